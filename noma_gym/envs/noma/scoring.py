"""Scoring many selections of one problem under their exact power, in buffers that are reused."""

import functools
import math
import threading
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import Bound
from noma_gym.base.numerics import LN2
from noma_gym.base.problem import Solution
from noma_gym.envs.noma.goal import MIN_POWER, TARGET_TOLERANCE, QosProblem, to_goal
from noma_gym.envs.noma.problem import SharedBand
from noma_gym.envs.noma.targets import meet_targets, new_rates


class Score(NamedTuple):
    """How good a selection is. Scores compare as tuples, and the larger is the better."""

    served: int
    """Minus the number of users who miss their target."""
    merit: float
    """The objective in the kernels' units, negated if it is minimised."""


@functools.lru_cache(maxsize=8)
def _kept(kind: type, shape: tuple[int, ...], thread: int) -> Any:
    return kind(*shape)


class Scorer(ABC):
    """Holds one problem at a time, as a batch of one."""

    problem: Any

    def __init__(self, num_users: int, num_subcarriers: int, places: int) -> None:
        self.cnr, self.power = np.zeros((2, 1, num_users, num_subcarriers))
        self.weights = np.zeros((1, num_users))
        self.places, self._rows = places, np.ones(1, dtype=bool)

    @classmethod
    def of(cls, problem: SharedBand) -> Self:
        """Return the thread's scorer for problems of this size. It forgets the one before.

        Making the buffers would take several times as long as solving for the power.
        """
        scorer = _kept(cls, (*problem.gains.shape, problem.places), threading.get_ident())
        scorer.load(problem)
        return scorer

    @abstractmethod
    def load(self, problem: Any) -> None:
        """Take up a problem."""

    @abstractmethod
    def score(self, picks: Ints) -> Score:
        """Find the exact power for the picks, and judge it."""

    @abstractmethod
    def solution(self, picks: Ints, bound: float | None = None) -> Solution:
        """Return the picks with their exact power. `bound` is a limit on the merit."""


class QosScorer(Scorer):
    """The downlink with rate targets."""

    def __init__(self, num_users: int, num_subcarriers: int, places: int) -> None:
        super().__init__(num_users, num_subcarriers, places)
        self._rates, self._targets = (
            new_rates(num_users, num_subcarriers, places),
            np.zeros(num_users),
        )
        arrays = self.cnr, self.weights, self._targets, self.power
        self._meet = Bound(meet_targets, self._rates, *arrays)

    def load(self, problem: QosProblem) -> None:
        self.problem, self.goal = problem, to_goal(problem)
        self.cnr[0], self.weights[0], self._targets[:] = self.goal[:3]
        self.sign = -1.0 if self.goal.objective == MIN_POWER else 1.0

    def score(self, picks: Ints) -> Score:
        missed, value = self._meet(self.goal[3:], self._rows, picks[None])
        return Score(-missed, self.sign * value)

    def solution(self, picks: Ints, bound: float | None = None) -> Solution:
        return self.describe(self.score(picks), self.power[0].copy(), self._rates.achieved, bound)

    def describe(
        self, score: Score, power: Floats, rates: Floats, bound: float | None = None
    ) -> Solution:
        """Return a solution in the problem's units. A bound of −∞ says that none is feasible."""
        unit, worst = self.sign * self.problem.unit, math.inf if self.sign < 0.0 else 0.0
        feasible = not score.served or (rates >= self._targets * (1 - TARGET_TOLERANCE)).all()
        if bound is not None:
            bound = worst if bound == -math.inf else bound * unit
        value = worst if score.served else score.merit * unit
        rates_bps = rates * (self.problem.subcarrier_bandwidth_hz / LN2)
        return Solution(value, bound, power > 0.0, power, rates_bps, bool(feasible))
