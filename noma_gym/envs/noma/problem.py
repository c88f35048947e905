"""The weighted sum-rate problem, for users and for kernels."""

from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import check_size
from noma_gym.base.problem import RadioProblem, checked_assignment
from noma_gym.base.validation import MAX_TABLE, Count, Positive, Real, link_table, per_link, spread

_NEGLIGIBLE = 1e-100
"""Kernels divide by gains and weights, so smaller ones count as zero."""


class Cell(NamedTuple):
    """A problem as kernels take it."""

    cnr: Floats
    """Gain over noise in 1/W, users × subcarriers: one over the paper's normalised noise."""
    weights: Floats
    caps: Floats
    """The most watts on each subcarrier; never above the budget."""
    budget: float


def places_per_subcarrier(num_users: int, num_subcarriers: int, quota: int) -> int:
    """Return how many users can share a subcarrier, if the tables for that are of a sane size."""
    places = min(quota, num_users)
    check_size(
        "users × subcarriers × max_users_per_subcarrier",
        num_users * num_subcarriers * places,
        MAX_TABLE,
    )
    return places


def subcarrier_caps(caps_w: Any, budget_w: float, num_subcarriers: int) -> Floats:
    """Return the cap of each subcarrier from None, one number or a list."""
    given = budget_w if caps_w is None else caps_w
    caps = spread("max_subcarrier_power_w", given, subcarriers=num_subcarriers)
    return np.minimum(caps, budget_w)


class SharedBand(RadioProblem):
    """What the downlink's and the uplink's problems have in common.

    Attributes:
        gains: Linear power gains, users × subcarriers.
        noise_w: Noise power on each link, users × subcarriers.
        subcarrier_bandwidth_hz: The width of one subcarrier.
        weights: One for each user.
        max_users_per_subcarrier: The paper's M (C4).
        assignment: The fixed selection for the methods that allocate power only, or None.
    """

    rate_unit: ClassVar[str] = "bit/s"

    gains: Any
    noise_w: Any
    subcarrier_bandwidth_hz: Positive
    weights: Any = 1.0
    max_users_per_subcarrier: Count
    assignment: Any = None

    @model_validator(mode="after")
    def _make_arrays(self) -> Self:
        arrays = self.__dict__
        arrays["gains"] = link_table("gains", self.gains)
        shape = self.gains.shape
        arrays["noise_w"] = per_link("noise_w", self.noise_w, shape, positive=True)
        arrays["weights"] = spread("weights", self.weights, users=shape[0])
        places = self.places
        if self.assignment is not None:
            arrays["assignment"] = checked_assignment("assignment", self.assignment, shape, places)
        return self

    @property
    def objective_text(self) -> str:
        return "weighted sum-rate, bit/s"

    @property
    def places(self) -> int:
        """The most users that one subcarrier can hold."""
        users, subcarriers = self.gains.shape[-2:]
        return places_per_subcarrier(users, subcarriers, self.max_users_per_subcarrier)


class NomaProblem(SharedBand):
    """Maximise the weighted sum of rates in bit/s: problem P of the paper.

    Attributes:
        max_power_w: The cell's budget (C1).
        max_subcarrier_power_w: One cap for each subcarrier (C2), or None.
    """

    kind: ClassVar[str] = "noma"

    max_power_w: Positive
    max_subcarrier_power_w: Any = None

    @model_validator(mode="after")
    def _spread_caps(self) -> Self:
        if self.max_subcarrier_power_w is not None:
            self.__dict__["max_subcarrier_power_w"] = spread(
                "max_subcarrier_power_w",
                self.max_subcarrier_power_w,
                subcarriers=self.gains.shape[1],
            )
        return self


def significant(values: Floats) -> Floats:
    """Return a copy in which what is too small to divide by is zero."""
    return np.multiply(values, values >= _NEGLIGIBLE, order="C")


def gain_over_noise(gains: Floats, noise_w: Floats) -> Floats:
    """Return the links' gain over noise in 1/W, as kernels take it."""
    return significant(gains / noise_w)


def to_cell(problem: NomaProblem) -> Cell:
    """Return the kernels' view of a problem, in arrays of its own."""
    cnr, weights = gain_over_noise(problem.gains, problem.noise_w), significant(problem.weights)
    budget = float(problem.max_power_w)
    caps = subcarrier_caps(problem.max_subcarrier_power_w, budget, cnr.shape[-1])
    return Cell(cnr, weights, caps, budget)


class QueueProblem(NomaProblem):
    """A slot of a cell with queues. `gains` are the old reports, and `weights` those of the step.

    Attributes:
        mean_gains: Each user's gain without fading.
        correlation: Of each user's reported complex gain with the true one.
        doppler: Each user's 2π × Doppler shift × slot length.
        report_age: The slots since the latest report was measured.
        reporting: How the reports are made.
        slot_s: The length of the slot.
        rate_backoff_db: How far below the reported gain the step sets each rate.
    """

    mean_gains: Any
    correlation: Any
    doppler: Any = None
    report_age: Any = None
    reporting: Any = None
    slot_s: Positive
    rate_backoff_db: Real
