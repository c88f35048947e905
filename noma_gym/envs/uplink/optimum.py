"""The uplink's proven optimum, by the search of `noma/branching.py`."""

import math

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import kernel
from noma_gym.base.problem import PROOF_TOLERANCE
from noma_gym.envs.noma.branching import Offers, Search, can_search
from noma_gym.envs.noma.market import new_market, respond
from noma_gym.envs.uplink.bound import limit_rate
from noma_gym.envs.uplink.scoring import UplinkScorer

_ROUNDS = 60


@kernel
def _price(
    weights: Floats, prices: Floats, cnr: Floats, members: Ints, hull: Floats, results: Floats
) -> None:
    """Walk the convex hull of `market.py` for groups whose users come by rising weight.

    A row of `members` ends with its subcarrier. One of `results` gets each user's watts, the
    weighted sum-rate and the surplus.
    """
    places = members.shape[1] - 1
    for group in range(len(members)):
        n, size, result = members[group, places], 0, results[group]
        hull[0, 0], hull[0, 1], hull[0, 2] = 0.0, 0.0, math.inf
        for place in range(places):
            user, result[place] = members[group, place], 0.0
            cost = prices[user] / cnr[user, n]
            while cost < weights[user]:
                rise, dearer = weights[user] - hull[size, 0], cost - hull[size, 1]
                snr = (rise - dearer) / dearer if dearer > 0.0 else math.inf
                if size > 0 and snr >= hull[size, 2]:
                    size -= 1
                    continue
                if snr > 0.0:
                    size += 1
                    hull[size, 0], hull[size, 1], hull[size, 2] = weights[user], cost, snr
                    hull[size, 3] = place
                break
        earned = paid = heavier = 0.0
        for corner in range(size, 0, -1):
            place, snr = int(hull[corner, 3]), hull[corner, 2]
            result[place] = (snr - heavier) / cnr[members[group, place], n]
            earned += (hull[corner, 0] - hull[corner - 1, 0]) * math.log1p(snr)
            paid, heavier = paid + hull[corner, 1] * (snr - heavier), snr
        result[places], result[places + 1] = earned, earned - paid


class _UplinkSearch(Search):
    """The rules are the budgets. An offer has each user's watts, and the weighted sum-rate."""

    def __init__(self, scorer: UplinkScorer, picks: Ints) -> None:
        self._weights, self._cnr, self._budgets = scorer.weights[0], scorer.cnr[0], scorer.budgets
        super().__init__(scorer, picks, np.broadcast_to(self._weights[:, None], self._cnr.shape))
        self.signs, self._hull = np.ones(self.num_users), np.zeros((scorer.places + 1, 4))

    def aim(self, merit: float) -> None:
        self.threshold = merit

    def price(self, prices: Floats, options: Ints) -> tuple[Floats, Offers]:
        results = np.empty((len(options), self.scorer.places + 2))
        per_watt = prices / self._budgets
        _price(self._weights, per_watt, self._cnr, self.groups[options], self._hull, results)
        return results[:, -1], Offers(options, results[:, :-2], results[:, -2])

    def columns(self, offers: Offers) -> tuple[Floats, Floats]:
        return offers.total, self.by_user(offers) / self._budgets[:, None]


def best_picks(scorer: UplinkScorer, node_limit: int) -> tuple[Ints, float, int]:
    """Return the best selection found, a bound on all in nats, and the number of nodes."""
    cnr, budgets = scorer.cnr[0], scorer.budgets
    market = new_market(len(cnr), cnr.shape[1], scorer.places)
    bound = limit_rate(market, cnr, scorer.weights[0], budgets, _ROUNDS)
    market.prices[:] = market.best
    respond(market, cnr)
    picks = market.picks
    if bound <= scorer.score(picks).merit * (1.0 + PROOF_TOLERANCE / 2) or not can_search(scorer):
        return picks, bound, 0
    search, prices = _UplinkSearch(scorer, picks), market.best * budgets
    bound = search.level if search.run(prices, node_limit) else search.refine(prices, bound)
    return search.picks, bound, search.nodes
