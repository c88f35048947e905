"""Kernels that serve and observe a batch of multi-user OFDMA environments."""

import math
from typing import NamedTuple

from noma_gym.base.arrays import Bools, Floats, Ints, Observations
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2, clip_feature, simd_log1p, snr_feature
from noma_gym.envs.ofdma.bound import Dual, pace, relax
from noma_gym.envs.ofdma.links import Links
from noma_gym.envs.ofdma.power import Outcome, allocate, judge, write_power
from noma_gym.envs.ofdma.problem import MIN_POWER, Cell
from noma_gym.loop.power import ROUNDING, rounded_up


class Rules(NamedTuple):
    """What is the same in every environment of a batch."""

    cell: Cell
    """The problem without its channel."""
    equal_power: Floats
    """Each link's watts if its user had an equal share of the subcarriers, flattened."""
    planted_optimum: float
    """Zero unless instances are planted."""
    with_bound: bool
    share_as_reward: bool


class World(NamedTuple):
    """The state of a batch, with a row for each environment."""

    observations: Observations
    rewards: Floats
    cnr: Floats
    known: Floats
    equal_rates: Floats
    """Each user's nats with an equal share of every subcarrier's time."""
    watts: Floats
    """The given power, or empty if the step allocates it."""
    carried: Floats
    """The rates that were delivered, or empty if the step pays capacities."""


class Shown(NamedTuple):
    """Where the features lie in the observation."""

    snr: slice
    relative_rate: slice
    weight: slice
    equal_rate: slice


class SlotInfo(NamedTuple):
    """What a slot reports, under its keys in `info`."""

    value: Floats
    served_value: Floats
    reference: Floats
    bound: Floats
    share_of_bound: Floats
    shortfall: Floats
    sum_rate: Floats
    total_power_w: Floats
    outage_users: Ints
    rates: Floats
    power_w: Floats


@inline
def _with_channel(cell: Cell, cnr: Floats) -> Cell:
    return Cell(
        cnr,
        cell.caps,
        cell.user_budgets,
        cell.budget,
        cell.objective,
        cell.weights,
        cell.targets,
        cell.bit_levels,
    )


@inline
def _reward(cell: Cell, outcome: Outcome, scale: float) -> float:
    """Positive if nobody is missed, and else negative but graded."""
    if cell.objective == MIN_POWER and outcome.missed:
        return -outcome.shortfall / len(cell.cnr)
    if cell.objective == MIN_POWER:
        return scale / outcome.value if outcome.value > 0.0 else 1.0
    ratio = outcome.value / scale if scale > 0.0 else 0.0
    return (ratio / (1.0 + ratio) - outcome.missed) / len(cell.cnr) if outcome.missed else ratio


@inline
def _reference(cell: Cell, world: World, dual: Dual, env: int) -> float:
    """The utility of equal shares, or the power if every user had all the subcarriers."""
    if cell.objective != MIN_POWER:
        return judge(cell, world.equal_rates[env], 0.0).value
    allocate(cell, dual.everything, dual.links)
    return dual.links.spent.sum()


@inline
def _whole_bits(cell: Cell, rate: float) -> float:
    """The highest of the allowed rates that a link can carry, in nats."""
    carried = 0.0 if len(cell.bit_levels) else rate
    for bits in cell.bit_levels:
        carried = bits * LN2 if bits * LN2 * (1.0 - ROUNDING) <= rate else carried
    return carried


@inline
def _score_given(cell: Cell, cnr: Floats, watts: Floats, power: Floats, rates: Floats) -> Outcome:
    """Do what `write_power` does, for power that was given. Rounding never costs a target."""
    spent = 0.0
    for user in range(len(rates)):
        rates[user] = 0.0
        for n in range(watts.shape[1]):
            power[user, n] = watts[user, n]
            if watts[user, n] > 0.0:
                rates[user] += _whole_bits(cell, math.log1p(watts[user, n] * cnr[user, n]))
                spent += watts[user, n]
        rates[user] = rounded_up(rates[user], cell.targets[user])
    return judge(cell, rates, spent)


