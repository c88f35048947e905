"""What the subcarriers would do if rates earned their weights and watts had prices.

The most that a subcarrier can gain from a set of users is the same in the downlink and the uplink,
and so are its rates and its total power. Give each link the point (weight, price / cnr). Along the
lower convex hull of these points and the origin, an edge that rises by `a` in weight and `b` in
cost gains a · log(a / b) − a + b, if a > b. In the uplink, a / b − 1 is the summed SNR of the
edge's heavier user and of those heavier still. The gains of all subcarriers bound any schedule.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints, buffers
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import simd_log1p, sort_descending
from noma_gym.base.problem import IDLE


class Market(NamedTuple):
    """The users' weights and prices, what they get for them, and working tables."""

    weights: Floats
    prices: Floats
    rates: Floats
    watts: Floats
    picks: Ints
    strides: Floats
    """Of each user's multiplier in the search for the least bound. The sign is the last move's."""
    best: Floats
    """The multipliers that gave the least bound."""
    by_weight: Ints
    listed: Ints
    reach: Floats
    costs: Floats
    gain: Floats
    """Users × places: of the best chain of lighter users below a listed user, by its length."""
    snr: Floats
    growth: Floats
    """The first edge's a / b − 1, and its log(a / b)."""
    lighter: Ints


def new_market(num_users: int, num_subcarriers: int, places: int) -> Market:
    """Return the buffers for problems of one size."""
    chains = {name: np.zeros((num_users, places)) for name in ("gain", "snr", "growth")}
    return buffers(
        Market,
        num_users,
        **chains,
        picks=np.zeros((num_subcarriers, places), dtype=np.int64),
        by_weight=np.zeros(num_users, dtype=np.int64),
        listed=np.zeros(num_users, dtype=np.int64),
        lighter=np.zeros((num_users, places), dtype=np.int64),
    )


@inline
def _shortlist(market: Market, cnr: Floats, n: int) -> int:
    """List, by falling weight, the users that no other beats in both weight and weight / cost."""
    size, most, last_weight = 0, 1.0, 0.0
    for user in market.by_weight:
        worth = market.reach[user] * cnr[user, n]
        if worth > most:
            size -= market.weights[user] == last_weight
            market.listed[size], market.costs[size] = user, market.prices[user] / cnr[user, n]
            size, most, last_weight = size + 1, worth, market.weights[user]
    return size


@inline
def _best_chain(market: Market, size: int) -> int:
    """Return where in the list the best chain starts. The method is that of `bound.py`."""
    gain, snrs, places = market.gain, market.snr, market.gain.shape[1]
    start, most = -1, 0.0
    for top in range(size - 1, -1, -1):
        weight, cost = market.weights[market.listed[top]], market.costs[top]
        snr = max(weight - cost, 0.0) / cost
        growth = simd_log1p(snr)
        for length in range(places):
            gain[top, length], snrs[top, length] = weight * growth - snr * cost, snr
            market.growth[top, length], market.lighter[top, length] = growth, -1
        for below in range(top + 1, size if places > 1 else 0):
            rise, dearer = weight - market.weights[market.listed[below]], cost - market.costs[below]
            if not 0.0 < dearer < rise:
                continue
            snr = (rise - dearer) / dearer
            growth = simd_log1p(snr)
            for length in range(1, places):
                joined = gain[below, length - 1] + rise * growth - (rise - dearer)
                if snr <= snrs[below, length - 1] and joined > gain[top, length]:
                    gain[top, length], snrs[top, length] = joined, snr
                    market.growth[top, length], market.lighter[top, length] = growth, below
        if gain[top, places - 1] > most:
            start, most = top, gain[top, places - 1]
    return start


@kernel
def respond(market: Market, cnr: Floats) -> tuple[float, float]:
    """Set the rates, the uplink's watts and the picks that gain most at the market's terms.

    Returns that gain, and the sum of the subcarriers' largest weights.
    """
    sort_descending(market.weights, market.by_weight)
    for user in range(len(cnr)):
        market.reach[user] = market.weights[user] / market.prices[user]
        market.rates[user] = market.watts[user] = 0.0
    total = top_weights = 0.0
    places = market.picks.shape[1]
    for n in range(cnr.shape[1]):
        at = _best_chain(market, _shortlist(market, cnr, n))
        if at >= 0:
            total += market.gain[at, places - 1]
            top_weights += market.weights[market.listed[at]]
        snr = growth = 0.0
        for length in range(places - 1, -1, -1):
            user = market.picks[n, places - 1 - length] = market.listed[at] if at >= 0 else IDLE
            if at >= 0:
                market.rates[user] += market.growth[at, length] - growth
                market.watts[user] += (market.snr[at, length] - snr) / cnr[user, n]
                snr, growth = market.snr[at, length], market.growth[at, length]
                at = market.lighter[at, length]
    return total, top_weights


@inline
def next_stride(stride: float, upwards: bool) -> float:
    """Lengthen a multiplier's stride while it keeps its direction, and halve it when it turns."""
    return stride * (1.25 if (stride > 0.0) == upwards else -0.5)
