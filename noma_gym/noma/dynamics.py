"""Kernels that begin and advance a batch of NOMA environments."""

import math
from typing import NamedTuple

from noma_gym.arrays import Bools, Floats, Ints, Observations
from noma_gym.channels.cell import Placement, Propagation, draw_channel, place_users
from noma_gym.jit import kernel
from noma_gym.noma.bound import upper_bound
from noma_gym.noma.fairness import Workspace, log_mean, time_sharing_bound
from noma_gym.noma.power import allocate, score, write_power
from noma_gym.noma.problem import Cell
from noma_gym.numerics import LN2, simd_log, simd_log1p
from noma_gym.streams import Stream, uniform

FEATURE_LIMIT = 5.0
_LN10 = math.log(10.0)
_MEGA = 1e6


class Rules(NamedTuple):
    """What is the same in every environment of a batch."""

    propagation: Propagation
    budget: float
    caps: Floats
    equal_power: Floats
    """The watts of every link's subcarrier under an equal split, users × subcarriers flattened."""
    subcarrier_bandwidth_hz: float
    power_rule: int
    with_bound: bool


class World(NamedTuple):
    """The state of a batch, with a row for each environment."""

    streams: Stream
    slots: Ints
    observations: Observations
    mean_cnr: Floats
    trace_position: Ints
    cnr: Floats
    weights: Floats
    link_rates: Floats
    """One buffer for all: the latest channel's rates alone at equal power, in nats."""


class SlotInfo(NamedTuple):
    """What a slot reports, under its keys in `info`."""

    weighted_sum_rate_bps: Floats
    sum_rate_bps: Floats
    bound: Floats
    share_of_bound: Floats
    rates_bps: Floats
    weights: Floats
    power_w: Floats


class Frame(NamedTuple):
    """The proportional fair scheduler of a batch. Rates are in bit/s."""

    length: int
    floor: float
    initial_average: float
    """Zero stands for each user's equal share."""
    equal_share: Floats
    average: Floats
    delivered: Floats
    """The sum of each user's rates so far."""
    equal_share_index: Floats
    projected_index: Floats
    index_bound: Floats


@kernel
def _cell(rules: Rules, world: World, env: int) -> Cell:
    return Cell(world.cnr[env], world.weights[env], rules.caps, rules.budget)


@kernel
def _placement(world: World, env: int) -> Placement:
    return Placement(world.mean_cnr[env], world.trace_position[env])


@kernel
def _clip(feature: float) -> float:
    return min(max(feature, -FEATURE_LIMIT), FEATURE_LIMIT)


@kernel
def _new_channel(rules: Rules, world: World, env: int) -> None:
    """Draw a channel and write its SNRs, as (dB − 20) / 20, at the start of the observation."""
    draw_channel(world.streams[env], rules.propagation, _placement(world, env), world.cnr[env])
    size = len(rules.equal_power)
    cnr, observation = world.cnr[env].reshape(size), world.observations[env]
    for link in range(size):
        observation[link] = _clip(simd_log(cnr[link] * rules.equal_power[link]) * (0.5 / _LN10) - 1)


@kernel
def _rate_links(rules: Rules, world: World, env: int) -> None:
    size = len(rules.equal_power)
    cnr, rates = world.cnr[env].reshape(size), world.link_rates.reshape(size)
    for link in range(size):
        rates[link] = simd_log1p(cnr[link] * rules.equal_power[link])


@kernel
def _serve(
    rules: Rules, world: World, env: int, picks: Ints, work: Workspace, info: SlotInfo
) -> None:
    """Allocate power to the picks and report the slot."""
    cell = _cell(rules, world, env)
    allocate(cell, picks, rules.power_rule, work.links)
    write_power(work.links, info.power_w[env])
    rates = info.rates_bps[env]
    value = score(work.links, rates) * rules.subcarrier_bandwidth_hz
    info.weighted_sum_rate_bps[env] = value
    for user in range(len(rates)):
        rates[user] *= rules.subcarrier_bandwidth_hz
        info.sum_rate_bps[env] += rates[user]
        info.weights[env, user] = cell.weights[user]
    if rules.with_bound:
        bound = upper_bound(cell, work.chains, work.choices) * rules.subcarrier_bandwidth_hz
        info.bound[env] = bound
        info.share_of_bound[env] = value / bound if bound > 0.0 else 1.0


@kernel
def _new_wsr_slot(rules: Rules, world: World, env: int) -> None:
    _new_channel(rules, world, env)
    weights = world.weights[env]
    largest = 0.0
    for user in range(len(weights)):
        weights[user] = uniform(world.streams[env])
        largest = max(largest, weights[user])
    for user in range(len(weights)):
        world.observations[env, len(rules.equal_power) + user] = weights[user] / largest


