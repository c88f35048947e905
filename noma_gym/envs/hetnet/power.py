"""The energy that maximises the GEE of a fixed assignment: Algorithms 2 and 3, merged.

The paper solves a convex subproblem for each price (Dinkelbach) inside each tangent (successive
convex approximation). Here both move after every Newton step, which leads to the same kind of
point, a local optimum, in a small part of the steps. Local optima differ by several percent, so
the best of a few starts is kept.

Outage: the energy limits always hold. While rate targets cannot all be met, the user furthest
from its target, as a share of it, gives it up.
"""

import math

from noma_gym.base.arrays import Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into
from noma_gym.envs.hetnet.barrier import PENALTY, centre, mean_gap
from noma_gym.envs.hetnet.links import (
    couple,
    has_stronger,
    noise_heard,
    reorder,
    score,
    select,
    spendable,
)
from noma_gym.envs.hetnet.newton import (
    MARGIN,
    Work,
    cap_index,
    evaluate,
    lock_index,
    order_index,
    take_step,
)
from noma_gym.envs.hetnet.problem import Network

STARTS = 2
STEPS_PER_ATTEMPT = 50
START_GAP = 0.3
FINAL_GAP = 3e-5
_RESTART_GAP = 0.03
_FINAL_PROMISE = 1e-4
_SPREAD = 0.01
_FREE_FLIPS = 3
"""How often a subcarrier's decoding order may change before it is held."""


@inline
def _choose_constraints(network: Network, work: Work) -> int:
    """Switch on all that apply, but no target that is out of reach even alone. Counts the links."""
    links, on, num_users = work.links, work.barrier.on, len(network.home)
    on.fill(False)
    work.barrier.multiplier.fill(0.0)
    work.per_user.fill(0.0)
    work.flips.fill(0)
    for station in range(len(work.floor)):
        work.floor[station] = min(spendable(network, station), network.cap)
    for n in range(len(links.size)):
        on[cap_index(work, n)] = links.size[n] > 0
        for link in range(links.size[n]):
            station, gain = links.station[n, link], links.gain[n, link]
            on[num_users + station] = on[order_index(work, n, link)] = True
            most = min(spendable(network, station), network.cap)
            work.per_user[links.user[n, link]] += math.log1p(gain * most)
            work.floor[station] = min(work.floor[station], 1.0 / gain, network.circuit[station])
    for station in range(len(work.floor)):
        work.floor[station] *= 1e-5
    for user in range(num_users):
        on[user] = 0.0 < network.targets[user] < work.per_user[user]
    return links.size.sum()


@kernel
def guess(network: Network, work: Work, start: int) -> None:
    """Start inside the limits: near what the targets need (0), or with ever more, evenly spread."""
    links = work.links
    work.per_user.fill(0.0)
    work.per_station.fill(0.0)
    for n in range(len(links.size)):
        for link in range(links.size[n]):
            work.per_user[links.user[n, link]] += 1.0
            work.per_station[links.station[n, link]] += 1.0
            links.energy[n, link] = 0.0
    for n in range(len(links.size)):
        for _ in range(3):
            reorder(network, links, n, False)
            for link in range(links.size[n]):
                user, station = links.user[n, link], links.station[n, link]
                rate = network.targets[user] / work.per_user[user] if work.barrier.on[user] else 0.0
                energy = math.expm1(rate) * noise_heard(links, n, link) / links.gain[n, link]
                energy = max(energy, 0.5 * network.circuit[station] / work.per_station[station])
                if has_stronger(links, n, link):
                    energy = max(energy, 1.5 * links.energy[n, link - 1])
                most = min(
                    spendable(network, station) / work.per_station[station],
                    network.cap / links.size[n],
                )
                most *= 0.5 + 0.4 * link / links.size[n]
                if start > 0:
                    energy = min(most, _SPREAD * network.cap * 10.0 ** (start - 1)) * (
                        1.0 + 0.05 * link
                    )
                links.energy[n, link] = min(energy, most)
        reorder(network, links, n, False)


@kernel
def follow_order(network: Network, work: Work) -> bool:
    """Adopt the decoding order that the energies imply. Returns whether it changed anywhere."""
    links, changed = work.links, False
    for n in range(len(links.size)):
        if work.flips[n] < _FREE_FLIPS and reorder(network, links, n, False):
            changed = True
            work.flips[n] += 1
            for link in range(links.size[n] if work.flips[n] == _FREE_FLIPS else 0):
                work.barrier.on[lock_index(work, n, link)] = has_stronger(links, n, link)
    return changed


@inline
def _is_inside(work: Work) -> bool:
    """Whether all constraints hold, within the margin."""
    inside = True
    for i in range(len(work.barrier.on)):
        inside &= not work.barrier.on[i] or work.barrier.value[i] >= -0.99 * MARGIN
    return inside


