"""The problem of the global energy efficiency (GEE), for users and for kernels."""

import math
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.errors import InputError, check_size
from noma_gym.base.problem import Quotas, RadioProblem, checked_assignment, checked_quotas
from noma_gym.base.validation import (
    MAX_LINKS,
    MAX_SUBCARRIERS,
    MAX_TABLE,
    Count,
    Positive,
    Share,
    numbers,
    spread,
)

MAX_HETNET_USERS = 500
MAX_STATIONS = 65
TARGET_TOLERANCE = 1e-9

Starts = Annotated[Count, Field(le=3, description="The energy is the best from 1 to 3 starts")]


class Network(NamedTuple):
    """A problem as kernels take it. A slot has unit length, so energy and power are the same."""

    cnr: Floats
    """Gain over noise in 1/J, (stations × users) × subcarriers."""
    available: Floats
    home: Ints
    circuit: Floats
    cap: float
    targets: Floats
    """In nats."""
    sic_residual: float


def tier_quotas(home: Ints, num_subcarriers: int, per_subcarrier: int, per_user: int) -> Quotas:
    """Return the quotas (19b) to (19e), if the solver's tables for them are of a sane size."""
    tiers, most = (home > 0).astype(np.int64), min(per_subcarrier, len(home))
    small = int(np.count_nonzero(tiers))
    places = min(small, most) + min(len(home) - small, most)
    check_size("subcarriers × (users on one)²", num_subcarriers * places**2, MAX_TABLE / 10)
    return Quotas(places, tiers, min(per_subcarrier, places), min(per_user, num_subcarriers))


class HetNetProblem(RadioProblem):
    """Maximise the sum-rate over the energy spent: problem (19) of the paper.

    Attributes:
        gains: Linear power gains, stations × users × subcarriers. Station 0 is the macro station.
        cell: Each user's station.
        noise_j: The paper's N0.
        available_energy_j: What each station may spend in this slot.
        circuit_energy_j: What each station spends to be on.
        max_subcarrier_energy_j: For all stations together.
        min_rates: Each user's target in bit/s/Hz.
        max_users_per_subcarrier: In each tier.
        max_subcarriers_per_user: The paper's ζ.
        sic_residual: The share of a cancelled signal that remains.
        assignment: The fixed selection for the power methods, or None.
    """

    kind: ClassVar[str] = "hetnet"
    rate_unit: ClassVar[str] = "bit/s/Hz"

    gains: Any
    cell: Any
    noise_j: Positive
    available_energy_j: Any
    circuit_energy_j: Any
    max_subcarrier_energy_j: Positive
    min_rates: Any
    max_users_per_subcarrier: Count
    max_subcarriers_per_user: Count
    sic_residual: Share = 0.0
    assignment: Any = None

    @model_validator(mode="after")
    def _make_arrays(self) -> Self:
        arrays = self.__dict__
        gains = arrays["gains"] = numbers("gains", self.gains)
        if gains.ndim != 3 or gains.size == 0:
            raise InputError(
                f"gains should be stations × users × subcarriers, but its shape is {gains.shape}"
            )
        stations, users, subcarriers = gains.shape
        check_size("the number of stations in gains", stations, MAX_STATIONS)
        check_size("the number of users in gains", users, MAX_HETNET_USERS)
        check_size("the number of subcarriers in gains", subcarriers, MAX_SUBCARRIERS)
        check_size("the size of gains", gains.size, MAX_LINKS)
        cell = spread("cell", self.cell, users=users)
        if (cell % 1).any() or cell.max() >= stations:
            raise InputError(f"cell should give each user's station, from 0 to {stations - 1}")
        arrays["cell"] = cell.astype(np.int64)
        arrays["min_rates"] = spread("min_rates", self.min_rates, users=users)
        for name in ("available_energy_j", "circuit_energy_j"):
            arrays[name] = spread(name, arrays[name], stations=stations, positive=name[0] == "c")
        quotas = self.quotas
        if self.assignment is not None:
            table = checked_assignment("assignment", self.assignment, (users, subcarriers), users)
            arrays["assignment"] = checked_quotas(table, quotas)
        return self

    @property
    def objective_text(self) -> str:
        return "global energy efficiency, bit/J/Hz"

    @property
    def quotas(self) -> Quotas:
        """The limits on an assignment."""
        limits = self.max_users_per_subcarrier, self.max_subcarriers_per_user
        return tier_quotas(self.cell, self.gains.shape[2], *limits)

    def in_outage(self, rates: Floats) -> Bools:
        """Return which users these rates leave below their target."""
        return rates < self.min_rates * (1.0 - TARGET_TOLERANCE)


class SolarProblem(HetNetProblem):
    """A slot of SolarHetNet-v0.

    Attributes:
        battery_j: Each station's capacity.
        harvest_j: What each station has just harvested.
        clear_sky_j: Stations × the slots left after this one: the harvest under a clear sky.
    """

    battery_j: Any
    harvest_j: Any
    clear_sky_j: Any


def to_network(problem: HetNetProblem) -> Network:
    """Return the kernels' view of a problem."""
    return Network(
        cnr=np.ascontiguousarray(problem.gains / problem.noise_j).reshape(
            -1, problem.gains.shape[2]
        ),
        available=problem.available_energy_j,
        home=problem.cell,
        circuit=problem.circuit_energy_j,
        cap=float(problem.max_subcarrier_energy_j),
        targets=problem.min_rates * math.log(2.0),
        sic_residual=float(problem.sic_residual),
    )
