"""Kernels of NomaQueues: bursty packets with deadlines, sent at rates chosen from old reports."""

import math
from typing import NamedTuple

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2, clip_feature, snr_feature
from noma_gym.base.streams import Stream, branch, poisson, uniform
from noma_gym.envs.noma.kernels import Rules, SlotInfo, Workspace, World, observe_snr, serve
from noma_gym.envs.noma.power import Links, true_rates_on

DEADLINE_BINS = 10
"""The observation shows each queue in this many bins of the time left."""
_TOLERANCE = 1.0 + 1e-9
_FULL_QUEUE_BITS_PER_HZ = 100.0


class Traffic(NamedTuple):
    """The sources and queues of a batch."""

    length: int
    """Slots in an episode."""
    slot_s: float
    backoff: float
    full: bool
    reward_delivery: bool
    packet_bits: float
    packets_per_slot: float
    activity: float
    stop_chance: float
    streams: Stream
    active: Bools
    queues: Floats
    """Environments × users × deadline: bits by slots left, the most urgent first."""
    correlation: Floats
    """Environments × users: of a report's amplitude with the true one."""
    mean_cnr: Floats


class QueueInfo(NamedTuple):
    """What the queues add to `info`, in bits."""

    offered_bits: Floats
    delivered_bits: Floats
    lost_bits: Floats
    expired_bits: Floats
    backlog_bits: Floats
    episode_offered_bits: Floats
    delivered_share: Floats


@inline
def _restart_sources(traffic: Traffic, env: int) -> None:
    for user in range(traffic.active.shape[1]):
        traffic.active[env, user] = uniform(traffic.streams[env]) < traffic.activity


@inline
def _arrivals(rules: Rules, traffic: Traffic, env: int, user: int, slot: int) -> float:
    """A source's bits in a slot. None come whose deadline would fall after the episode."""
    if traffic.full:
        band_hz = rules.subcarrier_bandwidth_hz * len(rules.caps)
        return _FULL_QUEUE_BITS_PER_HZ * band_hz * traffic.slot_s
    stream, odds = traffic.streams[env], traffic.activity / (1.0 - traffic.activity)
    stop_chance = min(traffic.stop_chance, 1.0 / odds)  # A pause lasts at least one slot.
    if traffic.active[env, user]:
        traffic.active[env, user] = uniform(stream) >= stop_chance
    else:
        traffic.active[env, user] = uniform(stream) < stop_chance * odds
    if slot + traffic.queues.shape[2] > traffic.length or not traffic.active[env, user]:
        return 0.0
    return poisson(stream, traffic.packets_per_slot) * traffic.packet_bits


@inline
def _begin(rules: Rules, world: World, traffic: Traffic, info: QueueInfo, env: int) -> None:
    """Empty the queues, and play the sources through once to count the episode's bits."""
    branch(world.streams[env], traffic.streams[env])
    key, total = traffic.streams[env, 0], 0.0
    _restart_sources(traffic, env)
    for slot in range(traffic.length):
        for user in range(traffic.active.shape[1]):
            total += _arrivals(rules, traffic, env, user, slot)
    traffic.streams[env, 0] = key
    _restart_sources(traffic, env)
    traffic.queues[env].fill(0.0)
    info.episode_offered_bits[env], info.delivered_share[env] = total, 0.0


