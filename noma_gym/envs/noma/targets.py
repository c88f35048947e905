"""Exact power for a fixed selection, under rate targets and any objective.

The unknowns are the links' rates, in nats. Above `depth` watts of stronger users, a link at rate r
takes (depth + noise) · (exp(r) − 1) watts, so the total power is convex in the rates. At a water
level, `_settle` minimises power − level · Σ weight × rate within the targets. Least power is the
level zero. The other objectives search for the level, or for a common target, that suits them.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints, buffers
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into, sort_descending, water_level
from noma_gym.envs.noma.goal import EFFICIENCY, MIN_POWER, MIN_RATE, TARGET_TOLERANCE, Goal, judge
from noma_gym.envs.noma.stacks import (
    MAX_ROUNDS,
    Model,
    Stacks,
    Step,
    new_stacks,
    newton_step,
    stack_up,
)

BUDGET_SLACK = 1.0 + TARGET_TOLERANCE / 2
"""Targets that need this much of the budget are met, once the power is scaled down to it."""
_SMALL_STEP = 1e-5
"""Convergence is quadratic, so after a step this small the error is near its square."""
_SMALL_SWEEP = 1e-8
MAX_RATE = 300.0
"""In nats. No link reaches it within a budget, and its exponential is finite."""


class Rates(NamedTuple):
    """The selected links, whose heights are their rates, and the solver's tables."""

    stacks: Stacks
    model: Model
    step: Step
    sinr: Floats
    onset: Floats
    under: Floats
    over: Floats
    """The last rates that spent less and more than the budget."""
    price: Floats
    """For each user, the watts that one more nat would take."""
    kept: Floats
    """Each user's target, or -1 if it was given up."""
    ease: Floats
    by_ease: Ints
    achieved: Floats
    """Each user's rate in the answer."""


def new_rates(num_users: int, num_subcarriers: int, places: int) -> Rates:
    """Return the buffers for one selection."""
    stacks, model, step = new_stacks(num_users, num_subcarriers, places)
    model.use.fill(1.0)
    model.strain.fill(1.0)
    per_user = {name: np.zeros(num_users) for name in ("price", "kept", "ease", "achieved")}
    order = np.zeros(num_users, dtype=np.int64)
    shared = {"stacks": stacks, "model": model, "step": step}
    return buffers(Rates, len(stacks.user), **shared, **per_user, by_ease=order)


@inline
def _floor(stacks: Stacks, sinr: Floats, link: int) -> float:
    """The watts per nat at which a link opens, with all other rates kept."""
    n, depth = stacks.subcarrier[link], 0.0
    for stronger in range(stacks.first[n], link):
        depth += (depth + stacks.noise[stronger]) * sinr[stronger]
    floor = depth + stacks.noise[link]
    for weaker in range(link + 1, stacks.first[n + 1]):
        floor *= 1.0 + sinr[weaker]
    return floor


@kernel
def _refill(rates: Rates, weights: Floats, level: float, users: Ints) -> float:
    """Water-fill each user in turn, to the level or its target. Return the largest change."""
    stacks, model, moved = rates.stacks, rates.model, 0.0
    for user in users:
        links, lowest = stacks.links[user, : stacks.held[user]], math.inf
        onsets = rates.onset[: len(links)]
        for index in range(len(links)):
            onsets[index] = _floor(stacks, rates.sinr, links[index])
            lowest = min(lowest, onsets[index])
        for index in range(len(links)):
            onsets[index] = math.log(onsets[index] / lowest) if onsets[index] > lowest else 0.0
        worth = level * weights[user]
        wanted = math.log(worth / lowest) if worth > lowest else 0.0
        needed = water_level(onsets, model.total[user]) if model.total[user] > 0.0 else 0.0
        model.tight[user], top = needed > wanted and len(links) > 0, 0.0
        for index in range(len(links)):
            link, rate = links[index], min(max(max(needed, wanted) - onsets[index], 0.0), MAX_RATE)
            if rate != stacks.height[link]:
                moved = max(moved, abs(rate - stacks.height[link]))
                stacks.height[link], rates.sinr[link] = rate, math.expm1(rate)
            top = max(top, rates.sinr[link])
        rates.price[user] = lowest * (1.0 + top)
    return moved


@kernel
def _measure(rates: Rates, weights: Floats) -> tuple[float, float]:
    """Return the power, and the weighted sum-rate in nats."""
    stacks, spent, earned = rates.stacks, 0.0, 0.0
    for n in range(len(stacks.first) - 1):
        depth = 0.0
        for link in range(stacks.first[n], stacks.first[n + 1]):
            depth += (depth + stacks.noise[link]) * rates.sinr[link]
            earned += weights[stacks.user[link]] * stacks.height[link]
        spent += depth
    return spent, earned


@kernel
def _adopt(rates: Rates, heights: Floats) -> None:
    for link in range(rates.stacks.first[-1]):
        rates.stacks.height[link], rates.sinr[link] = heights[link], math.expm1(heights[link])


