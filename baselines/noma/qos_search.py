"""Branch and price for rate targets.

The rule for a target counts no link's rate beyond the target. That changes nothing for a true
selection, but a user can no longer meet its target in a small share of a place's time.
"""

import math

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.envs.noma.branching import Offers, Search
from noma_gym.envs.noma.goal import EFFICIENCY, MIN_POWER, MIN_RATE, SUM_RATE
from noma_gym.envs.noma.scoring import QosScorer
from noma_gym.envs.noma.targets import BUDGET_SLACK, MAX_RATE

_LEAST_RATE = 1e-9
"""In nats: what a user without a target needs under `min_rate` to count as served."""


@kernel
def _reach(curve: Floats, size: int, slope: float, marginal: float) -> float:
    """Where a rising broken line, which goes on at `slope` past its corners, reaches `marginal`."""
    corner = size - 1
    while corner >= 0 and curve[corner, 1] >= marginal:
        corner -= 1
    if corner < 0:
        return 0.0
    run = 1.0 / slope
    if corner < size - 1:
        run = (curve[corner + 1, 0] - curve[corner, 0]) / (curve[corner + 1, 1] - curve[corner, 1])
    return curve[corner, 0] + (marginal - curve[corner, 1]) * run


@inline
def _add_user(curve: Floats, size: int, terms: Floats, ends: Floats, bent: Floats) -> int:
    """Write to `bent` the marginal cost once the user's own rate has adapted. Return its size."""
    low, high, factor = terms[0], terms[1], terms[2]
    bent[0, 0], bent[0, 1], bent[1, 0], bent[1, 1] = 0.0, low, ends[0] / factor, low
    count = 2
    for corner in range(size):
        if low <= curve[corner, 1] < high:
            bent[count, 0], bent[count, 1] = curve[corner, 0] / factor, curve[corner, 1]
            count += 1
    bent[count, 0], bent[count + 1, 0] = ends[1] / factor, ends[1]
    bent[count, 1] = bent[count + 1, 1] = high
    count += 2
    for corner in range(size):
        if curve[corner, 1] >= high:
            bent[count, 0], bent[count, 1] = curve[corner, 0], curve[corner, 1]
            count += 1
    return count


@kernel
def _price(
    terms: Floats, price: float, noise: Floats, members: Ints, work: Floats, results: Floats
) -> None:
    """Find the best rates of groups whose users come strongest first.

    A user's `terms` are its weight above and below its target, exp(target), and the target. The
    cost of one more nat above some users is a broken line in the exponential of all the rates above
    them. A pass upwards finds where it crosses each user's two weights, and a pass downwards reads
    off the rates. A row of `members` ends with its subcarrier. One of `results` gets each user's
    rate, the power and the surplus.
    """
    places, ends = members.shape[1] - 1, work[2]
    for group in range(len(members)):
        n, result, count = members[group, places], results[group], 0
        size, slope, work[0, 0, 0], work[0, 0, 1] = 1, 0.0, 0.0, 0.0
        stronger_noise = 0.0
        while count < places and noise[members[group, count], n] < math.inf:
            user, curve = members[group, count], work[count % 2]
            rise, stronger_noise = price * (noise[user, n] - stronger_noise), noise[user, n]
            slope += rise
            for corner in range(size):
                curve[corner, 1] += rise * curve[corner, 0]
            for side in range(2):
                ends[count, side] = _reach(curve, size, slope, terms[user, side])
            if count + 1 < places:
                size = _add_user(curve, size, terms[user], ends[count], work[1 - count % 2])
            count += 1
        result.fill(0.0)
        above = 1.0
        for place in range(count - 1, -1, -1):
            user = members[group, place]
            at_target = above * terms[user, 2]
            grown = max(above, min(ends[place, 1], at_target), ends[place, 0])
            result[place] = terms[user, 3] if grown == at_target else math.log(grown / above)
            above = grown
        earned = depth = 0.0
        for place in range(count):
            user, rate = members[group, place], result[place]
            depth += (depth + noise[user, n]) * math.expm1(rate)
            earned += terms[user, 0] * rate
            earned += (terms[user, 1] - terms[user, 0]) * min(rate, terms[user, 3])
        result[places], result[places + 1] = depth, earned - price * depth


class QosSearch(Search):
    """The rules are the targets and the budget. An offer has each user's rate, and the power.

    With `to_feasible`, the search is for any selection that meets every target.
    """

    def __init__(self, scorer: QosScorer, picks: Ints, *, to_feasible: bool = False) -> None:
        goal = self._goal = scorer.goal
        super().__init__(scorer, picks, -goal.cnr)
        self._to_feasible, self._fair = to_feasible, goal.objective == MIN_RATE
        self._budgeted = goal.objective <= EFFICIENCY and not to_feasible
        self._weights = goal.weights * self._budgeted
        self._noise = np.divide(1.0, goal.cnr, np.full_like(goal.cnr, np.inf), where=goal.cnr > 0)
        self._wanting = np.flatnonzero((goal.targets > 0.0) | self._fair)
        self.signs = np.r_[np.full(len(self._wanting), -1.0), np.ones(int(self._budgeted))]
        self._work = np.zeros((3, 4 * scorer.places + 1, 2))
        self.aim(self.level)

    def aim(self, merit: float) -> None:
        """An offer is worth its weighted sum-rate less `_charge` for each watt."""
        goal, self._charge, common = self._goal, 1.0, 0.0
        if self._to_feasible:
            found = self.best.served == 0
            self.threshold, common = math.inf if found else -goal.budget * BUDGET_SLACK, _LEAST_RATE
        elif goal.objective == SUM_RATE:
            self.threshold, self._charge = merit, 0.0
        elif goal.objective == EFFICIENCY:
            self.threshold, self._charge = merit * goal.overhead, merit
        else:
            self.threshold, common = merit if goal.objective == MIN_POWER else -goal.budget, merit
        targets = self._targets = np.clip(goal.targets, common * self._fair, MAX_RATE)
        self._terms = np.column_stack([self._weights, self._weights, np.exp(targets), targets])

    def start(self, weights: Floats, price: float) -> Floats:
        """Return the rules' prices that go with a market's weights and its price of power."""
        worth = ((weights - self._goal.weights) * self._targets)[self._wanting]
        if not self._budgeted:
            return worth / price
        return np.r_[worth, max(price - self._charge, 0.0) * self._goal.budget]

    def price(self, prices: Floats, options: Ints) -> tuple[Floats, Offers]:
        users, results = self._wanting, np.empty((len(options), self.scorer.places + 2))
        self._terms[users, 1] = self._weights[users] + prices[: len(users)] / self._targets[users]
        per_watt = self._charge + (prices[-1] / self._goal.budget if self._budgeted else 0.0)
        _price(self._terms, per_watt, self._noise, self.groups[options], self._work, results)
        return results[:, -1], Offers(options, results[:, :-2], results[:, -2])

    def columns(self, offers: Offers) -> tuple[Floats, Floats]:
        rates = self.by_user(offers)
        use = np.minimum(rates[self._wanting] / self._targets[self._wanting, None], 1.0)
        if self._budgeted:
            use = np.concatenate([use, offers.total[None] / self._goal.budget])
        return self._weights @ rates - self._charge * offers.total, use
