"""Capped water-filling over one user's links, equation (18) of Liu and Dai.

The water level is measured from the user's best link, which keeps its precision at any SNR: as a
`height` in watts, or as a `level`, the rate of that link if it had no cap. A link's power is a
clipped linear function of the height, and its rate one of the level. Rates are in nats.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints, buffers
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2, simd_log1p
from noma_gym.envs.ofdma.problem import MAX_LINK_RATE, Cell

OPEN = -2
"""In place of a holder: every user may have this subcarrier, as in a relaxation."""
_MAX_SNR = 2.0**MAX_LINK_RATE


class Links(NamedTuple):
    """Each user's links, users × links, and what it gets from them."""

    size: Ints
    subcarrier: Ints
    share: Floats
    """The share of time that the user has the link; 1 except in the bound."""
    floor: Floats
    """The height at which a link opens."""
    cap: Floats
    onset: Floats
    """The level at which a link opens."""
    top_rate: Floats
    power: Floats
    best_noise: Floats
    level: Floats
    rate: Floats
    spent: Floats
    bit_costs: Floats
    bit_choices: Ints
    """The tables of discrete bit loading: bits, and links × bits."""


def new_links(cell: Cell) -> Links:
    """Return the buffers for problems like this one."""
    shape = users, subcarriers = cell.cnr.shape
    bits = int(cell.targets.max() / LN2) + 2 if len(cell.bit_levels) else 0
    return buffers(
        Links,
        shape,
        size=np.zeros(users, dtype=np.int64),
        subcarrier=np.zeros(shape, dtype=np.int64),
        **{name: np.zeros(users) for name in ("best_noise", "level", "rate", "spent")},
        bit_costs=np.zeros(bits),
        bit_choices=np.zeros((subcarriers, bits), dtype=np.int64),
    )


@kernel
def select(cell: Cell, holders: Ints, links: Links, user: int) -> None:
    """List the usable links that a user holds or that are open."""
    size, best = 0, 0.0
    for n in range(len(holders)):
        usable = cell.cnr[user, n] > 0.0 and cell.caps[user, n] > 0.0
        if (holders[n] == user or holders[n] == OPEN) and usable:
            links.subcarrier[user, size] = n
            best = max(best, cell.cnr[user, n])
            size += 1
    links.size[user], links.best_noise[user] = size, 1.0 / best if size else 1.0
    for link in range(size):
        n = links.subcarrier[user, link]
        cnr = cell.cnr[user, n]
        excess = (best - cnr) / cnr
        links.share[user, link] = 1.0
        links.floor[user, link], links.onset[user, link] = excess / best, simd_log1p(excess)
        links.cap[user, link] = min(cell.caps[user, n], _MAX_SNR / cnr)
        links.top_rate[user, link] = simd_log1p(links.cap[user, link] * cnr)


@kernel
def fill(links: Links, user: int, starts: Floats, widths: Floats, amount: float) -> float:
    """The least t at which Σ share · clip(t − start, 0, width) is `amount`; infinite if none is.

    Without the widths the sum is convex, so Newton's method from above ends on the root. What
    overflows there is full in the answer too, as t can only rise.
    """
    reached = 0.0
    while amount > 0.0:
        t, left = math.inf, 0.0
        while True:
            slope, offset, left = 0.0, 0.0, amount
            for link in range(links.size[user]):
                share, start, width = (
                    links.share[user, link],
                    starts[user, link],
                    widths[user, link],
                )
                if start + width <= reached:
                    left -= share * width
                elif start < t:
                    slope += share
                    offset += share * start
            if left <= 0.0:
                return reached
            if not (left + offset) / slope < t:
                break
            t = (left + offset) / slope
        overflows = False
        for link in range(links.size[user]):
            overflows |= reached < starts[user, link] + widths[user, link] < t
        if t == math.inf or not overflows:
            return t
        reached = t
    return reached


@inline
def rate_at(links: Links, user: int, level: float) -> tuple[float, float]:
    """A user's rate at a level, and its slope there."""
    rate = slope = 0.0
    for link in range(links.size[user]):
        depth = level - links.onset[user, link]
        rate += links.share[user, link] * min(max(depth, 0.0), links.top_rate[user, link])
        slope += links.share[user, link] * (0.0 < depth < links.top_rate[user, link])
    return rate, slope


@kernel
def settle(links: Links, user: int, level: float) -> None:
    """Set a user's power and rate from its level."""
    height, spent = links.best_noise[user] * math.expm1(level), 0.0
    for link in range(links.size[user]):
        power = min(max(height - links.floor[user, link], 0.0), links.cap[user, link])
        links.power[user, link] = power
        spent += links.share[user, link] * power
    links.level[user], links.spent[user] = level, spent
    links.rate[user] = rate_at(links, user, level)[0]


@inline
def level_for_power(links: Links, user: int, budget: float) -> float:
    """The level at which a user spends `budget`."""
    if budget == math.inf:
        return math.inf
    return math.log1p(fill(links, user, links.floor, links.cap, budget) / links.best_noise[user])


@inline
def level_for_rate(links: Links, user: int, rate: float) -> float:
    """The least level at which a user reaches `rate`."""
    return fill(links, user, links.onset, links.top_rate, rate)


@kernel
def load_bits(cell: Cell, links: Links, user: int) -> None:
    """Meet a user's target with the least power at whole bits a link, or come as near as can be.

    A dynamic program over the links: `bit_costs[b]` is the least power for at least b bits.
    """
    needed = math.ceil(cell.targets[user] / LN2 - 1e-9)
    costs, choices = links.bit_costs, links.bit_choices
    costs.fill(math.inf)
    costs[0] = 0.0
    for link in range(links.size[user]):
        noise = 1.0 / cell.cnr[user, links.subcarrier[user, link]]
        choices[link].fill(0)
        for total in range(needed, 0, -1):
            for bits in cell.bit_levels:
                power = ((1 << bits) - 1) * noise
                cost = costs[max(total - bits, 0)] + power
                if power <= links.cap[user, link] * (1.0 + 1e-12) and cost < costs[total]:
                    costs[total], choices[link, total] = cost, bits
    while needed and not costs[needed] < min(cell.user_budgets[user] * (1.0 + 1e-12), math.inf):
        needed -= 1
    links.spent[user], links.rate[user] = costs[needed], 0.0
    for link in range(links.size[user] - 1, -1, -1):
        bits = choices[link, needed]
        links.power[user, link] = ((1 << bits) - 1) / cell.cnr[user, links.subcarrier[user, link]]
        links.rate[user] += bits * LN2
        needed = max(needed - bits, 0)