@kernel
def pose_queues(rules: Rules, world: World, traffic: Traffic, info: QueueInfo, rows: Bools) -> None:
    """Let packets arrive, weight each user by its urgency, and write the observations."""
    _, num_users, deadline = traffic.queues.shape
    unit_bits = rules.subcarrier_bandwidth_hz * len(rules.caps) * traffic.slot_s
    for env in range(len(rows)):
        if not rows[env]:
            continue
        if world.slots[env] == 0:
            _begin(rules, world, traffic, info, env)
        observe_snr(rules, world, env)
        features = world.observations[env, len(rules.equal_power) :]
        features = features[:-1].reshape(5 + DEADLINE_BINS, num_users)
        weights, most_urgent = world.weights[env], 1e-30
        for user in range(num_users):
            queue = traffic.queues[env, user]
            queue[-1] = _arrivals(rules, traffic, env, user, world.slots[env])
            weights[user] = due = 0.0
            for left in range(deadline):
                due += queue[left]
                weights[user] += queue[left] / (left + 1.0)
                last_bin = ((left + 1) * DEADLINE_BINS - 1) // deadline
                for bin_ in range(left * DEADLINE_BINS // deadline, last_bin + 1):
                    features[5 + bin_, user] = clip_feature(0.5 * math.log1p(due / unit_bits))
            most_urgent = max(most_urgent, weights[user])
            features[1, user] = snr_feature(traffic.mean_cnr[env, user] * rules.equal_power[0])
            features[2, user] = traffic.correlation[env, user]
            features[3, user] = traffic.active[env, user]
            features[4, user] = due > 0.0
        for user in range(num_users):
            features[0, user] = weights[user] = weights[user] / most_urgent
        world.observations[env, -1] = min(
            (traffic.length - world.slots[env]) / (2.0 * deadline), 1.0
        )


@inline
def _plan_rates(links: Links, backoff: float, planned: Floats, totals: Floats) -> None:
    """Set each place's rate as if every gain were lower by the back-off, and each user's sum."""
    totals.fill(0.0)
    for n in range(len(links.size)):
        depth = 0.0
        for place in range(links.size[n]):
            power = links.power[n, place]
            planned[n, place] = math.log1p(power / (depth + links.noise[n, place] * backoff)) / LN2
            totals[links.user[n, place]] += planned[n, place]
            depth += power


@inline
def _transmit(
    rules: Rules, world: World, work: Workspace, traffic: Traffic, info: QueueInfo, env: int
) -> None:
    """Send each queue over its links, slowed evenly if it is short. A rate above capacity fails."""
    links, planned, totals = work.links, work.place_rates, work.rates
    bits_per_rate = rules.subcarrier_bandwidth_hz * traffic.slot_s
    _plan_rates(links, traffic.backoff, planned, totals)
    capacity, delivered = work.mean_rates, info.delivered_bits[env]
    delivered.fill(0.0)
    info.lost_bits[env].fill(0.0)
    for n in range(len(links.size)):
        true_rates_on(links, n, world.cnr[env], rules.sic_residual, capacity)
        for place in range(links.size[n]):
            user, rate = links.user[n, place], planned[n, place]
            if rate > 0.0:
                rate *= min(traffic.queues[env, user].sum() / (totals[user] * bits_per_rate), 1.0)
            if rate <= capacity[place] * _TOLERANCE:
                delivered[user] += rate * bits_per_rate
            else:
                info.lost_bits[env, user] += rate * bits_per_rate


@kernel
def serve_queues(
    rules: Rules,
    world: World,
    work: Workspace,
    slot: SlotInfo,
    traffic: Traffic,
    info: QueueInfo,
    rows: Bools,
    picks: Ints,
) -> None:
    """Serve the most urgent bits first, then age the queues. Lost bits stay queued."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        serve(rules, world, work, slot, env, picks[env])
        _transmit(rules, world, work, traffic, info, env)
        for user in range(len(work.rates)):
            queue, to_take = traffic.queues[env, user], info.delivered_bits[env, user]
            info.offered_bits[env, user] = queue[-1]
            for left in range(len(queue)):
                # A queue sent whole leaves no crumb of rounding behind.
                taken = queue[left] if queue[left] <= to_take * _TOLERANCE else max(to_take, 0.0)
                queue[left] -= taken
                to_take -= taken
            info.expired_bits[env, user] = queue[0]
            for left in range(1, len(queue)):
                queue[left - 1] = queue[left]
            queue[-1] = 0.0
            info.backlog_bits[env, user] = queue.sum()
        offered = info.episode_offered_bits[env]
        share = kept = 1.0 / traffic.length
        if offered > 0.0:
            share = info.delivered_bits[env].sum() / offered
            kept = (info.offered_bits[env].sum() - info.expired_bits[env].sum()) / offered
        world.rewards[env] = share if traffic.reward_delivery else kept
        info.delivered_share[env] += share
