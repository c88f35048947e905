"""Queues with deadlines, and the ledger of what became of every bit."""

import math
from typing import NamedTuple

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.streams import Stream, branch
from noma_gym.radio.sources import Sources, arrivals, foresee, restart

TOLERANCE = 1.0 + 1e-9


class Queues(NamedTuple):
    """The queues of a batch."""

    slots: Ints
    slot_s: float
    symbols: float
    """A subcarrier's width times the slot's length."""
    bits: Floats
    """Environments × users × deadline, the most urgent first. No deadlines: they never empty."""
    rates: Floats
    """Environments × users: what the latest slot delivered, in bit/s/Hz of one subcarrier."""
    arrived: Floats
    """Environments × users: in this slot."""
    offered: Floats
    delivered: Floats
    """Environments × users: in the episode so far."""
    by_delay: Floats
    """Environments × deadline: the bits delivered so far, by the slots that they had left."""
    blocks: Floats
    """Environments × (sent for the first time, of those failed), so far."""
    episode_bits: Floats


class Ledger(NamedTuple):
    """What a slot reports, under its keys in `info`. Bits are counted for each user."""

    offered_bits: Floats
    delivered_bits: Floats
    lost_bits: Floats
    expired_bits: Floats
    dropped_bits: Floats
    backlog_bits: Floats
    goodput_bps: Floats
    block_error_rate: Floats
    delivered_share: Floats
    worst_user_share: Floats
    delay_p50_s: Floats
    delay_p95_s: Floats
    delay_p99_s: Floats


@inline
def waiting(queues: Queues, env: int, user: int) -> float:
    """The bits that a user could be sent."""
    return queues.bits[env, user].sum() if queues.bits.shape[2] else math.inf


@inline
def take(queue: Floats, bits: float, taken: Floats, first: int) -> None:
    """Move a queue's most urgent bits into a ring, in which `first` stands for its first entry."""
    for left in range(len(queue)):
        if bits <= 0.0:
            break
        # A queue sent whole leaves no crumb of rounding behind.
        part = queue[left] if queue[left] <= bits * TOLERANCE else bits
        queue[left] -= part
        taken[first + left - len(taken) * (first + left >= len(taken))] += part
        bits -= part


@inline
def open_slot(queues: Queues, ledger: Ledger, env: int, user: int) -> None:
    """Clear a user's entries."""
    ledger.offered_bits[env, user] = queues.arrived[env, user]
    ledger.delivered_bits[env, user] = ledger.lost_bits[env, user] = 0.0
    ledger.expired_bits[env, user] = ledger.dropped_bits[env, user] = 0.0
    ledger.backlog_bits[env, user] = 0.0


@inline
def _age(queue: Floats) -> tuple[float, float]:
    """Return the bits that expire, and those that stay."""
    expired, kept = queue[0], 0.0
    for left in range(1, len(queue)):
        queue[left - 1] = queue[left]
        kept += queue[left]
    queue[-1] = 0.0
    return expired, kept


@inline
def _delay_s(queues: Queues, env: int, bits: float) -> float:
    """The time from arrival to the end of the slot within which so many bits were delivered."""
    by_delay = queues.by_delay[env]
    for slots in range(len(by_delay)):
        if bits <= 0.0:
            return slots * queues.slot_s
        bits -= by_delay[len(by_delay) - 1 - slots]
    return len(by_delay) * queues.slot_s


@kernel
def close_slot(queues: Queues, ledger: Ledger, env: int) -> None:
    """Age the queues, and sum up the slot and the episode so far."""
    goodput, offered, delivered, worst = 0.0, 0.0, 0.0, 1.0
    for user in range(queues.bits.shape[1]):
        if queues.bits.shape[2]:
            expired, kept = _age(queues.bits[env, user])
            ledger.expired_bits[env, user] += expired
            ledger.backlog_bits[env, user] += kept
        queues.offered[env, user] += ledger.offered_bits[env, user]
        queues.delivered[env, user] += ledger.delivered_bits[env, user]
        queues.rates[env, user] = ledger.delivered_bits[env, user] / queues.symbols
        goodput += ledger.delivered_bits[env, user]
        offered += queues.offered[env, user]
        delivered += queues.delivered[env, user]
        if queues.offered[env, user] > 0.0:
            worst = min(worst, queues.delivered[env, user] / queues.offered[env, user])
    ledger.goodput_bps[env], ledger.worst_user_share[env] = goodput / queues.slot_s, worst
    ledger.delivered_share[env] = min(delivered / offered, 1.0) if offered > 0.0 else 1.0
    ledger.block_error_rate[env] = queues.blocks[env, 1] / max(queues.blocks[env, 0], 1.0)
    ledger.delay_p50_s[env] = _delay_s(queues, env, 0.50 * delivered)
    ledger.delay_p95_s[env] = _delay_s(queues, env, 0.95 * delivered)
    ledger.delay_p99_s[env] = _delay_s(queues, env, 0.99 * delivered)


@kernel
def clear(queues: Queues, rows: Bools) -> None:
    """Forget the episodes in `rows`."""
    for env in range(len(rows)):
        if rows[env]:
            for table in (queues.arrived, queues.offered, queues.delivered):
                table[env].fill(0.0)
            queues.bits[env].fill(0.0)
            queues.by_delay[env].fill(0.0)
            queues.blocks[env].fill(0.0)


@kernel
def arrive(sources: Sources, queues: Queues, streams: Stream, length: int, rows: Bools) -> None:
    """Let the slot's bits arrive. `length` is 0, or the slots over which `episode_bits` counts."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        if queues.slots[env] == 0:
            branch(streams[env], sources.streams[env])
            queues.episode_bits[env] = foresee(sources, env, length)
            restart(sources, env)
        for user in range(queues.bits.shape[1]):
            bits = arrivals(sources, env, user, queues.slots[env])
            queues.bits[env, user, -1] = queues.arrived[env, user] = bits
