"""The settings of the two-tier network. The defaults are Section VIII of the paper."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.errors import InputError, check_size
from noma_gym.base.plugins import own_or
from noma_gym.base.settings import OWN_REWARD, EpisodeLength, PowerSettings
from noma_gym.base.validation import (
    MAX_LINKS,
    Count,
    Numbers,
    Positive,
    Real,
    Share,
    Subcarriers,
    Whole,
    numbers,
    spread,
)
from noma_gym.envs.hetnet.power import STARTS
from noma_gym.envs.hetnet.problem import MAX_HETNET_USERS, MAX_STATIONS, Starts
from noma_gym.radio.geometry import coordinates
from noma_gym.radio.settings import DeliverySettings, Hertz, Residual, Shadowing
from noma_gym.traces.settings import HarvestSettings

_SMALL_STATION_DISTANCE_M = 75.0
_BY_STATION = "; one number, [macro, small] or one for each station"

Crowd = Annotated[Whole, Field(ge=0, le=MAX_HETNET_USERS)]
Rate = Annotated[Real, Field(ge=0, le=100)]
Harvest = Annotated[
    Literal["uniform", "solar"], Field(description="uniform in each slot, or solar over a day")
]
MaxHarvest = Annotated[Numbers, Field(description="The most harvested in a slot" + _BY_STATION)]
Battery = Annotated[Numbers, Field(description="The battery's capacity" + _BY_STATION)]
Charge = Annotated[Share, Field(description="The battery's share before the first harvest")]


class HetNetSettings(PowerSettings, HarvestSettings, DeliverySettings):
    """The settings of HarvestingHetNet-v0."""

    static_by_default: ClassVar[bool] = True
    plans_with_margin = True

    episode_length: EpisodeLength = 10
    shadowing_db: Shadowing = 0.0
    scenario: Annotated[Whole, Field(ge=1, le=2)] = Field(
        1, description="Both quotas are 2 in scenario 1, and 3 in scenario 2"
    )
    max_users_per_subcarrier: Count | None = Field(
        None, description="The quota of each tier; None is the scenario's"
    )
    max_subcarriers_per_user: Count | None = Field(
        None, description="A user's quota; None is the scenario's"
    )
    num_subcarriers: Subcarriers = Field(8, description="The subcarriers, the paper's K")
    num_macro_users: Crowd = Field(10, description="Users of the macro station")
    num_small_stations: Annotated[Whole, Field(ge=0, lt=MAX_STATIONS)] = Field(
        2, description="The small stations, the paper's M"
    )
    users_per_small_station: Crowd = Field(5, description="Users of each small station")
    macro_ring_m: Numbers = Field([15.0, 100.0], description="Macro users' least and most distance")
    small_ring_m: Numbers = Field([3.0, 15.0], description="The same in a small cell")
    keep_out_m: Annotated[Real, Field(ge=0, le=1e5)] = Field(
        22.5, description="From a macro user to the nearest small station"
    )
    station_positions_m: Numbers = Field(
        None, description="[x, y] of each small station; None is a circle of 75 m"
    )
    user_positions_m: Numbers = Field(None, description="[x, y] of each user, macro users first")
    path_loss_exponent: Annotated[Real, Field(ge=0, le=8)] = Field(
        3.0, description="The gain is the distance to the power of minus this"
    )
    subcarrier_spacing_hz: Hertz = Field(
        180e3, description="Matters with a TDL profile, and for delivery"
    )
    noise_j: Annotated[Real, Field(ge=1e-25, le=1e3)] = Field(
        1e-8, description="The noise energy N0"
    )
    max_subcarrier_energy_j: Positive = Field(
        0.5, description="The cap of a subcarrier, for all stations together"
    )
    macro_min_rate: Rate = Field(2.5, description="A macro user's target in bit/s/Hz")
    small_min_rate: Rate = Field(1.5, description="The same for a small cell's user")
    circuit_energy_j: Numbers = Field(
        [0.01, 0.005], description="What a station spends in a slot to be on" + _BY_STATION
    )
    sic_residual: Residual = 0.0
    harvest: Harvest = "uniform"
    max_harvest_j: MaxHarvest = [3.0, 1.5]  # noqa: RUF012 (pydantic copies it)
    battery_j: Battery = [10.0, 5.0]  # noqa: RUF012
    initial_charge: Charge = 0.0
    cloud_cover: Share = Field(0.4, description="Solar: the mean share of the sky that is covered")
    reward: Annotated[Any, own_or("served", "gee")] = Field(
        "served", description=f"Users served, then GEE (served), the raw gee, or {OWN_REWARD}"
    )
    solver_starts: Starts = STARTS
    gee_scale: Positive = Field(500.0, description="The GEE that counts as half a user")

    @property
    def num_stations(self) -> int:
        """The macro station and the small ones."""
        return 1 + self.num_small_stations

    @property
    def home(self) -> Ints:
        """Each user's station."""
        counts = [self.num_macro_users] + [self.users_per_small_station] * self.num_small_stations
        return np.repeat(np.arange(self.num_stations), counts)

    @property
    def quota_limits(self) -> tuple[int, int]:
        """The most users of a tier on a subcarrier, and the most subcarriers for a user."""
        usual = self.scenario + 1
        return self.max_users_per_subcarrier or usual, self.max_subcarriers_per_user or usual

    @property
    def sunlit(self) -> bool:
        """Whether harvests follow a day, simulated or measured."""
        return self.harvest == "solar" or self.harvest_trace is not None

    def by_station(self, name: str) -> Floats:
        """Return a setting with a value for each station."""
        values = numbers(name, getattr(self, name), positive=name == "circuit_energy_j")
        if values.shape == (2,):
            values = np.repeat(values, [1, self.num_small_stations])
        return spread(name, values, stations=self.num_stations)

    def rings(self) -> Floats:
        """Return the least and most distance of each station's users."""
        rings = []
        for name in ("macro_ring_m", "small_ring_m"):
            ring = numbers(name, getattr(self, name))
            if ring.shape != (2,) or not 1 <= ring[0] <= ring[1] <= 1e5:
                raise InputError(f"{name} should be [least, most], from 1 to 100,000")
            rings.append(ring)
        return np.repeat(rings, [1, self.num_small_stations], axis=0)

    def stations(self) -> Floats:
        """Return every station's (x, y)."""
        angles = np.linspace(0, 2 * np.pi, self.num_small_stations, endpoint=False)
        small = _SMALL_STATION_DISTANCE_M * np.stack([np.cos(angles), np.sin(angles)], axis=1)
        if self.station_positions_m is not None:
            small = coordinates("station_positions_m", self.station_positions_m, len(small))
        return np.vstack([[0.0, 0.0], small])

    def positions(self) -> Floats:
        """Return every user's (x, y), or no rows if users are placed at random."""
        if self.user_positions_m is None:
            return np.zeros((0, 2))
        return coordinates("user_positions_m", self.user_positions_m, len(self.home))

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        users = len(self.home)
        if users == 0:
            raise InputError("num_macro_users and users_per_small_station leave no user at all")
        check_size("the number of users", users, MAX_HETNET_USERS)
        check_size(
            "stations × users × subcarriers",
            self.num_stations * users * self.num_subcarriers,
            MAX_LINKS,
        )
        for name in ("circuit_energy_j", "max_harvest_j", "battery_j"):
            self.by_station(name)
        self.positions()
        nearest = np.linalg.norm(self.stations()[1:], axis=1).min(initial=np.inf)
        if self.keep_out_m >= nearest + self.rings()[0, 1]:
            raise InputError("keep_out_m leaves no room for the macro users")
        if self.harvest == "uniform" or self.harvest_trace:
            self.refuse_changed(["cloud_cover"], "unless the sun is simulated")
        if self.sunlit:
            check_size("episode_length, a day of sun,", self.episode_length, 86_400)
        return self
