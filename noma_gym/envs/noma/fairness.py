"""The proportional fairness index of a frame, and a bound on it.

For any weight w, log(max(r, floor)) ≤ w·r + max(log floor, −log w − 1), and the slot's bound limits
the sum of w·r. So any weights give a valid bound, and the rest of this file only looks for good
ones. They are the slopes of the logarithms at the best time-sharing, which is found by column
generation: each subcarrier shares its time among the selections that earlier weights gave it.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2
from noma_gym.envs.noma.bound import upper_bound, write_picks
from noma_gym.envs.noma.kernels import Workspace
from noma_gym.envs.noma.power import OPTIMAL, Links, allocate, equal_share
from noma_gym.envs.noma.problem import Cell

_MAX_ROUNDS = 100
_SWEEPS = 10
_GAP = 2e-3
_BOLDNESS = 0.6
"""How far the next weights lie from the best so far, towards the mixture's slopes."""


class Mixture(NamedTuple):
    """Selections, subcarriers × selections × places, and the share of time that each is played."""

    user: Ints
    rate: Floats
    power: Floats
    share: Floats
    mean: Floats
    """Each user's rate over all of them."""
    slopes: Floats
    change: Floats
    best_weights: Floats


def new_mixture(num_users: int, num_subcarriers: int, places: int) -> Mixture:
    """Return the buffers of `time_sharing_bound`."""
    shape = num_subcarriers, _MAX_ROUNDS + -(-num_users // num_subcarriers)
    return Mixture(
        np.zeros((*shape, places), dtype=np.int64),
        np.zeros((*shape, places)),
        *(np.zeros(shape) for _ in range(2)),
        *(np.zeros(num_users) for _ in range(4)),
    )


@inline
def log_mean(rates: Floats, floor: float) -> float:
    """The mean of the logarithms of the rates, each counted as at least `floor`."""
    total = 0.0
    for rate in rates:
        total += math.log(max(rate, floor))
    return total / len(rates)


@inline
def _deal_out(cell: Cell, floor: float, mixture: Mixture) -> float:
    """Start with the users dealt to the subcarriers, each alone. Returns the power spent."""
    num_users, num_subcarriers = cell.cnr.shape
    count, spent = mixture.share.shape[1] - _MAX_ROUNDS, 0.0
    mixture.mean.fill(0.0)
    for n in range(num_subcarriers):
        power = equal_share(cell, n)
        spent += power
        for index in range(count):
            user = (index * num_subcarriers + n) % num_users
            for place in range(mixture.user.shape[2]):
                mixture.user[n, index, place], mixture.rate[n, index, place] = user, 0.0
            mixture.rate[n, index, 0] = math.log1p(power * cell.cnr[user, n]) / LN2
            mixture.power[n, index], mixture.share[n, index] = power, 1.0 / count
            mixture.mean[user] += mixture.rate[n, index, 0] / count
    for user in range(num_users):
        mixture.slopes[user] = 1.0 / max(mixture.mean[user], floor)
    return spent


@inline
def _add_selections(links: Links, mixture: Mixture, index: int) -> float:
    """Enter a slot's selections, not played yet. Returns the price of a watt in that slot."""
    price = math.inf
    for n in range(len(links.size)):
        depth = worth = 0.0
        for place in range(mixture.user.shape[2]):
            mixture.user[n, index, place], mixture.rate[n, index, place] = 0, 0.0
        for place in range(links.size[n]):
            power, noise = links.power[n, place], links.noise[n, place]
            mixture.user[n, index, place] = links.user[n, place]
            mixture.rate[n, index, place] = math.log1p(power / (depth + noise)) / LN2
            depth += power
            worth = links.weight[n, place] / (depth + noise) / LN2 if power > 0.0 else worth
        mixture.power[n, index], mixture.share[n, index] = depth, 0.0
        price = min(price, worth) if depth > 0.0 else price
    return price if price < math.inf else 0.0


@inline
def _extremes(mixture: Mixture, n: int, size: int, price: float) -> tuple[int, int, float]:
    """The selection that is worth most, the played one that is worth least, and the difference."""
    best, worst, most, least = 0, 0, -math.inf, math.inf
    for index in range(size):
        worth = -price * mixture.power[n, index]
        for place in range(mixture.user.shape[2]):
            worth += mixture.slopes[mixture.user[n, index, place]] * mixture.rate[n, index, place]
        if worth > most:
            best, most = index, worth
        if worth < least and mixture.share[n, index] > 0.0:
            worst, least = index, worth
    return best, worst, most - least


@inline
def _shift_time(
    mixture: Mixture, n: int, size: int, floor: float, price: float, stiffness: float
) -> float:
    """Move time between subcarrier n's extremes, by a damped Newton step. Returns the extra power.

    A watt costs `price`, which rises by `stiffness` with each watt.
    """
    best, worst, gain = _extremes(mixture, n, size, price)
    if not gain > 0.0:
        return 0.0
    users, change = mixture.user[n], mixture.change
    for place in range(users.shape[1]):
        change[users[best, place]] += mixture.rate[n, best, place]
        change[users[worst, place]] -= mixture.rate[n, worst, place]
    extra = mixture.power[n, best] - mixture.power[n, worst]
    curvature, steepest = stiffness * extra**2, 0.0
    for place in range(users.shape[1]):
        for index, sign in ((best, 1.0), (worst, -1.0)):
            slope = mixture.slopes[users[index, place]]
            relative = slope * change[users[index, place]]
            curvature += relative * slope * sign * mixture.rate[n, index, place]
            steepest = max(steepest, -relative)
    step = min(gain / (max(curvature, 0.0) + gain * steepest), mixture.share[n, worst])
    mixture.share[n, best] += step
    mixture.share[n, worst] -= step
    for place in range(users.shape[1]):
        for user in (users[best, place], users[worst, place]):
            mixture.mean[user] += step * change[user]
            mixture.slopes[user], change[user] = 1.0 / max(mixture.mean[user], floor), 0.0
    return step * extra


@inline
def _bound_at(weighted: Cell, floor: float, work: Workspace) -> float:
    """The bound from the cell's weights, which are then rescaled so that w·r averages at most 1."""
    weights = weighted.weights
    mean_bound = upper_bound(weighted, work.chains, work.choices) / len(weights)
    bound = 1.0
    for user in range(len(weights)):
        bound += max(math.log(floor), math.log(mean_bound / weights[user]) - 1.0) / len(weights)
        weights[user] /= mean_bound if mean_bound > 0.0 else 1.0
    return bound


@kernel
def time_sharing_bound(cell: Cell, floor: float, work: Workspace, mixture: Mixture) -> float:
    """Return a limit on `log_mean` of the mean rates over any sequence of slots on this channel.

    `work.rates` are a first guess of the best mean rates. Rates are in bit/s/Hz.
    """
    weights, least, price = work.weights, math.inf, 0.0
    weighted = Cell(cell.cnr, weights, cell.caps, cell.budget)
    excess = _deal_out(cell, floor, mixture) - cell.budget
    for user in range(len(weights)):
        weights[user] = mixture.best_weights[user] = 1.0 / max(work.rates[user], floor)
    for index in range(mixture.share.shape[1] - _MAX_ROUNDS, mixture.share.shape[1]):
        bound = _bound_at(weighted, floor, work)
        for user in range(len(weights) if bound < least else 0):
            mixture.best_weights[user] = weights[user]
        least = min(least, bound)
        if least - log_mean(mixture.mean, floor) + price * max(excess, 0.0) / len(weights) <= _GAP:
            break
        write_picks(work.chains, work.choices.under, work.picks)
        allocate(weighted, work.picks, OPTIMAL, work.links)
        price = _add_selections(work.links, mixture, index)
        stiffness = price / cell.budget
        for _ in range(_SWEEPS):
            for n in range(len(cell.caps)):
                charged = max(price + stiffness * excess, 0.0)
                excess += _shift_time(mixture, n, index + 1, floor, charged, stiffness)
        for user in range(len(weights)):
            pull = mixture.slopes[user] - mixture.best_weights[user]
            weights[user] = mixture.best_weights[user] + _BOLDNESS * pull
    return least
