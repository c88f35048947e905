"""Power and rates for a fixed selection of users.

Picture a subcarrier's power as a column, with the strongest user's share at the bottom. A user
decodes away what lies above its own share and hears what lies below as noise, so the slice at
depth z is worth weight / (z + noise) to it, where `noise` is the paper's normalised noise η̃.
The optimum gives each slice to the selected user who values it most, and fills all subcarriers
until the top slice is worth 1 / water level. That solves the paper's MCPC problem exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2, simd_log1p
from noma_gym.base.problem import IDLE
from noma_gym.envs.noma.problem import Cell

POWER_RULES = ("optimal", "ftpc", "equal")
OPTIMAL, FTPC, EQUAL = range(3)
FTPC_DECAY = 0.4


class Links(NamedTuple):
    """The selected links, subcarriers × places, with each subcarrier's strongest user first."""

    size: Ints
    user: Ints
    noise: Floats
    weight: Floats
    power: Floats
    sinr: Floats
    """Working space, flattened so that its logarithms vectorise."""
    budgets: Floats
    filling: Bools
    """Whether a subcarrier's budget still rises with the water level."""


def new_links(num_subcarriers: int, places: int) -> Links:
    """Return the buffers for one selection."""
    shape = (num_subcarriers, places)
    return Links(
        size=np.zeros(num_subcarriers, dtype=np.int64),
        user=np.zeros(shape, dtype=np.int64),
        noise=np.zeros(shape),
        weight=np.zeros(shape),
        power=np.zeros(shape),
        sinr=np.zeros(num_subcarriers * places),
        budgets=np.zeros(num_subcarriers),
        filling=np.zeros(num_subcarriers, dtype=bool),
    )


@inline
def crossing(weight: float, noise: float, heavier_weight: float, heavier_noise: float) -> float:
    """The depth beyond which the user with the strictly larger weight values a slice more."""
    return (weight * heavier_noise - heavier_weight * noise) / (heavier_weight - weight)


@inline
def select_on(cell: Cell, subcarrier: int, users: Ints, links: Links) -> None:
    """Load one subcarrier's users in decoding order, leaving out those with no gain."""
    size = 0
    for user in users:
        if user == IDLE or cell.cnr[user, subcarrier] <= 0.0:
            continue
        noise = 1.0 / cell.cnr[user, subcarrier]
        place = size
        while place > 0 and (noise, user) < (
            links.noise[subcarrier, place - 1],
            links.user[subcarrier, place - 1],
        ):
            links.user[subcarrier, place] = links.user[subcarrier, place - 1]
            links.noise[subcarrier, place] = links.noise[subcarrier, place - 1]
            links.weight[subcarrier, place] = links.weight[subcarrier, place - 1]
            place -= 1
        links.user[subcarrier, place] = user
        links.noise[subcarrier, place] = noise
        links.weight[subcarrier, place] = cell.weights[user]
        size += 1
    links.size[subcarrier] = size


@inline
def select(cell: Cell, picks: Ints, links: Links) -> None:
    """Load every subcarrier's users."""
    for subcarrier in range(len(picks)):
        select_on(cell, subcarrier, picks[subcarrier], links)


@inline
def _pour(links: Links, budget: float) -> None:
    """Share `budget` among the subcarriers still filling, as if they had no caps.

    The total is convex and piecewise linear in the water level, so Newton's method from above
    ends on the exact root. The level is measured from where the first link opens, which keeps its
    precision when the noise dwarfs the budget.
    """
    origin = math.inf
    level = 0.0
    for n in range(len(links.size)):
        for place in range(links.size[n] if links.filling[n] else 0):
            onset = links.noise[n, place] / links.weight[n, place]
            links.power[n, place] = onset  # Borrowed until the budgets are split.
            if onset < origin:
                origin, level = onset, budget / links.weight[n, place]
    while origin < math.inf:
        slope = intercept = total = 0.0
        for n in range(len(links.size)):
            if links.filling[n]:
                depth = top_weight = top_onset = 0.0
                for place in range(links.size[n]):
                    onset = links.power[n, place] - origin
                    wanted = links.weight[n, place] * (level - onset)
                    if wanted > depth:
                        depth, top_weight, top_onset = wanted, links.weight[n, place], onset
                links.budgets[n] = depth
                total += depth
                slope += top_weight
                intercept += top_weight * top_onset
        root = (budget + intercept) / slope
        if not root < level:
            for n in range(len(links.size)):
                if links.filling[n] and total > budget:  # Only by rounding.
                    links.budgets[n] *= budget / total
            return
        level = root


