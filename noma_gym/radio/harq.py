"""Delivery on a 5G NR link: a transport block for each user, with HARQ and an outer loop.

A block that failed is sent again, before any new one, the next time that its user is scheduled
after the acknowledgement has come. So a user never needs more processes than the acknowledgement
takes slots. A block draws its luck once, and fails for as long as its chance of an error, with all
that it has gathered, is above that draw.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.streams import Stream, uniform
from noma_gym.base.worlds import Worlds
from noma_gym.radio.adaptation import AUTOMATIC, MODULATIONS, Menu, add_link, usual_scheme
from noma_gym.radio.air import Air, Links, expect, hear
from noma_gym.radio.decoding import STEP_DB, block_error, grid_point, symbol_information
from noma_gym.radio.queues import Ledger, Queues, close_slot, open_slot, take, waiting
from noma_gym.radio.settings import DeliverySettings

NOTHING = -1
_LARGEST_OFFSET_DB = 20.0
_AVERAGING_SLOTS = 100.0
_LUCK = np.uint64(0x5851F42D4C957F2D)
"""Turns an episode's key into that of a stream of its own."""

BLOCK = np.dtype(
    [
        ("transmissions", np.int64),  # None: the process is free.
        ("acknowledged_in", np.int64),
        ("scheme", np.int64),
        ("subcarriers", np.int64),
        ("outer_step_db", np.float64),
        ("luck", np.float64),
        ("information", np.float64),
        ("variance", np.float64),
        ("bits", np.float64),  # Those that have not yet arrived, expired or been dropped.
    ]
)


class Known(NamedTuple):
    """What the scheduler knows of each user's link, environments × users."""

    offset_db: Floats
    """By which the outer loop lowers the expected SINR."""
    feedback: Floats
    """The latest acknowledgement: 1 if it was good, −1 if bad, and 0 before the first."""
    average_bits: Floats
    """Sent in new blocks, per slot and over about the last hundred."""
    repeat_bits: Floats
    """Of the block that waits to be sent again, if any."""
    repeat_slots_left: Floats
    """Until the first of those bits expire, with this slot."""
    repeat_subcarriers: Floats
    repeat_scheme: Floats
    """Those of its first transmission."""


class Harq(NamedTuple):
    """The state of a batch's links, with working space."""

    max_transmissions: int
    step_up_db: float
    step_down_db: float
    keys: Stream
    streams: Stream
    blocks: np.ndarray
    """Environments × users × processes, of BLOCK."""
    contents: Floats
    """The bits in each, by the slot of their deadline as a ring."""
    repeat: Ints
    """Environments × users: the process to be sent again, or NOTHING."""
    wanted: Ints
    """Environments × users: the agent's schemes, or AUTOMATIC."""
    used: Ints
    """The schemes that were sent, or NOTHING."""
    known: Known
    counts: Ints
    sending: Ints
    sums: Floats
    """For each user in the environment in hand: its links, its process, and their information."""


def new_harq(host: Worlds[DeliverySettings], deadline: int) -> Harq:
    """Return the links of a batch, with every scheme left to the outer loop."""
    settings, users = host.settings, host.num_users
    odds = settings.target_error_rate / (1.0 - settings.target_error_rate)
    harq = Harq(
        max_transmissions=settings.max_transmissions,
        step_up_db=settings.outer_step_db,
        step_down_db=settings.outer_step_db * odds,
        keys=host.keys,
        streams=host.zeros(1, dtype=np.uint64),
        blocks=host.zeros(users, settings.ack_delay, dtype=BLOCK),
        contents=host.zeros(users, settings.ack_delay, deadline),
        repeat=host.zeros(users, dtype=np.int64),
        wanted=host.zeros(users, dtype=np.int64),
        used=host.zeros(users, dtype=np.int64),
        known=Known(*(host.zeros(users) for _ in Known._fields)),
        counts=np.zeros(users, dtype=np.int64),
        sending=np.zeros(users, dtype=np.int64),
        sums=np.zeros((users, MODULATIONS, 2)),
    )
    harq.wanted[:] = AUTOMATIC
    return harq


