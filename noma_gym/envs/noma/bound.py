"""The Lagrangian upper bound on the weighted sum-rate.

In the picture of `power.py`, a subcarrier's best selection is a chain of users whose weights rise
with depth. The best chain that ends in a given user does not depend on how much power the
subcarrier gets, and at a depth x past its last handover it is worth

    offset + weight · log(1 + x / noise).

So each subcarrier has a short list of chains, built once. At a fixed water level the subcarriers
choose from their lists independently, and every level gives a valid bound. Values are in nats
until they are returned.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2, copy_into, sort_descending
from noma_gym.base.problem import IDLE
from noma_gym.envs.noma.power import crossing
from noma_gym.envs.noma.problem import Cell

_TOLERANCE = 1e-11
_MAX_LEVELS = 200
ROUNDING_MARGIN = 1.0 + 1e-12


class Chains(NamedTuple):
    """Each subcarrier's chains, subcarriers × chains, by rising weight of their last user."""

    size: Ints
    user: Ints
    weight: Floats
    noise: Floats
    offset: Floats
    handover: Floats
    """The depth at which the last user takes over; the chain needs at least this much power."""
    previous: NDArray[np.int32]
    """Subcarriers × (length − 1) × chains: the chain one user shorter, or -1."""
    by_weight: Ints
    shorter: Floats
    """Working table: (offset, handover) × (length − 1) × chains, for one subcarrier."""


class Choices(NamedTuple):
    """Indices into each subcarrier's chains."""

    first: Ints
    stop: Ints
    """Only the chains from `first` up to `stop` may be chosen."""
    current: Ints
    under: Ints
    over: Ints
    """The choices at the last levels that spent less and more than the budget."""


def new_chains(num_users: int, num_subcarriers: int, places: int) -> Chains:
    """Return the buffers for one problem's chains."""
    shape = (num_subcarriers, num_users)
    return Chains(
        size=np.empty(num_subcarriers, dtype=np.int64),
        user=np.empty(shape, dtype=np.int64),
        weight=np.empty(shape),
        noise=np.empty(shape),
        offset=np.empty(shape),
        handover=np.empty(shape),
        previous=np.empty((num_subcarriers, places, num_users), dtype=np.int32),
        by_weight=np.empty(num_users, dtype=np.int64),
        shorter=np.empty((2, places, num_users)),
    )


def new_choices(num_subcarriers: int) -> Choices:
    """Return the buffers for one search over water levels."""
    return Choices(*(np.empty(num_subcarriers, dtype=np.int64) for _ in Choices._fields))


@inline
def undominated(cell: Cell, by_weight: Ints, subcarrier: int, users: Ints) -> int:
    """List, by falling weight, the users that no other beats in both weight and weight / noise.

    A beaten user values no slice more than the one who beats it, so no optimum needs it.
    """
    size = 0
    best = 0.0
    for user in by_weight:
        worth = cell.weights[user] * cell.cnr[user, subcarrier]
        if worth > best:
            best = worth
            if size > 0 and cell.weights[users[size - 1]] == cell.weights[user]:
                size -= 1
            users[size] = user
            size += 1
    return size


@inline
def _link_chains(chains: Chains, n: int, cap: float) -> None:
    """Find the best chain that ends in each of subcarrier n's users.

    Only the best chain of each length is extended. That loses nothing: where it hands over too
    late to be extended, its previous user beats its last one at every depth that matters.
    """
    offsets, handovers = chains.shorter[0], chains.shorter[1]
    places = len(offsets)
    for last in range(chains.size[n]):
        weight, noise = chains.weight[n, last], chains.noise[n, last]
        for length in range(places):
            offsets[length, last] = handovers[length, last] = 0.0
            chains.previous[n, length, last] = -1
        for before in range(last if places > 1 else 0):
            depth = crossing(chains.weight[n, before], chains.noise[n, before], weight, noise)
            if not 0.0 < depth < cap:
                continue
            gain = chains.weight[n, before] * math.log1p(depth / chains.noise[n, before])
            gain -= weight * math.log1p(depth / noise)
            for length in range(1, places):
                offset = offsets[length - 1, before] + gain
                if handovers[length - 1, before] <= depth and offset > offsets[length, last]:
                    offsets[length, last], handovers[length, last] = offset, depth
                    chains.previous[n, length, last] = before
        chains.offset[n, last] = offsets[places - 1, last]
        chains.handover[n, last] = handovers[places - 1, last]


