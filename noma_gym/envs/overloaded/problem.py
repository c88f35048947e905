"""The problem of the weighted harmonic mean satisfaction (WHMS), for users and for kernels."""

from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.errors import InputError, check_size
from noma_gym.base.jit import inline
from noma_gym.base.problem import IDLE, RadioProblem, checked_assignment, to_picks
from noma_gym.base.validation import MAX_LINKS, MAX_SUBCARRIERS, MAX_USERS, Share, numbers, spread


class Cell(NamedTuple):
    """A problem as kernels take it."""

    rates: Floats
    """Users × subcarriers, or one row if all users have the same."""
    demands: Floats
    """Zero for a user who is not there."""
    standing: Ints
    """Who held each subcarrier in the last period."""
    switching_cost: float


@inline
def link_rate(cell: Cell, user: int, subcarrier: int) -> float:
    """What a user would get from a subcarrier now, less the airtime lost if it is new to it."""
    rate = cell.rates[user if len(cell.rates) > 1 else 0, subcarrier]
    return rate if cell.standing[subcarrier] == user else rate * (1.0 - cell.switching_cost)


class WhmsProblem(RadioProblem):
    """Maximise total demand / Σ demand² / rate: Definition 1 of the paper.

    Attributes:
        subcarrier_rates: The paper's f(p*) for each subcarrier, or a users × subcarriers table.
        demands: In the unit of the rates. A user with demand 0 is absent.
        assignment: The standing assignment, or None.
        switching_cost: The share of a subcarrier's rate that a new holder loses.
        previous_rates: The last period's `subcarrier_rates`, or None.
        subcarrier_power_w: The power behind the rates. It is only copied to the solution.
    """

    kind: ClassVar[str] = "whms"
    rate_unit: ClassVar[str] = "unit of the demands"

    subcarrier_rates: Any
    demands: Any
    assignment: Any = None
    switching_cost: Share = 0.0
    previous_rates: Any = None
    subcarrier_power_w: Any = 0.0

    @model_validator(mode="after")
    def _make_arrays(self) -> Self:
        arrays = self.__dict__
        rates = arrays["subcarrier_rates"] = numbers("subcarrier_rates", self.subcarrier_rates)
        demands = numbers("demands", self.demands)
        if rates.ndim not in (1, 2) or rates.shape[-1] == 0:
            raise InputError(
                "subcarrier_rates should list a rate for each subcarrier, or have a row per user, "
                f"but its shape is {rates.shape}"
            )
        users, subcarriers = len(rates) if rates.ndim == 2 else demands.size, rates.shape[-1]
        check_size("the number of users in demands", users, MAX_USERS)
        check_size("the number of subcarriers in subcarrier_rates", subcarriers, MAX_SUBCARRIERS)
        check_size("users × subcarriers", users * subcarriers, MAX_LINKS)
        arrays["demands"] = spread("demands", demands, users=users)
        arrays["subcarrier_power_w"] = spread(
            "subcarrier_power_w", self.subcarrier_power_w, subcarriers=subcarriers
        )
        if self.assignment is not None:
            shape = users, subcarriers
            arrays["assignment"] = checked_assignment("assignment", self.assignment, shape, 1)
        if self.previous_rates is not None:
            axes = dict(zip(("users", "subcarriers")[-rates.ndim :], rates.shape, strict=True))
            arrays["previous_rates"] = spread(
                "previous_rates", self.previous_rates, positive=False, **axes
            )
        return self

    @property
    def objective_text(self) -> str:
        return "weighted harmonic mean satisfaction"


def to_cell(problem: WhmsProblem) -> Cell:
    """Return the kernels' view of a problem."""
    rates = np.ascontiguousarray(np.atleast_2d(problem.subcarrier_rates))
    if problem.assignment is None:
        standing = np.full(rates.shape[1], IDLE, dtype=np.int64)
    else:
        standing = to_picks(problem.assignment, 1).ravel()
    return Cell(rates, problem.demands, standing, float(problem.switching_cost))