def reset(harq: Harq, rows: Bools) -> None:
    """Begin new episodes in `rows`."""
    harq.streams[rows, 0] = harq.keys[rows] ^ _LUCK
    harq.repeat[rows] = NOTHING
    for table in (harq.blocks, harq.contents, *harq.known):
        table[rows] = 0


@inline
def _start_block(
    menu: Menu, harq: Harq, queues: Queues, ledger: Ledger, env: int, user: int, luck: float
) -> int:
    """Fill a free process from the queue, and return it."""
    count, bits = harq.counts[user], waiting(queues, env, user)
    if bits <= 0.0:
        return NOTHING
    process = 0
    while harq.blocks[env, user, process].transmissions:
        process += 1
    block, scheme, steers = harq.blocks[env, user, process], harq.wanted[env, user], False
    if scheme == AUTOMATIC:
        scheme, steers = usual_scheme(menu, count, harq.sums[user], bits)
    # Successes at a scheme that the queue or the table held down say nothing of the margin.
    steers &= scheme < len(menu.modulation) - 1
    block.outer_step_db = -harq.step_down_db * steers
    block.scheme, block.subcarriers, block.luck = scheme, count, luck
    block.information = block.variance = 0.0
    block.bits = min(menu.bits[count, scheme], bits)
    contents = harq.contents[env, user, process]
    if len(contents):
        take(queues.bits[env, user], block.bits, contents, (queues.slots[env] - 1) % len(contents))
    else:
        ledger.offered_bits[env, user] = block.bits
    harq.known.average_bits[env, user] += block.bits / _AVERAGING_SLOTS
    return process


@inline
def _load(menu: Menu, harq: Harq, links: Links, queues: Queues, ledger: Ledger, env: int) -> None:
    """Give each scheduled user its block, and each link the SINR at which it can be cancelled."""
    harq.counts.fill(0)
    harq.sums.reshape(harq.sums.size).fill(0.0)
    for n in range(len(links.size)):
        for link in range(links.size[n]):
            user = links.user[n, link]
            harq.counts[user] += 1
            if harq.wanted[env, user] == AUTOMATIC:
                offset = harq.known.offset_db[env, user] / STEP_DB
                add_link(menu, grid_point(links.expected[n, link], offset), harq.sums[user])
    for user in range(len(harq.counts)):
        open_slot(queues, ledger, env, user)
        harq.known.average_bits[env, user] *= 1.0 - 1.0 / _AVERAGING_SLOTS
        luck, process = uniform(harq.streams[env]), harq.repeat[env, user]
        if harq.counts[user] and process == NOTHING:
            process = _start_block(menu, harq, queues, ledger, env, user, luck)
        process = harq.sending[user] = process if harq.counts[user] else NOTHING
        harq.used[env, user] = harq.blocks[env, user, process].scheme if process >= 0 else NOTHING
    for n in range(len(links.size)):
        for link in range(links.size[n]):
            scheme = harq.used[env, links.user[n, link]]
            threshold = menu.threshold[scheme] if scheme != NOTHING else 0.0
            links.needed[n, link] = min(threshold, links.expected[n, link])


@inline
def _gather(menu: Menu, harq: Harq, links: Links, env: int) -> None:
    for n in range(len(links.size)):
        for link in range(links.size[n]):
            user = links.user[n, link]
            if harq.sending[user] != NOTHING:
                block = harq.blocks[env, user, harq.sending[user]]
                information, variance = symbol_information(
                    menu.information,
                    menu.modulation[block.scheme],
                    grid_point(links.heard[n, link], 0.0),
                )
                block.information += menu.symbols * information
                block.variance += menu.symbols * variance