@kernel
def build_chains(cell: Cell, chains: Chains, choices: Choices) -> None:
    """List every subcarrier's chains and allow them all."""
    sort_descending(cell.weights, chains.by_weight)
    for n in range(len(cell.caps)):
        users = chains.user[n]
        size = undominated(cell, chains.by_weight, n, users) if cell.caps[n] > 0.0 else 0
        for index in range(size // 2):
            users[index], users[size - 1 - index] = users[size - 1 - index], users[index]
        for index in range(size):
            chains.weight[n, index] = cell.weights[users[index]]
            chains.noise[n, index] = 1.0 / cell.cnr[users[index], n]
        chains.size[n] = size
        choices.first[n], choices.stop[n] = 0, size
        _link_chains(chains, n, cell.caps[n])


@inline
def _choose(
    cell: Cell, chains: Chains, choices: Choices, level: float
) -> tuple[float, float, float]:
    """Let each subcarrier buy power at the price 1 / level.

    Returns the bound at this level, the power bought, and its slope in the level.
    """
    price = 1.0 / level
    bound = cell.budget * price
    spent = slope = 0.0
    for n in range(len(cell.caps)):
        chosen, best, best_depth, best_slope = -1, -math.inf, 0.0, 0.0
        for chain in range(choices.first[n], choices.stop[n]):
            weight, noise = chains.weight[n, chain], chains.noise[n, chain]
            wanted = weight * level - noise
            depth = min(max(wanted, chains.handover[n, chain]), cell.caps[n])
            surplus = chains.offset[n, chain] + weight * math.log1p(depth / noise) - depth * price
            if surplus > best:
                chosen, best, best_depth = chain, surplus, depth
                best_slope = weight if depth == wanted else 0.0
        choices.current[n] = chosen
        if chosen >= 0:
            bound += best
            spent += best_depth
            slope += best_slope
    return bound, spent, slope


@inline
def _level_range(cell: Cell, chains: Chains, choices: Choices) -> tuple[float, float]:
    """Return a first guess of the water level, and a level at which every cap is reached.

    Both are infinite where the caps leave budget over, and zero where the budget cannot pay for
    the handovers of the allowed chains.
    """
    least = most = weights = highest = 0.0
    opening = math.inf
    for n in range(len(cell.caps)):
        if choices.first[n] == choices.stop[n]:
            continue
        needed = math.inf
        for chain in range(choices.first[n], choices.stop[n]):
            needed = min(needed, chains.handover[n, chain])
            highest = max(
                highest, (cell.caps[n] + chains.noise[n, chain]) / chains.weight[n, chain]
            )
        least += needed
        most += cell.caps[n]
        weights += chains.weight[n, choices.stop[n] - 1]
        first = choices.first[n]
        opening = min(opening, chains.noise[n, first] / chains.weight[n, first])
    if least > cell.budget:
        return 0.0, 0.0
    if most <= cell.budget:
        return math.inf, math.inf
    return opening + cell.budget / weights, 2.0 * highest


@kernel
def relax(cell: Cell, chains: Chains, choices: Choices) -> float:
    """Return the least bound over water levels for the allowed chains, in bit/s/Hz.

    Where `under` and `over` then differ, the budget falls between two selections and the bound
    may be above the optimum.
    """
    level, high = _level_range(cell, chains, choices)
    if level == 0.0:
        return -math.inf
    low = 0.0
    least = math.inf
    for attempt in range(_MAX_LEVELS):
        bound, spent, slope = _choose(cell, chains, choices, level)
        least = min(least, bound)
        spare = cell.budget - spent
        settled = level == math.inf or abs(spare) <= _TOLERANCE * cell.budget
        if spare > 0.0 or settled or attempt == 0:
            copy_into(choices.under, choices.current)
        if spare < 0.0 or settled or attempt == 0:
            copy_into(choices.over, choices.current)
        low, high = (level, high) if spare > 0.0 else (low, level)
        # The bound is convex in the price with slope `spare`, which limits what is left to gain.
        if settled or abs(spare) * (1.0 / low - 1.0 / high) <= _TOLERANCE * abs(bound):
            break
        level += spare / slope
        if not low < level < high:
            level = math.sqrt(low) * math.sqrt(high) if low > 0.0 else 0.25 * high
    return least / LN2 * ROUNDING_MARGIN


@kernel
def upper_bound(cell: Cell, chains: Chains, choices: Choices) -> float:
    """Return a proven limit on the weighted sum-rate, in bit/s/Hz of one subcarrier."""
    build_chains(cell, chains, choices)
    return relax(cell, chains, choices)


@inline
def write_picks(chains: Chains, chosen: Ints, picks: Ints) -> None:
    """Enter the users of each subcarrier's chosen chain in `picks`."""
    places = picks.shape[1]
    for n in range(len(chosen)):
        chain = chosen[n]
        for place in range(places):
            picks[n, place] = chains.user[n, chain] if chain >= 0 else IDLE
            if chain >= 0:
                chain = chains.previous[n, places - 1 - place, chain]
