"""The proven optimum, by branch and bound over the chains of `bound.py`."""

from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into
from noma_gym.base.problem import PROOF_TOLERANCE
from noma_gym.envs.noma.bound import (
    Chains,
    Choices,
    build_chains,
    new_chains,
    new_choices,
    relax,
    write_picks,
)
from noma_gym.envs.noma.power import OPTIMAL, Links, allocate, new_links, score
from noma_gym.envs.noma.problem import Cell

NODE_LIMIT = 20_000
_GAP = 1.0 + PROOF_TOLERANCE / 2


class Search(NamedTuple):
    """The buffers of one search."""

    cell: Cell
    chains: Chains
    choices: Choices
    links: Links
    picks: Ints
    rates: Floats
    incumbent: Ints
    """The best chains found."""
    path: Ints
    """A row for each open branching: subcarrier, first, split, stop, and the side taken."""
    path_bounds: Floats


def new_search(cell: Cell, places: int, node_limit: int = NODE_LIMIT) -> Search:
    """Return the buffers for searching a cell, whose arrays may be filled anew for each search."""
    users, subcarriers = cell.cnr.shape
    deepest = min(node_limit, users * subcarriers)
    return Search(
        cell=cell,
        chains=new_chains(users, subcarriers, places),
        choices=new_choices(subcarriers),
        links=new_links(subcarriers, places),
        picks=np.empty((subcarriers, places), dtype=np.int64),
        rates=np.empty(users),
        incumbent=np.full(subcarriers, -1),
        path=np.empty((deepest, 5), dtype=np.int64),
        path_bounds=np.empty(deepest),
    )


@kernel
def _value(search: Search, chosen: Ints) -> float:
    write_picks(search.chains, chosen, search.picks)
    allocate(search.cell, search.picks, OPTIMAL, search.links)
    return score(search.links, search.rates)


@inline
def _improve(search: Search, chosen: Ints, best: float) -> float:
    value = _value(search, chosen)
    if value > best:
        copy_into(search.incumbent, chosen)
    return max(value, best)


@inline
def _descend(search: Search, depth: int, bound: float) -> bool:
    """Split a subcarrier's chains between the two that the budget falls between, if any does."""
    choices = search.choices
    for n in range(len(choices.under)):
        if choices.under[n] != choices.over[n]:
            split = max(choices.under[n], choices.over[n])
            row = search.path[depth]
            row[0], row[1], row[2], row[3], row[4] = n, choices.first[n], split, choices.stop[n], 0
            search.path_bounds[depth] = bound
            choices.stop[n] = split
            return True
    return False


@inline
def _backtrack(search: Search, depth: int) -> int:
    """Move to the nearest side not yet visited, and return its depth; 0 if none is left."""
    while depth > 0:
        row = search.path[depth - 1]
        n, first, split, stop, side = row[0], row[1], row[2], row[3], row[4]
        search.choices.first[n], search.choices.stop[n] = first if side else split, stop
        if not side:
            row[4] = 1
            break
        depth -= 1
    return depth


@kernel
def branch_and_bound(search: Search, node_limit: int) -> float:
    """Leave the best selection found in `links`, and return a bound on all selections."""
    cell, chains, choices = search.cell, search.chains, search.choices
    build_chains(cell, chains, choices)
    best, proven, depth = -1.0, 0.0, 0
    for _ in range(node_limit):
        bound = relax(cell, chains, choices)
        if depth > 0:
            bound = min(bound, search.path_bounds[depth - 1])
        if bound > best * _GAP:
            best = _improve(search, choices.under, best)
        if bound > best * _GAP:
            best = _improve(search, choices.over, best)
        if bound > best * _GAP and _descend(search, depth, bound):
            depth += 1
            continue
        proven = max(proven, bound)
        depth = _backtrack(search, depth)
        if depth == 0:
            break
    for open_depth in range(depth):
        if search.path[open_depth, 4] == 0 or open_depth == depth - 1:
            proven = max(proven, search.path_bounds[open_depth])
    return max(proven, _value(search, search.incumbent))
