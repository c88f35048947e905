"""The proven optimum: a polynomial method where one applies, else branch and bound.

A node lets every user have the subcarriers that are still open. If no two then use the same one,
that is the node's optimum; else the search branches on who gets one that they contest.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into, water_level
from noma_gym.base.problem import IDLE, PROOF_TOLERANCE, Solution
from noma_gym.base.validation import NodeLimit, checked_options
from noma_gym.envs.ofdma.bound import Dual, bound_from, new_dual, relax, total_surplus
from noma_gym.envs.ofdma.links import OPEN, Links, new_links
from noma_gym.envs.ofdma.power import TARGET_TOLERANCE, allocate, judge
from noma_gym.envs.ofdma.problem import MIN_POWER, SUM_RATE, Cell, OfdmaProblem, to_cell
from noma_gym.envs.ofdma.solution import to_solution

from .heuristics import BOUND_ROUNDS, searched_holders
from .polynomial import EXACT_METHODS, count_partitions

_LINK_VISITS = 20_000_000
"""The default node limit is this over the number of links; a tenth under a cell budget."""
_QUICK_PARTITIONS = 20_000


class _Tree(NamedTuple):
    cell: Cell
    dual: Dual
    links: Links
    regret: Floats
    """Users × subcarriers: the surplus lost by giving a subcarrier to that user."""
    ranking: Ints
    """Each subcarrier's users by rising regret."""
    double: Ints
    """For each user an earlier one who is the same in everything, or IDLE."""
    top_rates: Floats
    rates: Floats
    holders: Ints
    claimants: Ints
    incumbent: Ints
    path: Ints
    """A row for each depth: the subcarrier, and the rank of its holder."""
    surplus: Floats


@inline
def _worth(cell: Cell, links: Links) -> float:
    """The objective, to be maximised."""
    outcome = judge(cell, links.rate, links.spent.sum())
    if cell.objective == MIN_POWER:
        return -math.inf if outcome.missed else -outcome.value
    return 0.0 if outcome.missed else outcome.value


@inline
def _has_enough_left(tree: _Tree, enough: float) -> bool:
    """Whether the open subcarriers could do, each at its best cap's rate and divided at will."""
    cell, rates, supply = tree.cell, tree.rates, 0.0
    rates.fill(0.0)
    for n, holder in enumerate(tree.holders):
        if holder != OPEN:
            rates[holder] += tree.top_rates[holder, n]
            continue
        best = 0.0
        for user in range(len(rates)):
            best = max(best, tree.top_rates[user, n])
        supply += best
    if cell.objective == MIN_POWER:
        for user, target in enumerate(cell.targets):
            supply -= max(target * (1.0 - TARGET_TOLERANCE) - rates[user], 0.0)
        return supply >= 0.0
    level = water_level(rates, supply)
    for user in range(len(rates)):
        rates[user] = max(rates[user], level)
    return cell.objective == SUM_RATE or judge(cell, rates, 0.0).value > enough


@inline
def _mirrors_another(tree: _Tree, user: int) -> bool:
    """Whether a user's identical double holds nothing, so that this node repeats one of its."""
    held = tree.double[user] == IDLE
    for holder in tree.holders:
        held |= holder == tree.double[user]
    return not held


@inline
def _contested(tree: _Tree) -> int:
    """Set who uses each subcarrier; return the most valuable one that several use, or -1."""
    links, chosen = tree.links, -1
    tree.claimants.fill(IDLE)
    for user in range(len(links.size)):
        for link in range(links.size[user]):
            n = links.subcarrier[user, link]
            if links.power[user, link] > 0.0:
                if tree.claimants[n] != IDLE and (
                    chosen < 0 or tree.dual.top[n] > tree.dual.top[chosen]
                ):
                    chosen = n
                tree.claimants[n] = user
    return chosen


