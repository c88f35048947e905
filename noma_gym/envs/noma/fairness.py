"""The proportional fairness index of a frame, and a bound on it."""

import math

from noma_gym.base.arrays import Floats
from noma_gym.base.jit import inline, kernel
from noma_gym.envs.noma.bound import upper_bound, write_picks
from noma_gym.envs.noma.kernels import (
    Workspace,
)
from noma_gym.envs.noma.power import OPTIMAL, allocate, score
from noma_gym.envs.noma.problem import Cell

_MAX_ROUNDS = 200
_GAP = 2e-3


@inline
def log_mean(rates: Floats, floor: float) -> float:
    """The mean of the logarithms of the rates, each counted as at least `floor`."""
    total = 0.0
    for rate in rates:
        total += math.log(max(rate, floor))
    return total / len(rates)


@kernel
def time_sharing_bound(cell: Cell, start: Floats, floor: float, work: Workspace) -> float:
    """Return a limit on `log_mean` of the mean rates over any sequence of slots on this channel.

    For any weight w, log(max(r, floor)) ≤ w·r + max(log floor, −log w − 1), and the slot's bound
    limits the sum of w·r. So any weights give a valid bound. Frank-Wolfe steps over the per-slot
    optimum, from the achievable rates `start`, find good ones. Rates are in bit/s/Hz.
    """
    num_users = len(start)
    weighted = Cell(cell.cnr, work.weights, cell.caps, cell.budget)
    mean_rates = work.mean_rates
    for user in range(num_users):
        mean_rates[user] = start[user]
    least = math.inf
    for round_ in range(_MAX_ROUNDS):
        for user in range(num_users):
            work.weights[user] = 1.0 / max(mean_rates[user], floor)
        mean_bound = upper_bound(weighted, work.chains, work.choices) / num_users
        bound = 1.0  # With the weights rescaled so that the mean of w·r is at most 1.
        for weight in work.weights:
            bound += max(math.log(floor), math.log(mean_bound / weight) - 1.0) / num_users
        least = min(least, bound)
        if least - log_mean(mean_rates, floor) <= _GAP:
            break
        write_picks(work.chains, work.choices.under, work.picks)
        allocate(weighted, work.picks, OPTIMAL, work.links)
        score(work.links, work.rates)
        step = 2.0 / (round_ + 2.0 + num_users)
        for user in range(num_users):
            mean_rates[user] += step * (work.rates[user] - mean_rates[user])
    return least
