"""Scoring selections of an uplink problem."""

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import Bound
from noma_gym.base.numerics import LN2
from noma_gym.base.problem import Solution
from noma_gym.envs.noma.problem import gain_over_noise, significant
from noma_gym.envs.noma.scoring import Score, Scorer
from noma_gym.envs.noma.stacks import stack_up
from noma_gym.envs.uplink.power import decode, new_snrs, spend_budgets
from noma_gym.envs.uplink.problem import UplinkProblem


class UplinkScorer(Scorer):
    """The uplink, decoded in the best order."""

    def __init__(self, num_users: int, num_subcarriers: int, places: int) -> None:
        super().__init__(num_users, num_subcarriers, places)
        self.snrs = new_snrs(num_users, num_subcarriers, places)
        self.budgets, self._rates = np.zeros((2, num_users))
        arrays = self.cnr, self.weights, self.budgets, self.power
        self._spend = Bound(spend_budgets, self.snrs, *arrays, self._rows)
        self._decode = Bound(decode, self.snrs.stacks, 0.0, self._rates)

    def load(self, problem: UplinkProblem) -> None:
        self.problem, self.budgets[:] = problem, problem.max_user_power_w
        self.cnr[0] = gain_over_noise(problem.gains, problem.noise_w)
        self.weights[0] = significant(problem.weights)

    def score(self, picks: Ints) -> Score:
        self._spend(picks[None])
        self._decode()
        return Score(0, float(self._rates.dot(self.weights[0])))

    def solution(self, picks: Ints, bound: float | None = None) -> Solution:
        self.score(picks)
        return self.describe(self.power[0].copy(), self._rates, bound)

    def with_power(self, picks: Ints, power: Floats) -> Solution:
        """Return the picks with the given power."""
        stacks, cnr = self.snrs.stacks, self.cnr[0]
        stack_up(cnr, picks, np.repeat(-self.weights.T, cnr.shape[1], axis=1), stacks)
        links = stacks.user[: stacks.first[-1]], stacks.subcarrier[: stacks.first[-1]]
        stacks.height[: stacks.first[-1]] = power[links] * cnr[links]
        self._decode()
        return self.describe(power, self._rates)

    def describe(self, power: Floats, rates: Floats, bound: float | None = None) -> Solution:
        """Return a solution in the problem's units, from rates and a bound in nats."""
        unit = self.problem.subcarrier_bandwidth_hz / LN2
        value = float(rates.dot(self.weights[0])) * unit
        return Solution(value, bound and bound * unit, power > 0.0, power, rates * unit)
