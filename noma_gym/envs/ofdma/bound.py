"""The Lagrangian bound, for every objective.

Let a user's rate be worth `worth` and its power cost `cost`. Each subcarrier then goes to the user
with the largest surplus, worth · rate − cost · power, and the surpluses plus the budgets' cost
limit Σ worth · rate. A utility is at most that sum over a norm of the worths. Any worths and costs
give a valid bound; good ones come from letting users share subcarriers in time, and shifting the
shares towards the larger surpluses.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints, buffers
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2, copy_into
from noma_gym.envs.ofdma.links import OPEN, Links, level_for_rate, new_links, select
from noma_gym.envs.ofdma.power import is_coupled, serve_all
from noma_gym.envs.ofdma.problem import (
    HARMONIC_MEAN,
    MIN_POWER,
    MIN_RATE,
    PROPORTIONAL_FAIR,
    SUM_RATE,
    Cell,
)

_PACE = ((12, 3), (12, 1), (24, 0), (24, 0), (60, -2))
"""By objective: the rounds that a step of the environment spends, and how hard the shares can be
pushed without swinging."""
_MARGIN = 1e-11
_LEAST_SHARE = 1e-4


class Dual(NamedTuple):
    """The working tables of the bound."""

    links: Links
    everything: Ints
    worth: Floats
    cost: Floats
    best_worth: Floats
    best_cost: Floats
    surplus: Floats
    """Users × links."""
    top: Floats
    total: Floats
    """Each subcarrier's largest surplus, and the sum of its shares."""


def new_dual(cell: Cell) -> Dual:
    """Return the buffers for problems like this one."""
    users, subcarriers = cell.cnr.shape
    return buffers(
        Dual,
        users,
        links=new_links(cell),
        everything=np.full(subcarriers, OPEN, dtype=np.int64),
        surplus=np.zeros((users, subcarriers)),
        top=np.zeros(subcarriers),
        total=np.zeros(subcarriers),
    )


@inline
def pace(cell: Cell) -> tuple[int, int]:
    """The entry of `_PACE`. Equal rates under one budget behave as rate targets do."""
    return _PACE[MIN_POWER if cell.objective == MIN_RATE and is_coupled(cell) else cell.objective]


@inline
def _water_level(links: Links, user: int) -> float:
    return links.best_noise[user] * math.exp(links.level[user])


@inline
def _price_targets(cell: Cell, dual: Dual) -> None:
    """A nat is worth the watts that the last one took, or ever more while a target is missed."""
    links = dual.links
    for user in range(len(links.size)):
        level = level_for_rate(links, user, cell.targets[user])
        if level == math.inf:
            level = links.level[user] + 0.5
            for link in range(links.size[user]):
                level = max(level, links.onset[user, link] + links.top_rate[user, link])
        links.level[user] = min(level, 300.0)
        dual.worth[user], dual.cost[user] = _water_level(links, user), 1.0


@inline
def _price_utility(cell: Cell, dual: Dual) -> None:
    """Take the worths from the utility's gradient, and the costs from the water levels."""
    links, dearest = dual.links, 0.0
    serve_all(cell, links)
    mean_rate = links.rate.sum() / len(links.size)
    for user in range(len(links.size)):
        need = mean_rate / max(links.rate[user], 1e-6 * mean_rate, 1e-300)
        if cell.objective == SUM_RATE:
            dual.worth[user] = cell.weights[user]
        elif cell.objective == MIN_RATE and is_coupled(cell) and links.level[user] < math.inf:
            dual.worth[user] = _water_level(links, user)
        elif cell.objective == MIN_RATE:  # No gradient, so the worth follows the lag.
            dual.worth[user] *= min(max(need, 0.25), 4.0)
        else:
            dual.worth[user] = need if cell.objective == PROPORTIONAL_FAIR else need**2
        dual.cost[user] = dual.worth[user] / _water_level(links, user)
        if links.spent[user] > 0.0:
            dearest = max(dearest, dual.cost[user])
    if is_coupled(cell):
        dual.cost.fill(dearest)


