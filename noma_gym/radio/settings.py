"""The channel settings that every family shares."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from noma_gym.base.errors import InputError
from noma_gym.base.plugins import own_or
from noma_gym.base.settings import Settings
from noma_gym.base.validation import (
    Count,
    Flag,
    Numbers,
    Real,
    Share,
    Whole,
)
from noma_gym.traces.settings import TraceSettings

MAX_SPEED_KMH = 1_000
GEOMETRY = ("cell_radius_m", "min_distance_m", "shadowing_db", "path_loss_exponent")
_USUAL_BACKOFF_DB = 3.0
_NR_SETTINGS = (
    "choose_schemes",
    "max_transmissions",
    "ack_delay",
    "data_symbols",
    "target_error_rate",
    "outer_step_db",
)

Metres = Annotated[Real, Field(ge=1, le=100_000)]
Hertz = Annotated[Real, Field(ge=1, le=1e12)]
Watts = Annotated[Real, Field(ge=1e-9, le=1e6)]
Fading = Annotated[
    Literal["rayleigh", "rician", "TDL-A", "TDL-B", "TDL-C", "none"],
    Field(description="rayleigh or rician (independent across subcarriers), TDL-A, -B, -C or none"),
]
Speed = Annotated[Numbers, Field(description="One number, or [low, high] drawn for each user")]
SlotLength = Annotated[Real, Field(ge=1e-6, le=86_400, description="The length of a slot")]
Delay = Annotated[Whole, Field(ge=0, le=1_000, description="The age of a fresh report, in slots")]
Period = Annotated[Count, Field(le=1_000, description="Slots from one report to the next")]
Carrier = Annotated[Hertz, Field(description="Sets the Doppler shift, and not the path loss")]
ReportError = Annotated[Share, Field(description="The estimation error's power over the mean gain")]
Quantised = Annotated[Flag, Field(description="Round reports down to the 16 levels of CQI")]
History = Annotated[Whole, Field(ge=0, le=64, description="How many of the latest reports to show")]
McsTable = Annotated[
    Whole, Field(ge=1, le=2, description="The NR tables: 1 up to 64-QAM, or 2 up to 256-QAM")
]
Delivery = Annotated[
    Literal["capacity", "outage", "nr"],
    Field(description="capacity (as if the sender knew the channel), outage or nr"),
]
Backoff = Annotated[
    Annotated[Real, Field(ge=0, le=60)] | None,
    Field(
        description="The margin below the reported gain; None is 3 for outage on imperfect reports"
    ),
]
ChooseSchemes = Annotated[Flag, Field(description="Whether actions hold each user's coding scheme")]
NoiseDensity = Annotated[
    Real, Field(ge=-250, le=0, description="The density of the noise at a receiver")
]
Shadowing = Annotated[
    Real, Field(ge=0, le=30, description="Standard deviation of log-normal shadowing")
]
Exponent = Annotated[
    Real, Field(ge=0, le=8, description="The path loss grows by 10 dB times this for each decade")
]
Residual = Annotated[Share, Field(description="The share of a cancelled signal that remains")]


def span(name: str, value: Any, least: float, most: float) -> tuple[float, float]:
    """Return the ends of a setting that is one number, or [low, high]."""
    ends = value if isinstance(value, list) and len(value) == 2 else [value, value]
    if not (
        all(isinstance(each, int | float | np.number) for each in ends)
        and least <= ends[0] <= ends[1] <= most
    ):
        raise InputError(
            f"{name} should be a number or [low, high], from {least:,} to {most:,}, not {value!r}"
        )
    return float(ends[0]), float(ends[1])


class ChannelSettings(TraceSettings, Settings):
    """Fading, motion and what the scheduler knows of them."""

    static_by_default: ClassVar[bool] = False
    real_time: ClassVar[bool] = False
    """Whether drive logs play at their own pace, and not at a sample a slot."""

    channel: Annotated[Any, own_or(None)] = Field(
        None, description="A function (rng, slots, users, subcarriers) that draws the power gains"
    )
    fading: Fading = "rayleigh"
    rician_k_db: Annotated[Real, Field(ge=-40, le=60)] = Field(
        6.0, description="With rician fading: the direct path's power over the scattered"
    )
    delay_spread_s: Annotated[Real, Field(ge=0, le=1e-3)] = Field(
        300e-9, description="The RMS delay spread of a TDL profile"
    )
    speed_kmh: Speed = 0.0
    carrier_hz: Carrier = 2e9
    slot_s: SlotLength = 1e-3
    shadowing_db: Shadowing = 8.0
    shadowing_distance_m: Metres = Field(
        50.0, description="The distance over which shadowing's correlation falls to 1/e"
    )
    static_channel: Flag | None = Field(
        None, description="Keep one channel for the episode; None follows the paper"
    )
    csi_delay: Delay = 0
    csi_error: ReportError = 0.0
    csi_period: Period = 1
    cqi: Quantised = False
    wideband_reports: Flag = Field(False, description="Report only the mean gain over the band")
    history: History = 0
    mcs_table: McsTable = 1

    @property
    def speed_range_kmh(self) -> tuple[float, float]:
        """The lowest and highest speed."""
        return span("speed_kmh", self.speed_kmh, 0, MAX_SPEED_KMH)

    @property
    def is_static(self) -> bool:
        """Whether the channel is drawn once an episode."""
        if self.static_channel is not None:
            return self.static_channel
        return self.static_by_default and not (
            self.speed_range_kmh[1] or self.csi_delay or self.channel
        )

    @property
    def reports_are_exact(self) -> bool:
        """Whether the scheduler knows the channel of the slot."""
        coarse = self.cqi or self.wideband_reports or self.csi_period > 1
        return not (self.csi_delay or self.csi_error or coarse)

    @model_validator(mode="after")
    def _check_channel(self) -> Self:
        if (self.speed_range_kmh[1] or self.csi_delay) and self.static_channel:
            raise InputError("static_channel=True needs speed_kmh=0 and csi_delay=0")
        if not self.fading.startswith("TDL"):
            self.refuse_changed(["delay_spread_s"], "without a TDL profile in fading")
        if self.fading != "rician":
            self.refuse_changed(["rician_k_db"], "unless fading is rician")
        if self.channel is not None and self.trace is not None:
            raise InputError("give channel or trace, not both")
        return self


class DeliverySettings(ChannelSettings):
    """How the bits that are sent arrive. `docs/delivery.md` describes it."""

    plans_with_margin: ClassVar[bool] = False
    """Whether the problem and the step's solver see the reports less the back-off."""

    delivery: Delivery = "capacity"
    rate_backoff_db: Backoff = None
    choose_schemes: ChooseSchemes = False
    max_transmissions: Annotated[Count, Field(le=32)] = Field(
        4, description="How often a block is sent before it is dropped"
    )
    ack_delay: Annotated[Count, Field(le=32)] = Field(
        4, description="Slots until the scheduler learns a block's fate"
    )
    data_symbols: Annotated[Count, Field(le=13)] = Field(
        12, description="How many of a slot's 14 OFDM symbols carry data"
    )
    target_error_rate: Annotated[Real, Field(ge=1e-6, le=0.9)] = Field(
        0.1, description="The share of first transmissions that the outer loop lets fail"
    )
    outer_step_db: Annotated[Real, Field(ge=0, le=10)] = Field(
        0.5, description="How far the outer loop backs off after a failure"
    )

    @property
    def backoff_db(self) -> float:
        """How far below the reported gain rates are planned."""
        applies = self.delivery == "outage" or "rate_backoff_db" in self.model_fields_set
        if self.rate_backoff_db is not None and applies:
            return self.rate_backoff_db
        return _USUAL_BACKOFF_DB * (self.delivery == "outage" and not self.reports_are_exact)

    @property
    def has_queues(self) -> bool:
        """Whether bits arrive, wait and expire."""
        return False

    @property
    def agent_sets_schemes(self) -> bool:
        """Whether an action holds a coding scheme for each user."""
        return self.choose_schemes and self.delivery == "nr"

    @model_validator(mode="after")
    def _check_delivery(self) -> Self:
        if self.delivery == "nr":
            # A slot can deliver what earlier ones sent, so no slot's bound holds.
            self.__dict__["bound"] = False
            if self.reward == "share":
                raise InputError("reward='share' needs a bound, and delivery='nr' has none")
        else:
            self.refuse_changed(_NR_SETTINGS, "unless delivery is nr")
            self.refuse_changed(["mcs_table"] * (not self.cqi), "without cqi, or delivery='nr'")
        if self.delivery == "capacity" and not self.plans_with_margin:
            self.refuse_changed(["rate_backoff_db"], "with delivery='capacity'")
        return self