@inline
def _expand(stacks: Stacks, model: Model, sinr: Floats, price: Floats) -> None:
    """A subcarrier's power is Σ (noise − the previous link's) · exp(tail), less a constant."""
    for n in range(len(stacks.first) - 1):
        growth, marginal, stronger_noise = 1.0, 0.0, 0.0
        for link in range(stacks.first[n + 1] - 1, stacks.first[n] - 1, -1):
            growth *= 1.0 + sinr[link]
            model.curvature[link] = growth
        for link in range(stacks.first[n], stacks.first[n + 1]):
            model.curvature[link] *= stacks.noise[link] - stronger_noise
            marginal, stronger_noise = marginal + model.curvature[link], stacks.noise[link]
            model.slope[link] = marginal - price[stacks.user[link]]


@inline
def _leap(rates: Rates, round_: int) -> float:
    """Take a Newton step that raises no tail by more than a nat, and return its full size."""
    stacks = rates.stacks
    _expand(stacks, rates.model, rates.sinr, rates.price)
    length, rise, fall = newton_step(stacks, rates.model, rates.step, round_, np.bool_(False))
    for link in range(stacks.first[-1] if length > 0.0 else 0):
        if rates.step.move[link] != 0.0:
            stacks.height[link] += min(length, 1.0 / rise) * rates.step.move[link]
            rates.sinr[link] = math.expm1(stacks.height[link])
    return max(rise, fall)


@kernel
def _settle(rates: Rates, weights: Floats, level: float, overhead: float, enough: float) -> float:
    """Find the best rates at a water level, and return their power. Stop early within `enough`.

    Water-filling opens links and always descends, and Newton's method makes it converge fast. With
    an `overhead` the level follows Dinkelbach's rule, towards the highest energy efficiency.
    """
    strain = spent = math.inf
    for round_ in range(MAX_ROUNDS):
        moved = _refill(rates, weights, level, rates.by_ease)
        spent, earned = _measure(rates, weights)
        if (moved < _SMALL_SWEEP and strain < _SMALL_STEP) or not enough < spent < math.inf:
            break
        if round_ > 0 or overhead == 0.0:
            strain = _leap(rates, round_)
        if overhead > 0.0 and earned > 0.0:
            power, earned = _measure(rates, weights)
            level = (power + overhead) / earned
    return spent


@inline
def _admit(goal: Goal, rates: Rates) -> float:
    """Keep each target that fits beside those that need less power alone. Return the power."""
    stacks, totals, limit = rates.stacks, rates.model.total, goal.budget * BUDGET_SLACK
    rates.sinr.fill(0.0)
    for user in range(len(totals)):
        totals[user], rates.by_ease[user] = goal.targets[user], user
        _refill(rates, goal.weights, 0.0, rates.by_ease[user : user + 1])
        rates.ease[user] = 0.0 if stacks.held[user] else -math.inf
        for link in stacks.links[user, : stacks.held[user]]:
            rates.ease[user] -= stacks.noise[link] * rates.sinr[link]
            stacks.height[link] = rates.sinr[link] = 0.0
        totals[user], rates.kept[user] = 0.0, -1.0
    sort_descending(rates.ease, rates.by_ease)
    spent = 0.0
    for rank in range(len(totals)):
        user = rates.by_ease[rank]
        if -rates.ease[user] > limit:
            break
        copy_into(rates.under, stacks.height)
        totals[user] = goal.targets[user]
        _refill(rates, goal.weights, 0.0, rates.by_ease[rank : rank + 1])
        needed = _measure(rates, goal.weights)[0]
        if needed > goal.budget:
            needed = _settle(rates, goal.weights, 0.0, 0.0, goal.budget)
        if needed <= limit:
            spent, rates.kept[user] = needed, totals[user]
        else:
            totals[user] = 0.0
            _adopt(rates, rates.under)
    return spent


@inline
def _level_for(goal: Goal, rates: Rates, watts: float) -> float:
    """A first guess of the water level that spends so many more watts; infinite if none does."""
    level = math.inf
    for user in range(len(goal.weights)):
        if goal.weights[user] > 0.0:
            level = min(level, (rates.price[user] + watts / goal.cnr.shape[1]) / goal.weights[user])
    return level


@inline
def _common_target_for(goal: Goal, rates: Rates, common: float, spent: float) -> float:
    """Newton's step towards the common target that spends the budget, on a logarithmic scale."""
    stacks, slope, exponential = rates.stacks, 0.0, spent
    for user in range(len(rates.kept)):
        if 0.0 <= rates.kept[user] <= common:
            slope += rates.price[user]
    for n in range(len(stacks.first) - 1):
        top_noise = 0.0
        for link in range(stacks.first[n], stacks.first[n + 1]):
            top_noise = stacks.noise[link] if stacks.height[link] > 0.0 else top_noise
        exponential += top_noise
    exponential = exponential if spent > 0.0 else slope
    return common + math.log1p((goal.budget - spent) / exponential) * exponential / slope


