"""The channel settings that every family shares."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from noma_gym.base.errors import InputError
from noma_gym.base.plugins import own_or
from noma_gym.base.settings import Settings
from noma_gym.base.validation import (
    Flag,
    Numbers,
    Real,
    Share,
    Whole,
    numbers,
)
from noma_gym.traces.settings import TraceSettings

MAX_SPEED_KMH = 1_000
GEOMETRY = ("cell_radius_m", "min_distance_m", "shadowing_db", "path_loss_exponent")

Metres = Annotated[Real, Field(ge=1, le=100_000)]
Hertz = Annotated[Real, Field(ge=1, le=1e12)]
Watts = Annotated[Real, Field(ge=1e-9, le=1e6)]
Fading = Annotated[
    Literal["rayleigh", "rician", "TDL-A", "TDL-B", "TDL-C", "none"],
    Field(description="rayleigh or rician (independent across subcarriers), TDL-A, -B, -C or none"),
]
Speed = Annotated[Numbers, Field(description="One number, or [low, high] drawn for each user")]
SlotLength = Annotated[Real, Field(ge=1e-6, le=86_400, description="The length of a slot")]
Delay = Annotated[Whole, Field(ge=0, le=1_000, description="Slots by which knowledge lags")]
Shadowing = Annotated[
    Real, Field(ge=0, le=30, description="Standard deviation of log-normal shadowing")
]
Residual = Annotated[Share, Field(description="The share of a cancelled signal that remains")]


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
    carrier_hz: Hertz = Field(2e9, description="Sets the Doppler shift")
    slot_s: SlotLength = 1e-3
    shadowing_db: Shadowing = 8.0
    shadowing_distance_m: Metres = Field(
        50.0, description="The way over which shadowing's correlation falls to 1/e"
    )
    static_channel: Flag | None = Field(
        None, description="Keep one channel for the episode; None follows the paper"
    )
    csi_delay: Delay = 0
    csi_error: Share = Field(0.0, description="The estimation error's power over the mean gain")

    @property
    def speed_range_kmh(self) -> tuple[float, float]:
        """The lowest and highest speed."""
        speeds = numbers("speed_kmh", self.speed_kmh)
        low, high = (speeds, speeds) if speeds.shape != (2,) else speeds
        if np.ndim(low) or not low <= high <= MAX_SPEED_KMH:
            raise InputError(
                f"speed_kmh should be a number or [low, high], at most {MAX_SPEED_KMH:,}, "
                f"not {self.speed_kmh!r}"
            )
        return float(low), float(high)

    @property
    def is_static(self) -> bool:
        """Whether the channel is drawn once an episode."""
        if self.static_channel is not None:
            return self.static_channel
        return self.static_by_default and not (
            self.speed_range_kmh[1] or self.csi_delay or self.channel
        )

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


class CellSettings(ChannelSettings):
    """One macro cell, as in Table I of Salaün, Coupechoux and Chen."""

    replaced_by_channel: ClassVar[tuple[str, ...]] = (*GEOMETRY, "fading", "speed_kmh")

    cell_radius_m: Metres = Field(250.0, description="Users are uniform over the cell's area")
    min_distance_m: Metres = Field(35.0, description="From the station to the nearest user")
    path_loss_exponent: Annotated[Real, Field(ge=0, le=8)] = Field(
        3.76, description="The path loss grows by 10 dB times this for each decade"
    )

    @model_validator(mode="after")
    def _check_cell(self) -> Self:
        if self.min_distance_m > self.cell_radius_m:
            raise InputError(
                f"min_distance_m ({self.min_distance_m:g}) should not exceed "
                f"cell_radius_m ({self.cell_radius_m:g})"
            )
        if self.trace:
            self.refuse_changed(GEOMETRY, "with a trace, which sets the mean SNR")
        if self.channel is not None:
            self.refuse_changed(self.replaced_by_channel, "with channel, which sets the gains")
        return self


class BandSettings(CellSettings):
    """A cell with thermal noise over a band."""

    bandwidth_hz: Hertz = Field(5e6, description="Of all subcarriers together")
    noise_dbm_per_hz: Annotated[Real, Field(ge=-250, le=0)] = Field(
        -174.0, description="Noise density"
    )

    def noise_w(self, num_subcarriers: int) -> float:
        """Return the noise power on one subcarrier."""
        return 10.0 ** (self.noise_dbm_per_hz / 10.0 - 3.0) * self.bandwidth_hz / num_subcarriers