@kernel
def total_surplus(dual: Dual) -> float:
    """Set every link's surplus, and return the sum of each subcarrier's largest."""
    links = dual.links
    dual.top.fill(0.0)
    for user in range(len(links.size)):
        worth, cost, noise = dual.worth[user], dual.cost[user], links.best_noise[user]
        height = max(worth / cost - noise, 0.0) if cost > 0.0 else math.inf
        level = math.log1p(height / noise)
        for link in range(links.size[user]):
            rate = min(max(level - links.onset[user, link], 0.0), links.top_rate[user, link])
            power = min(max(height - links.floor[user, link], 0.0), links.cap[user, link])
            dual.surplus[user, link] = max(worth * rate - cost * power, 0.0)
        for link in range(links.size[user]):
            n = links.subcarrier[user, link]
            dual.top[n] = max(dual.top[n], dual.surplus[user, link])
    return dual.top.sum()


@kernel
def bound_from(cell: Cell, dual: Dual, surplus: float) -> float:
    """The limit that a total surplus implies: on the utility in bit/s/Hz, or on minus the power."""
    count, norm = len(dual.worth), 0.0
    if cell.objective == MIN_POWER:
        for user in range(count):
            norm += dual.worth[user] * cell.targets[user]
        return min(surplus - norm * (1.0 - _MARGIN), 0.0)
    for user in range(count):
        budget = cell.budget / count if is_coupled(cell) else cell.user_budgets[user]
        surplus += dual.cost[user] * budget if dual.cost[user] > 0.0 else 0.0
        if cell.objective == PROPORTIONAL_FAIR:
            norm += math.log(dual.worth[user]) / count
        else:
            norm += (
                math.sqrt(dual.worth[user]) if cell.objective == HARMONIC_MEAN else dual.worth[user]
            )
    if cell.objective == PROPORTIONAL_FAIR:
        norm = count * math.exp(norm)
    elif cell.objective != MIN_RATE:
        norm = norm**2 / count if cell.objective == HARMONIC_MEAN else 1.0
    return surplus / norm / LN2 * (1.0 + _MARGIN)


@inline
def _shift_shares(dual: Dual, squarings: int) -> None:
    """Multiply each share by (surplus / the subcarrier's largest) ** 2 ** squarings."""
    links = dual.links
    dual.total.fill(0.0)
    for user in range(len(links.size)):
        for link in range(links.size[user]):
            n = links.subcarrier[user, link]
            ratio = dual.surplus[user, link] / dual.top[n] if dual.top[n] > 0.0 else 1.0
            for _ in range(squarings):
                ratio *= ratio
            for _ in range(-squarings):
                ratio = math.sqrt(max(ratio, 0.05))
            links.share[user, link] = max(links.share[user, link] * ratio, _LEAST_SHARE)
            dual.total[n] += links.share[user, link]
    for user in range(len(links.size)):
        for link in range(links.size[user]):
            links.share[user, link] /= dual.total[links.subcarrier[user, link]]


@kernel
def relax(cell: Cell, dual: Dual, rounds: int) -> float:
    """Return the least `bound_from` of so many rounds, and leave its worths and costs in `dual`."""
    links, count = dual.links, len(dual.worth)
    starved = count > len(dual.top)
    for user in range(count):
        select(cell, dual.everything, links, user)
        starved |= links.size[user] == 0 or cell.user_budgets[user] == 0.0
        links.share[user].fill(1.0 / count)
        links.level[user], dual.worth[user] = 0.0, 1.0
    if starved and cell.objective != SUM_RATE and cell.objective != MIN_POWER:
        return 0.0
    least = math.inf
    for _ in range(rounds):
        if cell.objective == MIN_POWER:
            _price_targets(cell, dual)
        else:
            _price_utility(cell, dual)
        bound = bound_from(cell, dual, total_surplus(dual))
        if bound < least:
            least = bound
            copy_into(dual.best_worth, dual.worth)
            copy_into(dual.best_cost, dual.cost)
        _shift_shares(dual, pace(cell)[1])
    copy_into(dual.worth, dual.best_worth)
    copy_into(dual.cost, dual.best_cost)
    return least
