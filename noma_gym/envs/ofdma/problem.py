"""The joint subcarrier and power allocation problems, for users and for kernels."""

import math
from typing import Any, ClassVar, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import model_validator

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.errors import InputError, check_size
from noma_gym.base.problem import RadioProblem, checked_assignment
from noma_gym.base.validation import MAX_TABLE, Positive, link_table, numbers, per_link, spread

Objective = Literal["sum_rate", "proportional_fair", "harmonic_mean", "min_rate", "min_power"]
SUM_RATE, PROPORTIONAL_FAIR, HARMONIC_MEAN, MIN_RATE, MIN_POWER = range(5)
MAX_BITS = 30
MAX_LINK_RATE = 200.0
"""No link carries more bit/s/Hz than this, so that any rate target needs a finite power."""
_NEGLIGIBLE = 1e-100


class Cell(NamedTuple):
    """A problem as kernels take it. A limit that does not apply is infinite."""

    cnr: Floats
    """Gain over noise in 1/W, users × subcarriers."""
    caps: Floats
    user_budgets: Floats
    budget: float
    objective: int
    weights: Floats
    targets: Floats
    """In nats."""
    bit_levels: Ints
    """Empty for continuous rates."""


class OfdmaProblem(RadioProblem):
    """Problems (3), (6) and (15) of Liu and Dai, and Liu's with one budget. Rates are in bit/s/Hz.

    Attributes:
        objective: `sum_rate`, `proportional_fair` (the geometric mean), `harmonic_mean`,
            `min_rate`, or `min_power` under `min_rates`.
        gains: Linear power gains, users × subcarriers.
        noise_w: Noise power on each link.
        max_link_power_w: A cap on each link, or None.
        max_user_power_w: Each user's budget, or None.
        max_power_w: One budget for the cell, or None.
        weights: For `sum_rate`, one for each user.
        min_rates: For `min_power`, each user's target.
        bit_levels: For `min_power`, the whole numbers of bits that a link may carry, or None.
        assignment: The fixed selection for the method `power`, or None.
    """

    kind: ClassVar[str] = "ofdma"
    rate_unit: ClassVar[str] = "bit/s/Hz"

    objective: Objective
    gains: Any
    noise_w: Any
    max_link_power_w: Any = None
    max_user_power_w: Any = None
    max_power_w: Positive | None = None
    weights: Any = None
    min_rates: Any = None
    bit_levels: Any = None
    assignment: Any = None

    @model_validator(mode="after")
    def _make_arrays(self) -> Self:
        arrays = self.__dict__
        arrays["gains"] = link_table("gains", self.gains)
        shape = users, _ = self.gains.shape
        arrays["noise_w"] = per_link("noise_w", self.noise_w, shape, positive=True)
        if self.max_link_power_w is not None:
            arrays["max_link_power_w"] = per_link("max_link_power_w", self.max_link_power_w, shape)
        for name in ("max_user_power_w", "weights", "min_rates"):
            if arrays[name] is not None:
                arrays[name] = spread(name, arrays[name], users=users)
        if self.assignment is not None:
            arrays["assignment"] = checked_assignment("assignment", self.assignment, shape, 1)
        self._check_limits()
        if self.bit_levels is not None:
            self._check_bits()
        return self

    def _check_limits(self) -> None:
        if self.max_user_power_w is not None and self.max_power_w is not None:
            raise InputError("give max_user_power_w or max_power_w, not both")
        limits = self.max_link_power_w, self.max_user_power_w, self.max_power_w
        if self.objective != "min_power" and all(limit is None for limit in limits):
            raise InputError(
                f"{self.objective} needs max_user_power_w, max_power_w or max_link_power_w"
            )
        if self.objective == "min_power" and self.min_rates is None:
            raise InputError("min_power needs min_rates")
        uses = {"weights": "sum_rate", "min_rates": "min_power", "bit_levels": "min_power"}
        for name, objective in uses.items():
            if getattr(self, name) is not None and self.objective != objective:
                raise InputError(f"{name} applies only to the objective {objective}")

    def _check_bits(self) -> None:
        levels = np.unique(numbers("bit_levels", self.bit_levels))
        if not levels.size or levels[-1] > MAX_BITS or (levels % 1).any() or not levels.any():
            raise InputError(f"bit_levels should list whole numbers from 1 to {MAX_BITS}")
        self.__dict__["bit_levels"] = levels[levels > 0].astype(np.int64)
        check_size("subcarriers × min_rates", self.gains.shape[1] * self.min_rates.max(), MAX_TABLE)

    @property
    def objective_text(self) -> str:
        return "total power, W" if self.objective == "min_power" else f"{self.objective}, bit/s/Hz"


def to_cell(problem: OfdmaProblem) -> Cell:
    """Return the kernels' view of a problem, in arrays of its own."""
    cnr = np.ascontiguousarray(problem.gains / problem.noise_w)
    cnr[cnr < _NEGLIGIBLE] = 0.0

    def filled(given: Any, default: float, shape: Any = None) -> Floats:
        return np.full(shape or len(cnr), default if given is None else given, dtype=np.float64)

    return Cell(
        cnr=cnr,
        caps=filled(problem.max_link_power_w, math.inf, cnr.shape),
        user_budgets=filled(problem.max_user_power_w, math.inf),
        budget=problem.max_power_w or math.inf,
        objective=get_args(Objective).index(problem.objective),
        weights=filled(problem.weights, 1.0),
        targets=filled(problem.min_rates, 0.0) * math.log(2.0),
        bit_levels=np.array(() if problem.bit_levels is None else problem.bit_levels, np.int64),
    )


def equal_split_w(cell: Cell) -> Floats:
    """Return each link's power at an equal split, which is infinite if nothing limits it."""
    users, subcarriers = cell.cnr.shape
    spread_w = np.minimum(cell.user_budgets * min(users, subcarriers), cell.budget) / subcarriers
    return np.minimum(cell.caps, spread_w[:, None])