@inline
def _common_target_range(goal: Goal, rates: Rates) -> tuple[float, float]:
    """The least kept target, and a rate that some kept user cannot reach."""
    low = high = math.inf
    for user in range(len(rates.kept)):
        if rates.kept[user] >= 0.0:
            alone = 0.0
            for link in rates.stacks.links[user, : rates.stacks.held[user]]:
                alone += math.log1p(goal.budget / rates.stacks.noise[link])
            low, high = min(low, rates.kept[user]), min(high, 1.01 * alone)
    return low, high


@inline
def _spend_budget(goal: Goal, rates: Rates, spent: float) -> None:
    """Raise the water level, or for MIN_RATE the common target, until the budget is spent.

    The answer mixes the last rates on either side. Power is convex, so the mix keeps the budget.
    """
    heights, fair = rates.stacks.height, goal.objective == MIN_RATE
    low, high = _common_target_range(goal, rates) if fair else (0.0, math.inf)
    spare, excess, point, secant = goal.budget - spent, math.inf, low, math.nan
    copy_into(rates.under, heights)
    copy_into(rates.over, heights)
    for attempt in range(MAX_ROUNDS):
        last, last_spent = point, spent
        if fair:
            point = _common_target_for(goal, rates, point, spent)
        else:
            point = secant if low < secant < high else _level_for(goal, rates, goal.budget - spent)
        if not low < point < high or (attempt % 8 == 7 and high < math.inf):
            point = 0.5 * (low + high) if high < math.inf else max(point, low * (1.0 + 1e-12))
        if not low < point < high:
            break
        for user in range(len(rates.kept) if fair else 0):
            rates.model.total[user] = max(rates.kept[user], point) * (rates.kept[user] >= 0.0)
        spent = _settle(rates, goal.weights, 0.0 if fair else point, 0.0, -1.0)
        if spent <= goal.budget:
            low, spare = point, goal.budget - spent
            copy_into(rates.under, heights)
        elif spent < math.inf:
            high, excess = point, spent - goal.budget
            copy_into(rates.over, heights)
        else:
            high = point
            _adopt(rates, rates.under)
        if min(spare, excess) * (1.0 - low / high) <= 1e-13 * goal.budget:
            break
        if attempt > 0:
            secant = point + (goal.budget - spent) * (point - last) / (spent - last_spent)
    for link in range(rates.stacks.first[-1]):
        rates.under[link] += spare / (spare + excess) * (rates.over[link] - rates.under[link])
    _adopt(rates, rates.under)


@inline
def _optimise(goal: Goal, rates: Rates, spent: float) -> None:
    """Go from rates that just meet the kept targets, with so much power, to the best."""
    heights = rates.stacks.height
    if goal.objective == MIN_POWER:
        _settle(rates, goal.weights, 0.0, 0.0, -1.0)
    elif spent < goal.budget:
        for kept in rates.kept:
            if kept < 0.0:  # The prices of targets that were given up are too high.
                spent = _settle(rates, goal.weights, 0.0, 0.0, goal.budget)
                break
        level = _level_for(goal, rates, min(0.15 * goal.overhead, goal.budget))
        if goal.objective == EFFICIENCY and level < math.inf:
            copy_into(rates.under, heights)
            if _settle(rates, goal.weights, level, goal.overhead, -1.0) <= goal.budget:
                return
            _adopt(rates, rates.under)
            spent = _settle(rates, goal.weights, 0.0, 0.0, goal.budget)
        _spend_budget(goal, rates, spent)


@inline
def _write(goal: Goal, rates: Rates, power: Floats) -> float:
    """Turn the rates into power, users × subcarriers, and return its sum."""
    stacks, spent = rates.stacks, _measure(rates, goal.weights)[0]
    scale = min(goal.budget / spent, 1.0)
    power.fill(0.0)
    rates.achieved.fill(0.0)
    for n in range(power.shape[1]):
        depth = 0.0
        for link in range(stacks.first[n], stacks.first[n + 1]):
            watts = (depth + stacks.noise[link]) * rates.sinr[link]
            power[stacks.user[link], n] = scale * watts
            rates.achieved[stacks.user[link]] += stacks.height[link]
            depth += watts
    return scale * spent


@kernel
def meet_targets(
    rates: Rates,
    cnr: Floats,
    weights: Floats,
    targets: Floats,
    power: Floats,
    terms: tuple[float, float, int],
    rows: Bools,
    picks: Ints,
) -> tuple[int, float]:
    """Set the best power for the targets that can be kept, and return `judge` of the last row.

    `cnr`, `weights`, `power` and `picks` have a row for each environment. `terms` are the last
    three fields of a goal.
    """
    missed, value = 0, 0.0
    for env in range(len(rows)):
        if rows[env]:
            goal = Goal(cnr[env], weights[env], targets, terms[0], terms[1], terms[2])
            stack_up(goal.cnr, picks[env], goal.cnr, rates.stacks)
            _optimise(goal, rates, _admit(goal, rates))
            spent = _write(goal, rates, power[env])
            missed, value = judge(goal, rates.achieved, spent, TARGET_TOLERANCE)
    return missed, value
