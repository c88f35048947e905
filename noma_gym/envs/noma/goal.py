"""The NOMA problem with rate targets and a choice of objective, for users and for kernels."""

import math
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError, check_size
from noma_gym.base.jit import inline
from noma_gym.base.numerics import LN2
from noma_gym.base.validation import Positive, Real, spread
from noma_gym.envs.noma.problem import NomaProblem, gain_over_noise, significant
from noma_gym.envs.noma.stacks import MAX_COUPLED_USERS

Objective = Literal["weighted_sum_rate", "energy_efficiency", "min_rate", "min_power"]
OBJECTIVES: tuple[str, ...] = get_args(Objective)
SUM_RATE, EFFICIENCY, MIN_RATE, MIN_POWER = range(4)
TARGET_TOLERANCE = 1e-9
"""A rate within this share of its target meets it."""
CIRCUIT_POWER_W, AMPLIFIER_EFFICIENCY = 0.5, 0.38

Efficiency = Annotated[Real, Field(ge=1e-6, le=1)]
_TEXTS = (
    "weighted sum-rate, bit/s",
    "energy efficiency, bit/J",
    "least rate of any user, bit/s",
    "transmit power, W",
)


class Goal(NamedTuple):
    """A problem as kernels take it. Rates are in nats per second and hertz of one subcarrier."""

    cnr: Floats
    weights: Floats
    """Zeros under an objective that has no weights."""
    targets: Floats
    budget: float
    overhead: float
    """The transmit power that would draw as much as the circuit does."""
    objective: int


class QosProblem(NomaProblem):
    """The best objective that gives every user its minimum rate.

    Attributes:
        objective: What is maximised, or for `min_power` minimised.
        min_rates_bps: One target for each user.
        circuit_power_w: What the station draws besides its amplifier.
        amplifier_efficiency: Transmit power over the power that the amplifier draws.
    """

    variant: ClassVar[str] = "noma-qos"

    objective: Objective = "weighted_sum_rate"
    min_rates_bps: Any = 0.0
    circuit_power_w: Positive = CIRCUIT_POWER_W
    amplifier_efficiency: Efficiency = AMPLIFIER_EFFICIENCY

    @model_validator(mode="after")
    def _check_goal(self) -> Self:
        users = len(self.gains)
        check_size("the number of users in a problem with an objective", users, MAX_COUPLED_USERS)
        self.__dict__["min_rates_bps"] = spread("min_rates_bps", self.min_rates_bps, users=users)
        if self.max_subcarrier_power_w is not None:
            raise InputError("max_subcarrier_power_w cannot be combined with an objective")
        if "objective" not in self.model_fields_set:
            self.refuse_changed(["circuit_power_w", "amplifier_efficiency"], "without objective")
        if self.objective == "min_power" and not self.min_rates_bps.any():
            raise InputError("the objective min_power needs min_rates_bps above zero")
        return self

    @property
    def objective_text(self) -> str:
        return _TEXTS[OBJECTIVES.index(self.objective)]

    @property
    def unit(self) -> float:
        """What turns a value of the kernels into the objective's own unit."""
        bps = self.subcarrier_bandwidth_hz / LN2
        return (bps, bps * self.amplifier_efficiency, bps, 1.0)[OBJECTIVES.index(self.objective)]


def to_goal(problem: QosProblem) -> Goal:
    """Return the kernels' view of a problem, in arrays of its own."""
    objective = OBJECTIVES.index(problem.objective)
    return Goal(
        gain_over_noise(problem.gains, problem.noise_w),
        significant(problem.weights) if objective <= EFFICIENCY else np.zeros(len(problem.gains)),
        problem.min_rates_bps * (LN2 / problem.subcarrier_bandwidth_hz),
        float(problem.max_power_w),
        problem.circuit_power_w * problem.amplifier_efficiency,
        objective,
    )


@inline
def judge(goal: Goal, rates: Floats, spent: float, tolerance: float) -> tuple[int, float]:
    """Return how many users miss their target, and the objective as if those had none.

    Under MIN_RATE a user without any rate is missed too.
    """
    missed, earned, least = 0, 0.0, math.inf
    for user in range(len(rates)):
        earned += goal.weights[user] * rates[user]
        starved = goal.objective == MIN_RATE and rates[user] == 0.0
        if starved or rates[user] < goal.targets[user] * (1.0 - tolerance):
            missed += 1
        else:
            least = min(least, rates[user])
    if goal.objective == MIN_RATE:
        return missed, least if missed < len(rates) else 0.0
    if goal.objective == MIN_POWER:
        return missed, spent
    return missed, earned / (spent + goal.overhead) if goal.objective == EFFICIENCY else earned