@inline
def water_fill(cell: Cell, links: Links) -> None:
    """Set the optimal budget of every subcarrier."""
    links.budgets[:] = 0.0
    links.filling[:] = True
    remaining = cell.budget
    capped = True
    # What overflows its cap is at its cap in the optimum too, as the level can only rise.
    while capped and remaining > 0.0:
        _pour(links, remaining)
        capped = False
        for n in range(len(links.size)):
            if links.filling[n] and links.budgets[n] > cell.caps[n]:
                links.budgets[n] = cell.caps[n]
                links.filling[n] = False
                remaining -= cell.caps[n]
                capped = True


@inline
def split_optimally(links: Links, n: int) -> None:
    """Give each slice of subcarrier n's budget to the user who values it most."""
    holder, best = -1, 0.0
    for place in range(links.size[n]):
        links.power[n, place] = 0.0
        worth = links.weight[n, place] / links.noise[n, place]
        if worth > best:
            holder, best = place, worth
    depth = 0.0
    while holder >= 0:
        weight, noise = links.weight[n, holder], links.noise[n, holder]
        successor, top = -1, links.budgets[n]
        for place in range(holder + 1, links.size[n]):
            if links.weight[n, place] > weight:
                handover = crossing(weight, noise, links.weight[n, place], links.noise[n, place])
                if handover < top:
                    successor, top = place, max(handover, depth)
        links.power[n, holder] = top - depth
        holder, depth = successor, top


@inline
def split_fractionally(links: Links, n: int, decay: float) -> None:
    """Split subcarrier n's budget in proportion to noise ** decay."""
    total = 0.0
    for place in range(links.size[n]):
        links.power[n, place] = links.noise[n, place] ** decay if links.size[n] > 1 else 1.0
        total += links.power[n, place]
    for place in range(links.size[n]):
        links.power[n, place] *= links.budgets[n] / total


@kernel
def equal_share(cell: Cell, subcarrier: int) -> float:
    """A subcarrier's watts when the budget is split equally."""
    return min(cell.budget / len(cell.caps), cell.caps[subcarrier])


@kernel
def allocate(cell: Cell, picks: Ints, rule: int, links: Links) -> None:
    """Fill `links` with the picked users and their power under one of POWER_RULES."""
    select(cell, picks, links)
    if rule == OPTIMAL:
        water_fill(cell, links)
    for n in range(len(picks)):
        if rule == OPTIMAL:
            split_optimally(links, n)
        else:
            links.budgets[n] = equal_share(cell, n)
            split_fractionally(links, n, FTPC_DECAY if rule == FTPC else 0.0)


@inline
def score(links: Links, rates: Floats) -> float:
    """Set each user's rate, equation (2), in bit/s/Hz of a subcarrier; return the weighted sum."""
    count = 0
    for n in range(len(links.size)):
        depth = 0.0
        for place in range(links.size[n]):
            links.sinr[count] = links.power[n, place] / (depth + links.noise[n, place])
            depth += links.power[n, place]
            count += 1
    for link in range(count):
        links.sinr[link] = simd_log1p(links.sinr[link]) * (1.0 / LN2)
    for user in range(len(rates)):
        rates[user] = 0.0
    value, count = 0.0, 0
    for n in range(len(links.size)):
        for place in range(links.size[n]):
            rates[links.user[n, place]] += links.sinr[count]
            value += links.weight[n, place] * links.sinr[count]
            count += 1
    return value


@inline
def write_power(links: Links, power: Floats) -> None:
    """Enter the links' power in a zeroed users × subcarriers table."""
    for n in range(len(links.size)):
        for place in range(links.size[n]):
            power[links.user[n, place], n] = links.power[n, place]


@kernel
def true_rates_on(links: Links, n: int, cnr: Floats, residual: float, rates: Floats) -> None:
    """Set the rate that each place of subcarrier n can carry on the channel `cnr`, in bit/s/Hz.

    The decoding order is that of `links`. A signal must also get through to each user who cancels
    it, and `residual` of every cancelled signal stays as noise.
    """
    above = depth = noise = 0.0
    for place in range(links.size[n]):
        above += links.power[n, place]
    for place in range(links.size[n]):
        power = links.power[n, place]
        rates[place] = 0.0
        if power > 0.0:
            above = max(above - power, 0.0)
            noise = max(noise, 1.0 / cnr[links.user[n, place], n])
            rates[place] = math.log1p(power / (depth + residual * above + noise)) / LN2
            depth += power
