"""Kernels that judge a batch of NOMA cells with rate targets."""

import math
from typing import NamedTuple

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import simd_log, simd_log1p, water_level
from noma_gym.envs.noma.goal import EFFICIENCY, MIN_POWER, MIN_RATE, Goal, judge
from noma_gym.envs.noma.goal_bound import ROUNDS, limit_merit
from noma_gym.envs.noma.kernels import SlotInfo
from noma_gym.envs.noma.market import Market


class Terms(NamedTuple):
    """What is the same in every environment of a batch, with working space."""

    targets: Floats
    budget: float
    overhead: float
    objective: int
    unit: float
    """From the kernels' objective to its own unit."""
    bps_per_nat: float
    amplifier_efficiency: float
    tolerance: float
    with_bound: bool
    share_as_reward: bool
    nats: Floats
    floors: Floats


class Verdict(NamedTuple):
    """What a slot reports besides its rates, under its keys in `info`."""

    value: Floats
    reference: Floats
    outage_users: Ints
    energy_efficiency: Floats
    total_power_w: Floats
    infeasible: Bools


@inline
def _power_alone(cnr: Floats, target: float, floors: Floats) -> float:
    """The least watts that give a user its target if it has the band to itself."""
    for n in range(len(cnr)):
        floors[n] = -simd_log(cnr[n])
    level, watts = water_level(floors, target), 0.0
    for n in range(len(cnr)):
        if floors[n] < level and cnr[n] > 0.0:
            watts += math.expm1(min(level - floors[n], 300.0)) / cnr[n]
    return watts


@inline
def _reference(goal: Goal, floors: Floats) -> float:
    """The objective of a simple schedule that ignores the targets; for MIN_POWER, the others."""
    users, subcarriers = goal.cnr.shape
    total, least = 0.0, math.inf
    watts = min(goal.budget, 0.1 * goal.overhead) if goal.objective == EFFICIENCY else goal.budget
    for user in range(users if goal.objective == MIN_POWER else 0):
        total += _power_alone(goal.cnr[user], goal.targets[user], floors)
    floors.fill(0.0)
    for user in range(0 if goal.objective == MIN_POWER else users):
        alone = 0.0
        for n in range(subcarriers):
            rate = simd_log1p(goal.cnr[user, n] * (watts / subcarriers))
            alone, floors[n] = alone + rate, max(floors[n], goal.weights[user] * rate)
        least = min(least, alone / users)
    if goal.objective >= MIN_RATE:
        return least if goal.objective == MIN_RATE else total
    return floors.sum() / (watts + goal.overhead if goal.objective == EFFICIENCY else 1.0)


@inline
def _ratio(goal: Goal, value: float, yardstick: float) -> float:
    above, below = (yardstick, value) if goal.objective == MIN_POWER else (value, yardstick)
    return above / below if below > 0.0 else 0.0


@kernel
def reward_targets(
    terms: Terms,
    market: Market,
    cnr: Floats,
    weights: Floats,
    slot: SlotInfo,
    verdict: Verdict,
    rewards: Floats,
    rows: Bools,
) -> None:
    """Judge the slot's rates. Any slot that misses fewer targets earns more."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        goal = Goal(
            cnr[env], weights[env], terms.targets, terms.budget, terms.overhead, terms.objective
        )
        for user in range(len(terms.nats)):
            terms.nats[user] = slot.rates_bps[env, user] / terms.bps_per_nat
        spent = verdict.total_power_w[env] = slot.power_w[env].sum()
        missed, value = judge(goal, terms.nats, spent, terms.tolerance)
        reference = _reference(goal, terms.floors)
        verdict.value[env], verdict.reference[env] = value * terms.unit, reference * terms.unit
        drawn_w = (spent + terms.overhead) / terms.amplifier_efficiency
        verdict.energy_efficiency[env] = slot.weighted_sum_rate_bps[env] / drawn_w
        verdict.outage_users[env], merit = missed, _ratio(goal, value, reference)
        if terms.with_bound:
            bound = limit_merit(goal, market, ROUNDS)[0]
            verdict.infeasible[env] = bound == -math.inf
            bound = 0.0 if bound == -math.inf else abs(bound)
            slot.bound[env], share = bound * terms.unit, _ratio(goal, value, bound)
            slot.share_of_bound[env] = 0.0 if missed else share
            merit = share if terms.share_as_reward and bound > 0.0 else merit
        users = len(terms.nats)
        rewards[env] = (merit / (1.0 + merit) - missed) / users if missed else merit
