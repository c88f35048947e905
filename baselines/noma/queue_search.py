"""A search for the picks of NomaQueues-v0 that are expected to deliver the most urgent bits.

It foresees the step: the power that the solver gives a user or a pair, the rate that is set from
the report, and the slowing of a user whose queue is short. Rates are in nats.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import single_log
from noma_gym.base.problem import IDLE
from noma_gym.envs.noma.power import crossing

_ROUNDS = 4
_RATE, _CAPACITY, _SHARPNESS = range(3)


class Outlook(NamedTuple):
    """A batch of slots. Arrays have a row for each problem and user."""

    reported: Floats
    """Each link's SNR at an equal split of the power."""
    foretold: Floats
    spread: Floats
    """Its forecast, and the deviation of that in nats."""
    weights: Floats
    """The step's."""
    queues: Floats
    """In nats of one subcarrier and slot, by slots left."""
    worth: Floats
    """Of one such nat."""
    margin: float


class Tally(NamedTuple):
    """Working space."""

    links: Floats
    """Users × their links × (rate, capacity, sharpness). The last may be on trial."""
    subcarriers: Ints
    counts: Ints
    base: Floats
    """Each user's worth without the subcarrier in hand."""
    waiting: Floats


def new_tally(users: int, subcarriers: int) -> Tally:
    """Return the buffers of the search."""
    lists = np.zeros((users, subcarriers), dtype=np.int64), np.zeros(users, dtype=np.int64)
    return Tally(np.zeros((users, subcarriers, 3)), *lists, np.zeros(users), np.zeros(users))


@inline
def _worth(outlook: Outlook, tally: Tally, row: int, user: int, count: int) -> float:
    links, total, expected, worth = tally.links[user], 1e-30, 0.0, 0.0
    for link in range(count):
        total += links[link, _RATE]
    share = min(tally.waiting[user] / total, 1.0)
    for link in range(count):
        spare = (links[link, _CAPACITY] - share * links[link, _RATE]) * links[link, _SHARPNESS]
        expected += (
            share * links[link, _RATE] * (0.5 + 0.5 * spare / math.sqrt(1.0 + spare * spare))
        )
    for left in range(outlook.queues.shape[2]):
        taken = min(outlook.queues[row, user, left], expected)
        worth, expected = worth + taken * outlook.worth[row, user, left], expected - taken
    return worth


@inline
def _try(
    outlook: Outlook, tally: Tally, row: int, user: int, n: int, other: int, low: float, high: float
) -> float:
    """What a user gains from the power between two depths, which `other` must decode too."""
    link = tally.links[user, tally.counts[user]]
    planned = outlook.margin / outlook.reported[row, user, n]
    limit = user if outlook.foretold[row, user, n] <= outlook.foretold[row, other, n] else other
    noise = 1.0 / outlook.foretold[row, limit, n]
    link[_RATE] = single_log((high + planned) / (low + planned))
    link[_CAPACITY] = single_log((high + noise) / (low + noise))
    slope = noise / (low + noise) - noise / (high + noise)
    link[_SHARPNESS] = 1.0 / (slope * outlook.spread[row, limit, n] + 1e-6)
    return _worth(outlook, tally, row, user, tally.counts[user] + 1) - tally.base[user]


@kernel
def _gain(
    outlook: Outlook, tally: Tally, row: int, n: int, one: int, other: int, level: float
) -> float:
    """What a subcarrier gains with a user, or with one and a weaker user of a larger weight."""
    weights, snr = outlook.weights[row], outlook.reported[row]
    if other == IDLE:
        top = level * weights[one] - 1.0 / snr[one, n]
        return _try(outlook, tally, row, one, n, one, 0.0, top) if top > 0.0 else 0.0
    top = level * weights[other] - 1.0 / snr[other, n]
    depth = crossing(weights[one], 1.0 / snr[one, n], weights[other], 1.0 / snr[other, n])
    if not 0.0 < depth < top:
        return 0.0
    lower = _try(outlook, tally, row, one, n, one, 0.0, depth)
    return lower + _try(outlook, tally, row, other, n, one, depth, top)


@inline
def _release(outlook: Outlook, tally: Tally, row: int, n: int, user: int) -> None:
    at, last = 0, tally.counts[user] - 1
    while tally.subcarriers[user, at] != n:
        at += 1
    for part in range(3):
        tally.links[user, at, part] = tally.links[user, last, part]
    tally.subcarriers[user, at], tally.counts[user] = tally.subcarriers[user, last], last
    tally.base[user] = _worth(outlook, tally, row, user, last)


@inline
def _redo(outlook: Outlook, tally: Tally, row: int, n: int, level: float, picks: Ints) -> bool:
    """Take a subcarrier back and give it to the best. Returns whether it changed hands."""
    weights, snr, places = outlook.weights[row], outlook.reported[row], min(len(picks), 2)
    for user in picks[:places]:
        if user != IDLE:
            _release(outlook, tally, row, n, user)
    best, chosen, changed = 0.0, (IDLE, IDLE), False
    for one in range(len(weights)):
        for other in range(IDLE, len(weights) * (places - 1) if weights[one] > 0.0 else IDLE):
            if other == IDLE or (weights[other] > weights[one] and snr[other, n] < snr[one, n]):
                gain = _gain(outlook, tally, row, n, one, other, level)
                if gain > best:
                    best, chosen = gain, (one, other)
    if chosen[0] != IDLE:
        _gain(outlook, tally, row, n, chosen[0], chosen[1], level)
    for place in range(places):
        user = chosen[place]
        changed, picks[place] = changed or picks[place] != user, user
        if user != IDLE:
            tally.subcarriers[user, tally.counts[user]] = n
            tally.counts[user] += 1
            tally.base[user] = _worth(outlook, tally, row, user, tally.counts[user])
    return changed


@kernel
def search(outlook: Outlook, tally: Tally, picks: Ints) -> None:
    """Fill the idle picks of every problem."""
    for row in range(len(picks)):
        tally.counts.fill(0)
        tally.base.fill(0.0)
        for user in range(len(tally.waiting)):
            tally.waiting[user] = outlook.queues[row, user].sum()
        level = 1.5  # The step's water level, in equal shares of the power for a weight of 1.
        for _ in range(_ROUNDS):
            changed, heaviest = False, 0.0
            for n in range(picks.shape[1]):
                changed |= _redo(outlook, tally, row, n, level, picks[row, n])
                top = picks[row, n, min(1, picks.shape[2] - 1)]
                top = picks[row, n, 0] if top == IDLE else top
                heaviest += outlook.weights[row, top] if top != IDLE else 0.0
            if not changed:
                break
            level = picks.shape[1] / heaviest if heaviest > 0.0 else level
