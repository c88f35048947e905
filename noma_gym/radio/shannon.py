"""Delivery at Shannon's rate: that of the true channel, or the report's, which may be lost."""

import math
from typing import NamedTuple

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2
from noma_gym.radio.air import ROUNDING, Air, Links, expect, hear, hear_ideally
from noma_gym.radio.queues import Ledger, Queues, close_slot, open_slot, take, waiting


class Coding(NamedTuple):
    """How rates are set, with working space."""

    foresees: bool
    """Whether the sender knows the true channel."""
    strict: bool
    """Whether a signal is lost unless all who should cancel it can."""
    bits: Floats
    """What each link sends, subcarriers × places."""
    shares: Floats
    """How much of its links' rate each user can fill."""


@inline
def _set_rates(links: Links, coding: Coding, queues: Queues, env: int) -> None:
    """Send at the expected SINR's rate, slowed evenly for a user whose queue is short."""
    coding.shares.fill(0.0)
    for n in range(len(links.size)):
        for link in range(links.size[n]):
            sinr = links.heard[n, link] if coding.foresees else links.expected[n, link]
            links.needed[n, link] = sinr
            coding.bits[n, link] = math.log1p(sinr) / LN2 * queues.symbols
            coding.shares[links.user[n, link]] += coding.bits[n, link]
    for user, total in enumerate(coding.shares):
        coding.shares[user] = min(waiting(queues, env, user) / total, 1.0) if total > 0.0 else 0.0
    for n in range(len(links.size)):
        for link in range(links.size[n]):
            share = coding.shares[links.user[n, link]]
            if share < 1.0:
                coding.bits[n, link] *= share
                links.needed[n, link] = math.expm1(coding.bits[n, link] / queues.symbols * LN2)


@kernel
def carry(
    air: Air, links: Links, coding: Coding, queues: Queues, ledger: Ledger, rows: Bools, picks: Ints
) -> None:
    """Send the slot. Each link is a block of its own, and lost bits stay in the queue."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        expect(air, links, env, picks[env])
        if coding.foresees or coding.strict:
            hear_ideally(air, links, env)
        _set_rates(links, coding, queues, env)
        if not (coding.foresees or coding.strict):
            hear(air, links, env)
        for user in range(len(coding.shares)):
            open_slot(queues, ledger, env, user)
        for n in range(len(links.size)):
            for link in range(links.size[n]):
                failed = links.heard[n, link] < links.needed[n, link] * ROUNDING
                fate = ledger.lost_bits if failed else ledger.delivered_bits
                fate[env, links.user[n, link]] += coding.bits[n, link]
                queues.blocks[env, 0] += coding.bits[n, link] > 0.0
                queues.blocks[env, 1] += failed
        for user, bits in enumerate(ledger.delivered_bits[env]):
            take(queues.bits[env, user], bits, queues.by_delay[env], 0)
            if not queues.bits.shape[2]:
                ledger.offered_bits[env, user] = bits
        close_slot(queues, ledger, env)