@inline
def _decode(menu: Menu, harq: Harq, queues: Queues, ledger: Ledger, env: int, user: int) -> None:
    """Deliver a block, drop it after its last transmission, or keep it."""
    block, slot = harq.blocks[env, user, harq.sending[user]], queues.slots[env] - 1
    first = block.subcarriers, block.scheme
    error = block_error(
        block.information, block.variance, menu.needed[first], menu.code_blocks[first]
    )
    failed = block.luck < error
    block.transmissions += 1
    block.acknowledged_in = slot + harq.blocks.shape[2]
    block.luck = block.luck if failed else math.inf
    if block.transmissions == 1:
        queues.blocks[env, 0] += 1.0
        queues.blocks[env, 1] += failed
        if failed and harq.wanted[env, user] == AUTOMATIC:
            block.outer_step_db = harq.step_up_db
    ledger.lost_bits[env, user] = block.bits * failed
    if failed and block.transmissions < harq.max_transmissions:
        return
    (ledger.dropped_bits if failed else ledger.delivered_bits)[env, user] = block.bits
    block.bits, contents = 0.0, harq.contents[env, user, harq.sending[user]]
    at = slot % max(len(contents), 1)
    for left in range(len(contents)):
        queues.by_delay[env, left] += contents[at] * (not failed)
        contents[at], at = 0.0, (at + 1) * (at + 1 < len(contents))


@inline
def _pass_slot(harq: Harq, queues: Queues, ledger: Ledger, env: int, user: int) -> None:
    """Let bits in flight expire, take in the acknowledgements, and choose what to send again."""
    known, slot, oldest = harq.known, queues.slots[env], NOTHING
    blocks = harq.blocks[env, user]
    for process in range(len(blocks)):
        block, contents = blocks[process], harq.contents[env, user, process]
        if block.bits > 0.0 and len(contents) and contents[(slot - 1) % len(contents)] > 0.0:
            ledger.expired_bits[env, user] += contents[(slot - 1) % len(contents)]
            contents[(slot - 1) % len(contents)] = 0.0
            block.bits = contents.sum()
        ledger.backlog_bits[env, user] += block.bits
        if block.transmissions == 0 or block.acknowledged_in > slot:
            continue
        if block.acknowledged_in == slot:
            known.feedback[env, user] = 1.0 if block.luck == math.inf else -1.0
            offset = known.offset_db[env, user] + block.outer_step_db
            known.offset_db[env, user] = min(max(offset, -_LARGEST_OFFSET_DB), _LARGEST_OFFSET_DB)
            block.outer_step_db = 0.0
        if block.bits == 0.0:
            block.transmissions = 0
        elif oldest == NOTHING or block.acknowledged_in < blocks[oldest].acknowledged_in:
            oldest = process
    harq.repeat[env, user] = oldest


@inline
def _announce(harq: Harq, slot: int, env: int, user: int) -> None:
    known, process = harq.known, harq.repeat[env, user]
    block, contents = harq.blocks[env, user, process], harq.contents[env, user, process]
    due, left = process != NOTHING, 0
    while due and left < len(contents) and contents[(slot + left) % len(contents)] == 0.0:
        left += 1
    known.repeat_bits[env, user] = block.bits * due
    known.repeat_slots_left[env, user] = (left + 1.0) * due
    known.repeat_subcarriers[env, user] = block.subcarriers * due
    known.repeat_scheme[env, user] = block.scheme * due


@kernel
def carry(
    air: Air,
    links: Links,
    menu: Menu,
    harq: Harq,
    queues: Queues,
    ledger: Ledger,
    rows: Bools,
    picks: Ints,
) -> None:
    """Send the slot."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        expect(air, links, env, picks[env])
        _load(menu, harq, links, queues, ledger, env)
        hear(air, links, env)
        _gather(menu, harq, links, env)
        for user in range(len(harq.counts)):
            if harq.sending[user] != NOTHING:
                _decode(menu, harq, queues, ledger, env, user)
            _pass_slot(harq, queues, ledger, env, user)
            _announce(harq, queues.slots[env], env, user)
        close_slot(queues, ledger, env)