@inline
def _send(cell: Cell, world: World, links: Links, info: SlotInfo, env: int, picks: Ints) -> Outcome:
    """Allocate power to the picks on the known channel, and score it on the true one."""
    power, cnr, rates = info.power_w[env], world.cnr[env], info.rates[env]
    if len(world.watts):
        outcome = _score_given(cell, cnr, world.watts[env], power, rates)
        info.total_power_w[env] = power.reshape(power.size).sum()
        return outcome
    allocate(cell, picks.reshape(len(picks)), links)
    info.total_power_w[env] = links.spent.sum()
    return write_power(cell, links, cnr, power, rates)


@kernel
def send(
    rules: Rules, world: World, links: Links, info: SlotInfo, rows: Bools, picks: Ints
) -> None:
    """Set `info.power_w`, for the delivery stage."""
    for env in range(len(rows)):
        if rows[env]:
            _send(_with_channel(rules.cell, world.known[env]), world, links, info, env, picks[env])


@inline
def _score_carried(cell: Cell, carried: Floats, spent: float, rates: Floats) -> Outcome:
    for user in range(len(rates)):
        rates[user] = rounded_up(carried[user] * LN2, cell.targets[user])
    return judge(cell, rates, spent)


@kernel
def serve(
    rules: Rules, world: World, links: Links, dual: Dual, info: SlotInfo, rows: Bools, picks: Ints
) -> None:
    """Report the slot: on the rates that were delivered, or else on the picks' capacities."""
    minimising = rules.cell.objective == MIN_POWER
    for env in range(len(rows)):
        if not rows[env]:
            continue
        cell, rates = _with_channel(rules.cell, world.known[env]), info.rates[env]
        if len(world.carried):
            outcome = _score_carried(cell, world.carried[env], info.total_power_w[env], rates)
        else:
            outcome = _send(cell, world, links, info, env, picks[env])
        for user in range(len(rates)):
            rates[user] /= LN2
        info.outage_users[env], info.shortfall[env], info.served_value[env] = outcome
        value = info.value[env] = 0.0 if outcome.missed and not minimising else outcome.value
        info.sum_rate[env] = rates.sum()
        scale = info.reference[env] = _reference(cell, world, dual, env)
        if rules.with_bound:
            true_cell = _with_channel(cell, world.cnr[env])
            bound = info.bound[env] = rules.planted_optimum or abs(
                relax(true_cell, dual, pace(cell)[0])
            )
            share = min(bound, value) / max(bound, value) if bound != value else 1.0
            info.share_of_bound[env] = 0.0 if outcome.missed else share
            scale = bound if rules.share_as_reward else scale
        world.rewards[env] = _reward(cell, outcome, scale)


@kernel
def pose(rules: Rules, world: World, at: Shown, link_rates: Floats, rows: Bools) -> None:
    """Write the observations."""
    _, num_users, num_subcarriers = world.known.shape
    size, heaviest = len(link_rates), 1e-300
    for weight in rules.cell.weights:
        heaviest = max(heaviest, weight)
    for env in range(len(rows)):
        if not rows[env]:
            continue
        known, observation = world.known[env].reshape(size), world.observations[env]
        snr, relative_rate = observation[at.snr], observation[at.relative_rate]
        for link in range(size):
            snr[link] = snr_feature(known[link] * rules.equal_power[link])
        for link in range(size):
            link_rates[link] = simd_log1p(known[link] * rules.equal_power[link])
        for user in range(num_users):
            first = user * num_subcarriers
            total = link_rates[first : first + num_subcarriers].sum()
            world.equal_rates[env, user] = total / num_users
            scale = num_subcarriers / max(total, 1e-300)
            for link in range(first, first + num_subcarriers):
                relative_rate[link] = clip_feature(link_rates[link] * scale)
            target = rules.cell.targets[user]
            observation[at.weight][user] = rules.cell.weights[user] / heaviest
            unit = target * num_users if target > 0.0 else 10.0 * LN2 * num_subcarriers
            observation[at.equal_rate][user] = clip_feature(total / unit)