class CellSettings(DeliverySettings):
    """One macro cell, as in Table I of Salaün, Coupechoux and Chen."""

    replaced_by_channel: ClassVar[tuple[str, ...]] = (*GEOMETRY, "fading", "speed_kmh")

    cell_radius_m: Metres = Field(250.0, description="Users are uniform over the cell's area")
    min_distance_m: Metres = Field(35.0, description="From the station to the nearest user")
    path_loss_exponent: Exponent = 3.76
    mean_snr_db: Numbers = Field(
        None, description="In place of the geometry: one number, or [low, high] drawn for each user"
    )

    @model_validator(mode="after")
    def _check_cell(self) -> Self:
        if self.min_distance_m > self.cell_radius_m:
            raise InputError(
                f"min_distance_m ({self.min_distance_m:g}) should not exceed "
                f"cell_radius_m ({self.cell_radius_m:g})"
            )
        if self.trace:
            self.refuse_changed([*GEOMETRY, "mean_snr_db"], "with a trace, which sets the mean SNR")
        if self.mean_snr_db is not None:
            self.refuse_changed(GEOMETRY, "with mean_snr_db")
            span("mean_snr_db", self.mean_snr_db, -60, 110)
        if self.channel is not None:
            self.refuse_changed(
                [*self.replaced_by_channel, "mean_snr_db"], "with channel, which sets the gains"
            )
        return self


class BandSettings(CellSettings):
    """A cell with thermal noise over a band."""

    bandwidth_hz: Hertz = Field(5e6, description="The width of all subcarriers together")
    noise_dbm_per_hz: NoiseDensity = -174.0

    def noise_w(self, num_subcarriers: int) -> float:
        """Return the noise power on one subcarrier."""
        return 10.0 ** (self.noise_dbm_per_hz / 10.0 - 3.0) * self.bandwidth_hz / num_subcarriers
