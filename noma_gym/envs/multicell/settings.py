"""The settings of MultiCell-v0. The defaults are those of Nasir and Guo."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.errors import InputError
from noma_gym.base.plugins import own_or
from noma_gym.base.settings import OWN_REWARD, EpisodeLength, FormName, PowerSettings
from noma_gym.base.validation import Count, Flag, Numbers, Positive, Real, Subcarriers, Users
from noma_gym.envs.multicell import layouts
from noma_gym.envs.multicell.problem import check_sizes
from noma_gym.radio import settings as radio
from noma_gym.radio.channels import cnr_at_1_m_db
from noma_gym.radio.geometry import Site, coordinates
from noma_gym.radio.traffic_settings import Offered, TrafficSettings

Fading = Annotated[
    Literal["gauss-markov", "rayleigh", "rician", "TDL-A", "TDL-B", "TDL-C", "none"],
    Field(description="gauss-markov, or the fading of any other environment"),
]
_PLACES = ("cell_radius_m", "min_distance_m")
_LOSSES = ("shadowing_db", "path_loss_exponent")
_GIVEN = ("station_positions_m", "user_positions_m")
_UNUSED_BY = {
    "hexagons": ("area_m", *_GIVEN),
    "pairs": _GIVEN,
    "positions": ("area_m", "wrap_around", *_PLACES),
    "rayleigh": ("area_m", "wrap_around", *_PLACES, *_LOSSES, *_GIVEN),
}


class MultiCellSettings(PowerSettings, TrafficSettings):
    """Cells that share all subbands."""

    action: Literal[FormName, "power", "local"] = Field("assignment", description="The action form")  # type: ignore[assignment]
    episode_length: EpisodeLength = 50
    layout: Literal["hexagons", "pairs", "positions", "rayleigh"] = Field(
        "hexagons", description="hexagons, pairs, positions or rayleigh"
    )
    num_cells: Annotated[Count, Field(le=2_000)] | None = Field(
        None, description="None is 5 hexagons, the given stations, or else one for each user"
    )
    num_users: Users = Field(20, description="The links, equally many in each cell")
    num_subcarriers: Subcarriers = Field(4, description="The subbands")
    cell_radius_m: radio.Metres = Field(
        400.0, description="A hexagon's inner radius; a pair's reach"
    )
    min_distance_m: radio.Metres = Field(35.0, description="From a station to its nearest user")
    area_m: radio.Metres = Field(3_000.0, description="The side of the square that holds pairs")
    wrap_around: Flag = Field(False, description="Repeat the network, so that it has no edge")
    station_positions_m: Numbers = Field(None, description="[x, y] of each station")
    user_positions_m: Numbers = Field(None, description="[x, y] of each user, cell by cell")
    path_loss_exponent: radio.Exponent = 3.76
    shadowing_db: radio.Shadowing = 10.0
    fading: Fading = "gauss-markov"  # type: ignore[assignment]
    doppler_hz: Annotated[Real, Field(ge=0, le=10_000)] = Field(
        10.0, description="The Doppler shift of gauss-markov and TDL fading"
    )
    slot_s: Annotated[radio.SlotLength, Field(le=10)] = Field(0.02, description="A slot's length")
    csi_delay: radio.Delay = 1
    subcarrier_bandwidth_hz: radio.Hertz = Field(1e6, description="The width of a subband")
    noise_w: Positive = Field(10**-14.4, description="The noise on a subband: −114 dBm")
    max_user_power_w: radio.Watts = Field(10**0.8, description="Each link's budget: 38 dBm")
    max_station_power_w: radio.Watts | None = Field(None, description="Each station's budget")
    max_subcarriers_per_user: Count = Field(1, description="How many subbands a link may use")
    max_users_per_subcarrier: Count | None = Field(
        None, description="The quota within one cell; None is no limit"
    )
    max_sinr_db: Annotated[Real, Field(ge=-50, le=200)] | None = Field(
        30.0, description="The SINR above which a rate grows no more"
    )
    noma: Flag = Field(False, description="Whether users cancel weaker ones of their own cell")
    sic_residual: radio.Residual = 0.0
    weights: Numbers = Field(
        "equal", description="equal, fair (proportional), random, or one number for each user"
    )
    offered_bps: Offered = 3e6
    power: Annotated[Any, own_or("wmmse", "fp", "full")] = Field(
        "wmmse", description="wmmse, fp, full, or a function of the problem and the assignment"
    )
    reward: Annotated[Any, own_or("rate")] = Field(
        "rate", description=f"The weighted rate per user (rate), or {OWN_REWARD}"
    )

    @property
    def num_stations(self) -> int:
        """The number of cells."""
        if self.layout == "positions" and isinstance(self.station_positions_m, list):
            return self.num_cells or len(self.station_positions_m) or 1
        return self.num_cells or (5 if self.layout == "hexagons" else self.num_users)

    @property
    def home(self) -> Ints:
        """Each user's station."""
        return np.arange(self.num_users) * self.num_stations // self.num_users

    def plan(self) -> layouts.Plan:
        """Return the layout as kernels take it."""
        images = np.zeros((1, 2))
        if self.wrap_around and self.layout == "pairs":
            images = layouts.square_images(self.area_m)
        elif self.wrap_around:
            images = layouts.hexagon_images(self.num_stations, self.cell_radius_m)
        kinds = {"hexagons": layouts.HEXAGONS, "pairs": layouts.PAIRS}
        return layouts.Plan(kinds.get(self.layout, layouts.GIVEN), self.area_m, images)

    def _positions(self) -> tuple[Floats, Floats]:
        if self.layout != "positions":
            return layouts.hexagon_centres(self.num_stations, self.cell_radius_m), np.zeros((0, 2))
        stations = coordinates("station_positions_m", self.station_positions_m, self.num_stations)
        return stations, coordinates("user_positions_m", self.user_positions_m, self.num_users)

    def site(self) -> Site:
        """Return the stations and the path loss."""
        (stations, users), placed = self._positions(), self.layout != "rayleigh"
        return Site(
            stations=stations,
            home=self.home,
            rings=np.tile([self.min_distance_m, self.cell_radius_m], (len(stations), 1)),
            keep_out=0.0,
            positions=users,
            cnr_at_1_m_db=cnr_at_1_m_db(self.noise_w) if placed else -10 * np.log10(self.noise_w),
            path_loss_exponent=self.path_loss_exponent * placed,
            shadowing_db=self.shadowing_db * placed,
        )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        cells = self.num_stations
        check_sizes(cells, self.num_users, self.num_subcarriers)
        if self.num_users % cells:
            raise InputError(f"num_users ({self.num_users}) should be a multiple of {cells} cells")
        if self.min_distance_m > self.cell_radius_m:
            raise InputError("min_distance_m should not exceed cell_radius_m")
        self.refuse_changed(_UNUSED_BY[self.layout], f"with layout={self.layout!r}")
        if self.wrap_around and self.layout == "hexagons" and not layouts.cluster_shift(cells):
            raise InputError(f"wrap_around needs whole rings: 1, 7, 19, 37, … cells, not {cells}")
        if self.layout == "rayleigh" and "noise_w" not in self.model_fields_set:
            raise InputError("layout='rayleigh' has gains of mean 1, so give noise_w on that scale")
        moving = ["speed_kmh", "carrier_hz", "shadowing_distance_m"]
        self.refuse_changed(moving, "here, where users stay in place; set doppler_hz")
        if self.fading in ("rayleigh", "rician", "none"):
            self.refuse_changed(["doppler_hz"], f"with fading={self.fading!r}")
        if self.channel is not None:
            replaced = ["fading", "doppler_hz", "wrap_around", *_PLACES, *_LOSSES]
            self.refuse_changed(replaced, "with channel, which sets the gains")
        self.refuse_changed(["sic_residual"] * (not self.noma), "without noma")
        self.refuse_changed(["weights"] * self.has_queues, "with queues, which set the weights")
        self._positions()
        return self
