"""A bound on the objective over all selections that meet the rate targets.

Each target's multiplier adds to its user's weight. For any multipliers and any price of power,
Σ weight × rate ≤ slack + price × power, where the slack is the market's gain less Σ multiplier ×
target. Each objective's bound follows from that. A short search looks for the least.
"""

import math

from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into
from noma_gym.envs.noma.goal import EFFICIENCY, MIN_POWER, MIN_RATE, TARGET_TOLERANCE, Goal
from noma_gym.envs.noma.market import Market, next_stride, respond

ROUNDS = 20
"""In a step. Ten times as many would tighten the bound on energy efficiency by under 0.01%."""
_ROUNDING = 1e-13


@inline
def _open(goal: Goal, market: Market) -> float:
    """Set the first weights and strides, and return the first water level, or 0 if infeasible."""
    users, subcarriers = goal.cnr.shape
    level, heaviest, wanting = math.inf, 0.0, 0
    watts = min(goal.budget, 0.1 * goal.overhead) if goal.objective == EFFICIENCY else goal.budget
    for user in range(users):
        best = 0.0
        for n in range(subcarriers):
            best = max(best, goal.cnr[user, n])
        if goal.targets[user] > 0.0 or goal.objective == MIN_RATE:
            wanting += 1 if best > 0.0 else market.picks.size + 1
        weight = 1.0 if goal.objective == MIN_RATE else goal.weights[user]
        market.strides[user] = math.expm1(min(goal.targets[user], 50.0)) / max(best, 1e-100)
        if goal.objective == MIN_POWER and goal.targets[user] > 0.0:
            weight = (1.0 + min(goal.targets[user], 50.0)) / max(best, 1e-100)
        elif weight * best > 0.0:
            level = min(level, (1.0 / best + watts / subcarriers) / weight)
        market.weights[user], heaviest = weight, max(heaviest, weight)
    for user in range(users):
        if goal.objective <= EFFICIENCY:
            lighter = heaviest - market.weights[user]
            market.strides[user] = min(market.strides[user] / level + 0.3 * lighter, heaviest)
        else:
            market.strides[user] = 0.2 * market.weights[user]
    if wanting > market.picks.size:
        return 0.0
    return 1.0 if goal.objective == MIN_POWER else level


@inline
def _common_rate(goal: Goal, market: Market, worth: float) -> float:
    """The rate t at which Σ weight × max(t, target) exceeds Σ weight × target by `worth`."""
    common = math.inf
    while True:
        total, weights = worth, 0.0
        for user in range(len(goal.targets)):
            if goal.targets[user] < common:
                total += market.weights[user] * goal.targets[user]
                weights += market.weights[user]
        if not total / weights < common:
            return common
        common = total / weights


@inline
def _adjust(goal: Goal, market: Market, common: float) -> bool:
    """Raise the weights of users below their target, lower the others. Say if any moved."""
    moved = False
    for user in range(len(goal.targets)):
        short = market.rates[user] < max(goal.targets[user], common)
        if short or market.weights[user] > goal.weights[user]:
            stride = market.strides[user] = next_stride(market.strides[user], short)
            least = max(goal.weights[user], 0.25 * market.weights[user])
            market.weights[user], moved = max(market.weights[user] + stride, least), True
    return moved


@kernel
def limit_merit(goal: Goal, market: Market, rounds: int) -> tuple[float, float]:
    """Return the bound, negated under MIN_POWER and −∞ if infeasible, and its price of power.

    The weights that gave it are left in `market.best`.
    """
    level, least, best_price = _open(goal, market), math.inf, 1.0
    copy_into(market.best, market.weights)
    if not 0.0 < level < math.inf:
        return 0.0 if level else -math.inf, best_price
    for _ in range(rounds):
        price = 1.0 / level
        market.prices.fill(price)
        slack, top_weights = respond(market, goal.cnr)
        slack, spent, owed = slack * (1.0 + _ROUNDING), 0.0, 0.0
        for user in range(len(goal.targets)):
            target = goal.targets[user] * (1.0 - _ROUNDING)
            slack -= (market.weights[user] - goal.weights[user]) * target
            spent, owed = spent + market.watts[user], owed + goal.weights[user] * target
        bound = slack + price * goal.budget * (1.0 + _ROUNDING)
        if bound + TARGET_TOLERANCE * (price * goal.budget + owed) < owed:
            return -math.inf, price
        wanted = level + (goal.budget - spent) / top_weights if top_weights else 2.0 * level
        if goal.objective == MIN_RATE:
            bound = _common_rate(goal, market, max(bound, 0.0))
        elif goal.objective == MIN_POWER:
            bound, wanted = min(slack, 0.0), level
        elif goal.objective == EFFICIENCY:
            bound = max(slack / goal.overhead, bound / (goal.budget + goal.overhead))
            wanted = min(wanted, (spent + goal.overhead) / max(slack + price * spent, 0.0))
        if bound < least:
            least, best_price = bound, price
            copy_into(market.best, market.weights)
        moved = _adjust(goal, market, bound if goal.objective == MIN_RATE else 0.0)
        if not moved and abs(wanted - level) <= 1e-10 * level:
            break
        level = max(wanted, 0.25 * level)
    return least, best_price
