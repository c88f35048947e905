"""Optimal power for a fixed assignment, and what it is worth.

Users are independent unless they share the cell's budget. Then the optimum gives the last watt
the same worth everywhere: a user's water level times rate^k is one `price` for all, with k = 0 for
the sum, 1 for the geometric mean and 2 for the harmonic mean. For the minimum, the rates are equal.
"""

import math
from typing import NamedTuple

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2
from noma_gym.envs.ofdma.links import (
    Links,
    level_for_power,
    level_for_rate,
    load_bits,
    rate_at,
    select,
    settle,
)
from noma_gym.envs.ofdma.problem import (
    HARMONIC_MEAN,
    MIN_POWER,
    MIN_RATE,
    PROPORTIONAL_FAIR,
    SUM_RATE,
    Cell,
)

TARGET_TOLERANCE = 1e-9
"""A rate within this share of its target meets it: planted instances meet theirs exactly."""


class Outcome(NamedTuple):
    """What an allocation achieves."""

    missed: int
    """Users below their target, or with nothing under a fairness objective."""
    shortfall: float
    """For each of those the share of its target that is missing, or 1; summed."""
    value: float
    """The objective in bit/s/Hz over the other users, or the total power."""


@inline
def is_coupled(cell: Cell) -> bool:
    """Whether one user's power depends on the others'."""
    return cell.budget < math.inf


@kernel
def serve_alone(cell: Cell, links: Links, user: int) -> None:
    """Allocate to one user, with no cell budget. A target out of reach gets all there is."""
    if len(cell.bit_levels):
        load_bits(cell, links, user)
        return
    level = level_for_power(links, user, cell.user_budgets[user])
    if cell.objective == MIN_POWER:
        level = min(level, level_for_rate(links, user, cell.targets[user]))
    settle(links, user, level)


@inline
def _level_at_price(cell: Cell, links: Links, user: int, log_price: float) -> float:
    if links.size[user] == 0 or cell.weights[user] == 0.0:
        return 0.0
    if cell.objective == MIN_RATE:
        return level_for_rate(links, user, math.exp(log_price))
    goal = log_price - math.log(links.best_noise[user])
    if cell.objective == SUM_RATE:
        return max(goal + math.log(cell.weights[user]), 0.0)
    exponent = 1.0 if cell.objective == PROPORTIONAL_FAIR else 2.0
    # Newton's method on the level's logarithm, kept inside a bracket.
    low, high = -700.0, 7.0
    guess = math.log(links.level[user]) if 0.0 < links.level[user] < 1e3 else 0.0
    for _ in range(100):
        level = math.exp(guess)
        rate, slope = rate_at(links, user, level)
        excess = level + exponent * math.log(rate) - goal
        low, high = (low, guess) if excess > 0.0 else (guess, high)
        step = excess / (level * (1.0 + exponent * slope / rate))
        if abs(step) < 1e-14 or high - low < 1e-14:
            break
        guess = guess - step if low < guess - step < high else 0.5 * (low + high)
    return math.exp(guess)


@kernel
def _overspend(cell: Cell, links: Links, log_price: float) -> float:
    """Settle every user at a price; return the logarithm of the power spent over the budget."""
    for user in range(len(links.size)):
        settle(links, user, _level_at_price(cell, links, user, log_price))
    return math.log(links.spent.sum() / cell.budget)


@inline
def _share_budget(cell: Cell, links: Links) -> None:
    """Find the price that spends the cell's budget, by false position inside a bracket."""
    for user in range(len(links.size)):
        settle(links, user, math.inf if cell.weights[user] > 0.0 else 0.0)
    if links.spent.sum() <= cell.budget:
        return
    price = 1.0 if cell.objective == MIN_RATE else math.log(cell.budget / len(links.size))
    low, high, under, over, stride = -math.inf, math.inf, -math.inf, math.inf, 1.0
    excess = 0.0
    for _ in range(200):
        before, excess = excess, _overspend(cell, links, price)
        if abs(excess) < 1e-13:
            return
        damping = 0.5 if before * excess > 0.0 else 1.0  # The Illinois rule.
        if excess < 0.0:
            low, under, over = price, excess, over * damping
        else:
            high, over, under = price, excess, under * damping
        price = low + (high - low) * under / (under - over)
        if math.isinf(high - low):
            price = low + stride if excess < 0.0 else high - stride
            stride *= 2.0
        elif not low < price < high:
            price = 0.5 * (low + high)
            if not low < price < high:
                break
    _overspend(cell, links, high)  # `write_power` takes off what rounding leaves over.


@inline
def _silence_dearest(cell: Cell, links: Links) -> None:
    """Give up the dearest targets until the cell's budget pays for the rest."""
    while links.spent.sum() > cell.budget * (1.0 + 1e-12):
        dearest = 0
        for user in range(len(links.size)):
            if links.spent[user] > links.spent[dearest]:
                dearest = user
        settle(links, dearest, 0.0)


@kernel
def serve_all(cell: Cell, links: Links) -> None:
    """Allocate to the links as listed."""
    if is_coupled(cell) and cell.objective != MIN_POWER:
        _share_budget(cell, links)
        return
    for user in range(len(links.size)):
        serve_alone(cell, links, user)
    _silence_dearest(cell, links)


@kernel
def allocate(cell: Cell, holders: Ints, links: Links) -> None:
    """Fill `links` with the optimal power for the user on each subcarrier."""
    for user in range(len(links.size)):
        select(cell, holders, links, user)
    serve_all(cell, links)


@kernel
def judge(cell: Cell, rates: Floats, spent: float) -> Outcome:
    """Score the users' rates, in nats."""
    missed, shortfall, total = 0, 0.0, 0.0
    least = math.inf
    for user in range(len(rates)):
        rate = rates[user] / LN2
        if cell.objective == MIN_POWER:
            if rates[user] < cell.targets[user] * (1.0 - TARGET_TOLERANCE):
                missed += 1
                shortfall += 1.0 - rates[user] / cell.targets[user]
        elif cell.objective == SUM_RATE:
            total += cell.weights[user] * rate
        elif rate > 0.0:
            least = min(least, rate)
            total += math.log(rate) if cell.objective == PROPORTIONAL_FAIR else 1.0 / rate
        else:
            missed += 1
            shortfall += 1.0
    served = len(rates) - missed
    if cell.objective == MIN_POWER:
        total = spent
    elif served == 0:
        total = 0.0
    elif cell.objective == PROPORTIONAL_FAIR:
        total = math.exp(total / served)
    elif cell.objective != SUM_RATE:
        total = served / total if cell.objective == HARMONIC_MEAN else least
    return Outcome(missed, shortfall, total)


@kernel
def write_power(cell: Cell, links: Links, cnr: Floats, power: Floats, rates: Floats) -> Outcome:
    """Set the users × subcarriers power, and score it on the channel `cnr`. Rates are in nats."""
    power.reshape(power.size).fill(0.0)
    spent, cell_scale = 0.0, cell.budget / links.spent.sum()
    for user in range(len(rates)):
        scale = 1.0  # Less only by rounding.
        if links.spent[user] > 0.0:
            scale = min(scale, cell_scale, cell.user_budgets[user] / links.spent[user])
        rates[user] = 0.0
        for link in range(links.size[user]):
            n = links.subcarrier[user, link]
            power[user, n] = links.power[user, link] * scale
            rates[user] += math.log1p(power[user, n] * cnr[user, n])
            spent += power[user, n]
    return judge(cell, rates, spent)
