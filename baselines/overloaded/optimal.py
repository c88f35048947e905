"""The proven optimum of a small cell, by branch and bound over the subcarriers.

In units of each user's price (see `noma_gym.envs.overloaded.bound`), the subcarriers still open are
worth at most their best bids. Sharing that sum freely gives the bound at a node.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into
from noma_gym.base.problem import PROOF_TOLERANCE, Solution
from noma_gym.base.validation import NodeLimit, checked_options
from noma_gym.envs.overloaded.bound import upper_bound
from noma_gym.envs.overloaded.power import score
from noma_gym.envs.overloaded.problem import WhmsProblem, to_cell
from noma_gym.envs.overloaded.solution import to_solution

from .local_search import improved


class _Tree(NamedTuple):
    """Present users only, subcarriers in the order of branching, rates and demands priced."""

    offers: Floats
    """Subcarriers × users."""
    demands: Floats
    to_come: Floats
    """The best bids from each depth on."""
    rates: Floats
    """Depths × users."""
    path: Ints
    incumbent: Ints


@inline
def _least_burden(demands: Floats, rates: Floats, spare: float) -> float:
    """The least Σ demand² / rate if `spare` more could be divided at will."""
    level = math.inf
    while spare > 0.0:
        claim, total = 0.0, spare
        for user in range(len(rates)):
            if rates[user] < level * demands[user]:
                claim += demands[user]
                total += rates[user]
        if not total / claim < level:
            break
        level = total / claim
    burden = 0.0
    for user in range(len(rates)):
        burden += demands[user] ** 2 / max(
            rates[user], level * demands[user] if spare > 0.0 else 0.0
        )
    return burden


@kernel
def _explore(tree: _Tree, best: float, node_limit: int) -> tuple[bool, bool]:
    """Look for a burden below `best`. Returns whether one was found, and whether all was seen."""
    depth, found = 0, False
    tree.path[0] = -1
    for _ in range(node_limit):
        tree.path[depth] += 1
        user = tree.path[depth]
        if user == len(tree.demands):
            depth -= 1
            if depth < 0:
                return found, True
            continue
        rates = tree.rates[depth + 1]
        copy_into(rates, tree.rates[depth])
        rates[user] += tree.offers[depth, user]
        burden = _least_burden(tree.demands, rates, tree.to_come[depth + 1])
        if not burden < best * (1.0 - PROOF_TOLERANCE / 10):
            continue
        if depth + 1 == len(tree.path):
            best, found = burden, True
            copy_into(tree.incumbent, tree.path)
        else:
            depth += 1
            tree.path[depth] = -1
    return found, False


@checked_options
def optimal(problem: WhmsProblem, *, node_limit: NodeLimit = 20_000_000) -> Solution:
    """The optimum. If `node_limit` ends the search, the best found and the paper's bound."""
    cell = to_cell(problem)
    users, subcarriers = np.flatnonzero(cell.demands), len(cell.standing)
    prices, bids = np.zeros(len(cell.demands)), np.zeros(subcarriers)
    bound = upper_bound(cell, prices, bids)
    holders = improved(cell, from_standing=True, phases=2, rounds=100)
    if len(users) == 0 or bound == 0.0:
        return to_solution(problem, cell, holders, bound)
    order = np.argsort(-bids, kind="stable")
    kept = np.where(cell.standing[:, None] == users, 1.0, 1.0 - cell.switching_cost)
    rates = np.broadcast_to(cell.rates, (len(prices), subcarriers))[users].T
    tree = _Tree(
        offers=np.ascontiguousarray((rates * kept * prices[users])[order]),
        demands=(cell.demands * np.sqrt(prices))[users],
        to_come=np.append(np.cumsum(bids[order][::-1])[::-1], 0.0),
        rates=np.zeros((subcarriers + 1, len(users))),
        path=np.zeros(subcarriers, dtype=np.int64),
        incumbent=np.zeros(subcarriers, dtype=np.int64),
    )
    value = score(cell, holders, np.zeros(len(prices)))
    found, complete = _explore(tree, cell.demands.sum() / value if value else math.inf, node_limit)
    if found:
        holders[order] = users[tree.incumbent]
        value = score(cell, holders, np.zeros(len(prices)))
    return to_solution(problem, cell, holders, value if complete else bound)
