"""The weighted sum-rate of cells that interfere, for users and for kernels."""

import math
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.errors import InputError, check_size
from noma_gym.base.problem import Quotas, RadioProblem, checked_assignment, checked_quotas
from noma_gym.base.validation import (
    MAX_SUBCARRIERS,
    MAX_USERS,
    Count,
    Flag,
    Positive,
    Share,
    numbers,
    per_link,
    spread,
)

MAX_GAINS = 4_000_000


class Network(NamedTuple):
    """What a problem fixes besides gains and weights. A limit that does not apply is infinite."""

    cell: Ints
    user_budgets: Floats
    station_budgets: Floats
    num_subcarriers: int
    per_user: int
    per_cell: int
    """How many of a cell's users may share a subcarrier."""
    max_sinr: float
    residual: float
    """The share that a user hears of a weaker user in its own cell: 1 without cancellation."""


def check_sizes(stations: int, users: int, subcarriers: int) -> None:
    """Refuse a network whose table of gains is too large."""
    check_size("the number of users", users, MAX_USERS)
    check_size("the number of subcarriers", subcarriers, MAX_SUBCARRIERS)
    check_size("stations × users × subcarriers", stations * users * subcarriers, MAX_GAINS)


def checked_cell(cell: Any, stations: int, users: int) -> Ints:
    """Return each user's station."""
    home = numbers("cell", cell)
    if home.shape != (users,):
        raise InputError(f"cell should list the station of each of the {users} users")
    for user in np.flatnonzero((home % 1 != 0) | (home >= stations)):
        raise InputError(
            f"cell[{user}] should be a station from 0 to {stations - 1}, not {home[user]:g}"
        )
    return home.astype(np.int64)


class MultiCellProblem(RadioProblem):
    """Maximise the weighted sum-rate in bit/s/Hz, with interference taken as noise.

    Attributes:
        gains: Linear power gains, stations × users × subcarriers.
        cell: Each user's station.
        noise_w: Noise power on each link.
        max_user_power_w: What a user may get on all its subcarriers together.
        max_subcarriers_per_user: How many subcarriers a user may have.
        max_station_power_w: Each station's budget, or None.
        max_users_per_subcarrier: How many users of one cell may share a subcarrier, or None.
        max_sinr: The linear SINR above which a rate grows no more, or None.
        weights: One for each user; None is 1 for all.
        noma: Whether a user cancels the signals of weaker users in its own cell.
        sic_residual: With `noma`, the share of a cancelled signal that remains.
        mean_gains: Stations × users: the gains without fading, or None.
        correlation: Of the complex fading in `gains` with the true. It is below 1 if they are late.
        assignment: The fixed selection for the method `power`, or None.
    """

    kind: ClassVar[str] = "multicell"
    rate_unit: ClassVar[str] = "bit/s/Hz"

    gains: Any
    cell: Any
    noise_w: Any
    max_user_power_w: Any
    max_subcarriers_per_user: Count
    max_station_power_w: Any = None
    max_users_per_subcarrier: Count | None = None
    max_sinr: Positive | None = None
    weights: Any = None
    noma: Flag = False
    sic_residual: Share = 0.0
    mean_gains: Any = None
    correlation: Share = 1.0
    assignment: Any = None

    @model_validator(mode="after")
    def _make_arrays(self) -> Self:
        arrays = self.__dict__
        gains = arrays["gains"] = numbers("gains", self.gains)
        if gains.ndim != 3 or not gains.size:
            raise InputError(
                f"gains should be stations × users × subcarriers, but its shape is {gains.shape}"
            )
        stations, users, subcarriers = gains.shape
        check_sizes(*gains.shape)
        arrays["cell"] = checked_cell(self.cell, stations, users)
        arrays["noise_w"] = per_link("noise_w", self.noise_w, (users, subcarriers), positive=True)
        arrays["max_user_power_w"] = spread("max_user_power_w", self.max_user_power_w, users=users)
        for name, axes in (
            ("weights", {"users": users}),
            ("max_station_power_w", {"stations": stations}),
            ("mean_gains", {"stations": stations, "users": users}),
        ):
            if arrays[name] is not None:
                arrays[name] = spread(name, arrays[name], positive=False, **axes)
        if not self.noma:
            self.refuse_changed(["sic_residual"], "without noma")
        if self.mean_gains is None:
            self.refuse_changed(["correlation"], "without mean_gains")
        if self.assignment is not None:
            table = checked_assignment("assignment", self.assignment, (users, subcarriers), users)
            arrays["assignment"] = checked_quotas(table, quotas_of(to_network(self)))
        return self

    @property
    def objective_text(self) -> str:
        return f"{'weighted ' * (self.weights is not None)}sum-rate, bit/s/Hz"


def to_network(problem: MultiCellProblem) -> Network:
    """Return the kernels' view of a problem's limits."""
    stations, users, subcarriers = problem.gains.shape[-3:]
    budgets = problem.max_station_power_w
    return Network(
        cell=problem.cell,
        user_budgets=problem.max_user_power_w,
        station_budgets=np.full(stations, math.inf) if budgets is None else budgets,
        num_subcarriers=subcarriers,
        per_user=min(problem.max_subcarriers_per_user, subcarriers),
        per_cell=min(problem.max_users_per_subcarrier or users, users),
        max_sinr=problem.max_sinr or math.inf,
        residual=problem.sic_residual if problem.noma else 1.0,
    )


def to_tables(problem: MultiCellProblem) -> tuple[Floats, Floats]:
    """Return gains over noise in 1/W, stations × (users × subcarriers), and the weights."""
    cnr = (problem.gains / problem.noise_w).reshape(len(problem.gains), -1)
    return cnr, np.ones(len(problem.cell)) if problem.weights is None else problem.weights


def quotas_of(network: Network) -> Quotas:
    """Return the quotas, in which each cell is a tier."""
    places = int(np.minimum(np.bincount(network.cell), network.per_cell).sum())
    return Quotas(places, network.cell, network.per_cell, network.per_user)