@kernel
def _explore(tree: _Tree, node_limit: int) -> bool:
    """Improve the incumbent. Returns whether the whole tree was seen."""
    cell, holders, path = tree.cell, tree.holders, tree.path
    allocate(cell, tree.incumbent, tree.links)
    best, depth = _worth(cell, tree.links), 0
    for _ in range(node_limit):
        enough = best + abs(best) * PROOF_TOLERANCE / 10 if best > -math.inf else best
        fresh = depth == 0 or not _mirrors_another(tree, holders[path[depth - 1, 0]])
        if (
            fresh
            and bound_from(cell, tree.dual, tree.surplus[depth]) > enough
            and _has_enough_left(tree, enough)
        ):
            allocate(cell, holders, tree.links)
            worth = _worth(cell, tree.links)
            n = _contested(tree) if worth > enough else -1
            if n >= 0:
                path[depth, 0], path[depth, 1] = n, -1
                depth += 1
            elif worth > enough:
                best = worth
                copy_into(tree.incumbent, tree.claimants)
        while depth > 0 and path[depth - 1, 1] == len(tree.rates) - 1:
            depth -= 1
            holders[path[depth, 0]] = OPEN
        if depth == 0:
            return True
        path[depth - 1, 1] += 1
        n = path[depth - 1, 0]
        holders[n] = tree.ranking[path[depth - 1, 1], n]
        tree.surplus[depth] = tree.surplus[depth - 1] - tree.regret[holders[n], n]
    return False


def _new_tree(cell: Cell, dual: Dual, incumbent: Ints) -> _Tree:
    users, subcarriers = cell.cnr.shape
    surplus = np.full(subcarriers + 1, total_surplus(dual))
    regret, top_rates = np.tile(dual.top, (users, 1)), np.zeros(cell.cnr.shape)
    for user, size in enumerate(dual.links.size):
        listed = dual.links.subcarrier[user, :size]
        regret[user, listed] -= dual.surplus[user, :size]
        top_rates[user, listed] = dual.links.top_rate[user, :size]
    traits = np.column_stack([cell.cnr, cell.caps, cell.user_budgets, cell.weights, cell.targets])
    double = np.full(users, IDLE, dtype=np.int64)
    latest: dict[bytes, int] = {}
    for user, row in enumerate(map(bytes, traits)):
        double[user], latest[row] = latest.get(row, IDLE), user
    return _Tree(
        double=double,
        cell=cell,
        dual=dual,
        links=new_links(cell),
        regret=regret,
        ranking=np.ascontiguousarray(regret.argsort(axis=0, kind="stable")),
        top_rates=top_rates,
        rates=np.zeros(users),
        holders=dual.everything.copy(),
        claimants=dual.everything.copy(),
        incumbent=incumbent,
        path=np.zeros((subcarriers, 2), dtype=np.int64),
        surplus=surplus,
    )


@checked_options
def optimal(problem: OfdmaProblem, *, node_limit: NodeLimit | None = None) -> Solution:
    """The optimum. If `node_limit` ends the search, the best found and the Lagrangian bound."""
    cell = to_cell(problem)
    users, subcarriers = cell.cnr.shape
    for name, case in EXACT_METHODS.items():
        slow = name == "partitions" and count_partitions(subcarriers, users) > _QUICK_PARTITIONS
        if not slow and case.applies(cell):
            return case.solve(problem)
    dual = new_dual(cell)
    bound = relax(cell, dual, BOUND_ROUNDS)
    holders = searched_holders(cell, dual)
    if cell.objective == MIN_POWER:
        settled = np.count_nonzero(cell.targets) > subcarriers
    else:
        settled = bound == 0.0
    limit = node_limit or max(
        _LINK_VISITS // cell.cnr.size // (10 if problem.max_power_w else 1), 1
    )
    exact = bool(settled) or _explore(_new_tree(cell, dual, holders), limit)
    return to_solution(cell, holders, abs(bound), exact=exact)
