"""Kernels of NomaFair: the proportional fair scheduler, its index, and a bound on that."""

import math
from typing import NamedTuple

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2, clip_feature
from noma_gym.envs.noma.bound import upper_bound, write_picks
from noma_gym.envs.noma.kernels import (
    Rules,
    SlotInfo,
    Workspace,
    World,
    observe_snr,
    rate_links,
    serve,
)
from noma_gym.envs.noma.power import OPTIMAL, allocate, score
from noma_gym.envs.noma.problem import Cell

_MAX_ROUNDS = 200
_GAP = 2e-3
_MEGA = 1e6


class Frame(NamedTuple):
    """The proportional fair scheduler of a batch. Rates are in bit/s."""

    length: int
    floor: float
    initial_average: float
    """Zero stands for each user's equal share."""
    with_bound: bool
    equal_share: Floats
    average: Floats
    delivered: Floats
    """The sum of each user's rates so far."""


class FrameInfo(NamedTuple):
    """What a frame adds to `info`."""

    fairness_index: Floats
    equal_share_index: Floats
    fairness_bound: Floats
    fairness_gap: Floats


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


@inline
def _begin(
    rules: Rules, world: World, work: Workspace, frame: Frame, info: FrameInfo, env: int
) -> None:
    """Start the averages, and bound the frame."""
    width_hz, num_users = rules.subcarrier_bandwidth_hz, len(work.rates)
    rate_links(rules, world.known[env], work)
    for user in range(num_users):
        work.rates[user] = work.link_rates[user].sum() / LN2 / num_users
        share = frame.equal_share[env, user] = work.rates[user] * width_hz
        frame.average[env, user] = frame.initial_average or max(share, frame.floor)
        frame.delivered[env, user] = 0.0
    info.equal_share_index[env] = log_mean(frame.equal_share[env], frame.floor) - math.log(_MEGA)
    info.fairness_index[env] = info.equal_share_index[env]
    if frame.with_bound:
        cell = Cell(world.cnr[env], world.weights[env], rules.caps, rules.budget)
        bound = time_sharing_bound(cell, work.rates, frame.floor / width_hz, work)
        info.fairness_bound[env] = bound + math.log(width_hz / _MEGA)


@inline
def _project(frame: Frame, env: int, slots_done: int, projected: Floats) -> None:
    """Set each user's mean rate over the frame if it got its equal share from now on."""
    for user in range(len(projected)):
        to_come = (frame.length - slots_done) * frame.equal_share[env, user]
        projected[user] = max((frame.delivered[env, user] + to_come) / frame.length, frame.floor)


@kernel
def pose_fair(
    rules: Rules, world: World, work: Workspace, frame: Frame, info: FrameInfo, rows: Bools
) -> None:
    """Set the weights and the observations from the rates so far."""
    projected, num_users = work.rates, len(work.rates)
    for env in range(len(rows)):
        if not rows[env]:
            continue
        if world.slots[env] == 0:
            _begin(rules, world, work, frame, info, env)
        observe_snr(rules, world, env)
        _project(frame, env, world.slots[env], projected)
        least_average = least_projected = math.inf
        for user in range(num_users):
            least_projected = min(least_projected, projected[user])
            least_average = min(least_average, frame.average[env, user])
        features = world.observations[env, len(rules.equal_power) :]
        for user in range(num_users):
            world.weights[env, user] = least_average / frame.average[env, user]
            due = frame.length * max(frame.equal_share[env, user], frame.floor)
            features[user] = world.weights[env, user]
            features[num_users + user] = least_projected / projected[user]
            features[2 * num_users + user] = clip_feature(math.log10(projected[user] / _MEGA))
            features[3 * num_users + user] = clip_feature(frame.delivered[env, user] / due)
        features[4 * num_users] = 1.0 - world.slots[env] / frame.length


@kernel
def serve_fair(
    rules: Rules,
    world: World,
    work: Workspace,
    slot: SlotInfo,
    frame: Frame,
    info: FrameInfo,
    rows: Bools,
    picks: Ints,
) -> None:
    """Serve the picks, update the averages, and reward the gain in the projected index."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        serve(rules, world, work, slot, env, picks[env])
        for user in range(len(work.rates)):
            rate = slot.rates_bps[env, user]
            frame.delivered[env, user] += rate
            average = frame.average[env, user] + (rate - frame.average[env, user]) / frame.length
            frame.average[env, user] = max(average, 1e-30)  # A one-slot frame can reach zero.
        _project(frame, env, world.slots[env], work.rates)
        index = log_mean(work.rates, frame.floor) - math.log(_MEGA)
        gain = index - info.fairness_index[env]
        world.rewards[env] = gain + info.equal_share_index[env] / frame.length
        info.fairness_index[env] = index
        info.fairness_gap[env] = info.fairness_bound[env] - index
