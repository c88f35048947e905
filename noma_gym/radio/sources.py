"""Kernels that say how many bits arrive for a user in a slot."""

import math
from typing import NamedTuple

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.jit import inline, kernel
from noma_gym.base.streams import Stream, normal, poisson, uniform

FULL, BURSTY, PERIODIC, DRAWN = range(4)
# 3GPP TR 38.838's video: sizes and jitter are truncated normal numbers.
_SIZE_DEVIATION, _SIZE_LIMIT, _JITTER_LIMIT = 0.105, 0.5, 2.0


class Sources(NamedTuple):
    """The sources of a batch. Times are in slots."""

    kind: int
    last_slot: int
    """Nothing arrives later in a built-in source, as its deadline would fall after the episode."""
    bits: float
    """Of a packet, of a mean frame, or of a slot of full traffic."""
    packets_per_slot: float
    activity: float
    stop_chance: float
    frame_period: float
    jitter: float
    streams: Stream
    active: Bools
    """Environments × users: who is in a burst."""
    on_time: Floats
    arrival: Floats
    """When the next frame is due without jitter, and when it comes."""
    drawn: Floats
    """Environments × slots × users, from a function or a log."""


@inline
def _truncated_normal(stream: Stream, limit: float) -> float:
    value = normal(stream)
    while abs(value) > limit:
        value = normal(stream)
    return value


@inline
def _schedule_frame(sources: Sources, env: int, user: int, on_time: float) -> None:
    jitter = sources.jitter * _truncated_normal(sources.streams[env], _JITTER_LIMIT)
    sources.on_time[env, user], sources.arrival[env, user] = on_time, on_time + jitter


@kernel
def restart(sources: Sources, env: int) -> None:
    """Put every source in its steady state."""
    for user in range(sources.active.shape[1]):
        draw = uniform(sources.streams[env])
        sources.active[env, user] = draw < sources.activity and sources.kind <= BURSTY
        if sources.kind == PERIODIC:
            _schedule_frame(sources, env, user, draw * sources.frame_period)


@inline
def _packets(sources: Sources, env: int, user: int, slot: int) -> int:
    stream, odds = sources.streams[env], sources.activity / (1.0 - sources.activity)
    stop_chance = min(sources.stop_chance, 1.0 / odds)  # A pause lasts at least one slot.
    if sources.active[env, user]:
        sources.active[env, user] = uniform(stream) >= stop_chance
    else:
        sources.active[env, user] = uniform(stream) < stop_chance * odds
    if slot > sources.last_slot or not sources.active[env, user]:
        return 0
    return poisson(stream, sources.packets_per_slot)


@inline
def _frame_bits(sources: Sources, env: int, user: int, slot: int) -> float:
    bits = 0.0
    while sources.arrival[env, user] <= slot:
        deviation = _truncated_normal(sources.streams[env], _SIZE_LIMIT / _SIZE_DEVIATION)
        bits += math.floor(sources.bits * (1.0 + _SIZE_DEVIATION * deviation) + 0.5)
        _schedule_frame(sources, env, user, sources.on_time[env, user] + sources.frame_period)
    return bits if slot <= sources.last_slot else 0.0


@kernel
def arrivals(sources: Sources, env: int, user: int, slot: int) -> float:
    """Move a source on to a slot, and return its bits."""
    if sources.kind == BURSTY:
        return _packets(sources, env, user, slot) * sources.bits
    if sources.kind == PERIODIC:
        return _frame_bits(sources, env, user, slot)
    if sources.kind == DRAWN:
        return sources.drawn[env, slot, user] if slot < sources.drawn.shape[1] else 0.0
    return sources.bits


@inline
def foresee(sources: Sources, env: int, length: int) -> float:
    """Return the bits of a whole episode, and leave the stream as it was."""
    key, total = sources.streams[env, 0], 0.0
    restart(sources, env)
    for slot in range(length):
        for user in range(sources.active.shape[1]):
            total += arrivals(sources, env, user, slot)
    sources.streams[env, 0] = key
    return total