@kernel
def _best_orthogonal_rate(rules: Rules, world: World, env: int) -> float:
    """The weighted sum-rate with the best single user on each subcarrier, at equal power."""
    _rate_links(rules, world, env)
    total = 0.0
    for subcarrier in range(len(rules.caps)):
        best = 0.0
        for user in range(len(world.link_rates)):
            best = max(best, world.weights[env, user] * world.link_rates[user, subcarrier])
        total += best
    return total * rules.subcarrier_bandwidth_hz / LN2


@kernel
def begin_wsr(rules: Rules, world: World, rows: Bools) -> None:
    """Place the users and draw the first slot."""
    for env in range(len(rows)):
        if rows[env]:
            place_users(world.streams[env], rules.propagation, _placement(world, env))
            _new_wsr_slot(rules, world, env)


@kernel
def advance_wsr(
    rules: Rules,
    world: World,
    rows: Bools,
    picks: Ints,
    work: Workspace,
    info: SlotInfo,
    reference_bps: Floats,
    rewards: Floats,
) -> None:
    """Serve the picks, then draw fresh fading and weights."""
    for env in range(len(rows)):
        if rows[env]:
            _serve(rules, world, env, picks[env], work, info)
            reference_bps[env] = _best_orthogonal_rate(rules, world, env)
            if reference_bps[env] > 0.0:
                rewards[env] = info.weighted_sum_rate_bps[env] / reference_bps[env]
            _new_wsr_slot(rules, world, env)


@kernel
def _new_fair_slot(rules: Rules, world: World, frame: Frame, env: int, projected: Floats) -> None:
    """Set the weights, the projected index and the observation from the rates so far."""
    num_users = len(projected)
    slots_left = frame.length - world.slots[env]
    least_average = least_projected = math.inf
    for user in range(num_users):
        total = frame.delivered[env, user] + slots_left * frame.equal_share[env, user]
        projected[user] = max(total / frame.length, frame.floor)
        least_projected = min(least_projected, projected[user])
        least_average = min(least_average, frame.average[env, user])
    frame.projected_index[env] = log_mean(projected, frame.floor) - math.log(_MEGA)
    features = world.observations[env, len(rules.equal_power) :]
    for user in range(num_users):
        world.weights[env, user] = least_average / frame.average[env, user]
        due = frame.length * max(frame.equal_share[env, user], frame.floor)
        features[user] = world.weights[env, user]
        features[num_users + user] = least_projected / projected[user]
        features[2 * num_users + user] = _clip(math.log10(projected[user] / _MEGA))
        features[3 * num_users + user] = _clip(frame.delivered[env, user] / due)
    features[4 * num_users] = slots_left / frame.length


@kernel
def begin_fair(rules: Rules, world: World, frame: Frame, rows: Bools, work: Workspace) -> None:
    """Draw the frame's channel, start the averages, and bound the frame."""
    width_hz = rules.subcarrier_bandwidth_hz
    num_users = len(work.rates)
    for env in range(len(rows)):
        if not rows[env]:
            continue
        place_users(world.streams[env], rules.propagation, _placement(world, env))
        _new_channel(rules, world, env)
        _rate_links(rules, world, env)
        for user in range(num_users):
            work.rates[user] = world.link_rates[user].sum() / LN2 / num_users
            share = frame.equal_share[env, user] = work.rates[user] * width_hz
            frame.average[env, user] = frame.initial_average or max(share, frame.floor)
            frame.delivered[env, user] = 0.0
        if rules.with_bound:
            cell = _cell(rules, world, env)
            bound = time_sharing_bound(cell, work.rates, frame.floor / width_hz, work)
            frame.index_bound[env] = bound + math.log(width_hz / _MEGA)
        _new_fair_slot(rules, world, frame, env, work.rates)
        frame.equal_share_index[env] = frame.projected_index[env]


@kernel
def advance_fair(
    rules: Rules,
    world: World,
    frame: Frame,
    rows: Bools,
    picks: Ints,
    work: Workspace,
    info: SlotInfo,
    rewards: Floats,
) -> None:
    """Serve the picks, then update the averages and the weights."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        _serve(rules, world, env, picks[env], work, info)
        for user in range(len(work.rates)):
            rate = info.rates_bps[env, user]
            frame.delivered[env, user] += rate
            average = frame.average[env, user] + (rate - frame.average[env, user]) / frame.length
            frame.average[env, user] = max(average, 1e-30)  # A one-slot frame can reach zero.
        before = frame.projected_index[env]
        _new_fair_slot(rules, world, frame, env, work.rates)
        gain = frame.projected_index[env] - before
        rewards[env] = gain + frame.equal_share_index[env] / frame.length