@inline
def _give_up(network: Network, work: Work, least_multiplier: float) -> bool:
    """Drop the target furthest from being met, and more where many are missed. False if none is."""
    barrier, dropped = work.barrier, 0
    while True:
        worst, deepest, count = -1, 0.0, 0
        for user in range(barrier.num_elastic):
            missed = barrier.on[user] and barrier.value[user] < -0.99 * MARGIN
            if missed and barrier.multiplier[user] >= least_multiplier:
                count += 1
                if barrier.value[user] / network.targets[user] < deepest:
                    worst, deepest = user, barrier.value[user] / network.targets[user]
        if count <= 8 * dropped:
            return dropped > 0
        barrier.on[worst] = False
        dropped += 1


@inline
def next_gap(work: Work, length: float, promise: float, num_links: int) -> float:
    """Aim lower after a long step, but not far below what is still to gain."""
    gap = mean_gap(work.barrier)
    return max(
        gap * max((1.0 - length) ** 2, 0.1), min(gap, 0.02 * promise / num_links), 0.3 * FINAL_GAP
    )


@kernel
def keep_limits(network: Network, work: Work) -> None:
    """Make the energy limits and (19h) hold exactly, wherever the iteration stopped."""
    links, totals = work.links, work.per_station
    totals.fill(0.0)
    for n in range(len(links.size)):
        total = 0.0
        for link in range(links.size[n] - 1, -1, -1):
            total += links.energy[n, link]
            if has_stronger(links, n, link):
                links.energy[n, link - 1] = min(links.energy[n, link - 1], links.energy[n, link])
        for link in range(links.size[n]):
            links.energy[n, link] *= min(network.cap / total * (1.0 - 1e-12), 1.0)
            totals[links.station[n, link]] += links.energy[n, link]
    for n in range(len(links.size)):
        for link in range(links.size[n]):
            station = links.station[n, link]
            links.energy[n, link] *= min(
                spendable(network, station) / totals[station] * (1.0 - 1e-12), 1.0
            )
        reorder(network, links, n, False)


@inline
def _climb(network: Network, work: Work, num_links: int, start: int) -> int:
    """Go from the current energies to a local optimum. Returns the Newton steps taken.

    Later starts keep a decoding order until they settle, so that they end elsewhere.
    """
    restart_gap, length, promise = START_GAP * 0.1**start, 0.5, math.inf
    steps, deadline = 0, 2 * STEPS_PER_ATTEMPT
    while True:
        sum_rate, energy = evaluate(network, work, True)
        stuck = steps >= deadline or length == 0.0
        gap = math.inf if restart_gap else mean_gap(work.barrier)
        settled = gap < _RESTART_GAP and promise < 0.01 * num_links
        done = promise < _FINAL_PROMISE * num_links or steps + STEPS_PER_ATTEMPT > deadline
        if (stuck or settled) and _give_up(network, work, 0.0 if stuck else 0.9 * PENALTY):
            restart_gap, deadline = START_GAP, steps + 2 * STEPS_PER_ATTEMPT
        elif stuck or (gap < FINAL_GAP and done and _is_inside(work)):
            break
        if restart_gap:
            centre(work.barrier, restart_gap)
            restart_gap, length, promise = 0.0, 0.5, math.inf
        gap = next_gap(work, length, min(promise, 1.0), num_links)
        length, promise = take_step(network, work, num_links / sum_rate, sum_rate / energy, gap)
        steps += 1
        if (start == 0 or promise < 0.01 * num_links) and follow_order(network, work):
            restart_gap = max(min(gap, START_GAP), _RESTART_GAP)
    keep_limits(network, work)
    return steps


@kernel
def allocate(network: Network, work: Work, picks: Ints, starts: int) -> int:
    """Fill `work.links` with the best answer from so many starts. Returns the Newton steps taken.

    A later start takes over the targets given up so far, unless that is only one.
    """
    links, targets_on = work.links, work.barrier.on[: len(network.home)]
    users, energies = links.user.reshape(links.user.size), links.energy.reshape(links.user.size)
    steps, best, given_up = 0, (-len(targets_on) - 1, 0.0), 0
    for start in range(starts):
        select(network, picks, links)
        num_links = _choose_constraints(network, work)
        if num_links == 0:
            return 0
        reachable = targets_on.sum()
        if given_up > 1:
            copy_into(targets_on, work.best_targets)
        guess(network, work, start)
        steps += _climb(network, work, num_links, start)
        gee, outage = score(network, links, work.per_user, work.per_station)
        if (-outage, gee) > best:
            best, given_up = (-outage, gee), reachable - targets_on.sum()
            copy_into(work.best_user, users)
            copy_into(work.best_energy, energies)
            copy_into(work.best_targets, targets_on)
    copy_into(users, work.best_user)
    copy_into(energies, work.best_energy)
    copy_into(targets_on, work.best_targets)
    for n in range(len(picks)):
        couple(network, links, n)
    return steps
