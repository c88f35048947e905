"""The global optimum, by depth-first branch and bound over boxes of powers."""

import math
from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from noma_gym.base.arrays import Floats, Ints, buffers
from noma_gym.base.errors import InputError
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2, copy_into
from noma_gym.base.problem import Solution
from noma_gym.base.validation import NodeLimit, Real, checked_options
from noma_gym.envs.multicell.links import Links, load, measure, new_links, score, store
from noma_gym.envs.multicell.problem import MultiCellProblem, Network, to_network, to_tables
from noma_gym.envs.multicell.solution import to_solution

from .boxes import HELD, LOWER, UPPER, Model, Relaxation, keep_limits, relax, shrink, widest
from .heuristics import search

TOLERANCE = 0.01
MAX_LINKS = 256
MAX_PAIRS = 1_000
_WORK = 2_000_000_000
"""The default node limit is this over the square of the number of links."""
_CHUNK = 20_000_000
"""The same for the nodes of one call, between which Ctrl-C can act."""
_PASSES = 8


class _Tree(NamedTuple):
    boxes: Floats
    """The stack of open nodes."""
    orders: Ints
    """For each open node and pair: 1 if the pair's first link is the stronger, -1, or 0 if open."""
    bounds: Floats
    pairs: Ints
    """The links that share a cell and a subcarrier, where one cancels the other."""
    relative: Floats
    """Pairs × (noise, then sources): how much each adds to the first's floor over the second's."""
    watts: Floats
    """The best answer so far, in flat users × subcarriers."""
    levels: Floats
    """Its value, and the largest bound of a node that could not be split."""
    counts: Ints
    """Open nodes, nodes visited, and bounds computed."""


@inline
def _apply_orders(model: Model, tree: _Tree, top: int, residual: float) -> int:
    """Set the pairs' couplings. Returns an open pair, -1 if none is, or -2 for a contradiction."""
    box, found = tree.boxes[top], -1
    for pair in range(len(tree.pairs)):
        first, second = tree.pairs[pair, 0], tree.pairs[pair, 1]
        least = most = tree.relative[pair, 0]
        for source in range(len(model.gain)):
            step = tree.relative[pair, source + 1]
            least += step * box[LOWER if step > 0.0 else UPPER, source]
            most += step * box[UPPER if step > 0.0 else LOWER, source]
        certain, order = 1 if most <= 0.0 else -1 if least > 0.0 else 0, tree.orders[top, pair]
        if certain * order < 0:
            return -2
        order = order or certain
        if order == 0 and box[UPPER, first] > 0.0 and box[UPPER, second] > 0.0:
            found = pair
        model.coupling[first, second] = model.gain[first] * (1.0 if order < 0 else residual)
        model.coupling[second, first] = model.gain[second] * (1.0 if order > 0 else residual)
    return found


@inline
def _over_quota(model: Model, box: Floats, known: Relaxation) -> int:
    """Return the best link not yet held that the relaxation puts into an overfull quota, or -1.

    Leaves in `used` what the relaxation's powers take of each limit.
    """
    known.used.fill(0.0)
    for link in range(len(model.gain)):
        for kind in range(4):
            power = known.power[link]
            taken = power if kind < 2 else 1.0 if power > 0.0 or box[HELD, link] else 0.0
            known.used[UPPER, model.groups[link, kind]] += taken
    found = -1
    for link in range(len(model.gain)):
        for group in model.groups[link, 2:]:
            full = known.used[UPPER, group] > model.limits[group]
            free = known.power[link] > 0.0 and not box[HELD, link]
            if full and free and (found < 0 or known.term[link] > known.term[found]):
                found = link
    return found


@inline
def _within_budgets(model: Model, known: Relaxation, power: Floats) -> None:
    for link in range(len(model.gain)):
        share = 1.0
        for group in model.groups[link, :2]:
            if known.used[UPPER, group] > model.limits[group]:
                share = min(share, model.limits[group] / known.used[UPPER, group])
        power[link] = known.power[link] * share


@inline
def _push(tree: _Tree, top: int, bound: float) -> None:
    """Leave two copies of the top node on the stack."""
    for row in range(3):
        copy_into(tree.boxes[top + 1, row], tree.boxes[top, row])
    copy_into(tree.orders[top + 1], tree.orders[top])
    tree.bounds[top] = tree.bounds[top + 1] = bound
    tree.counts[0] += 2


@kernel
def _explore(
    network: Network,
    cnr: Floats,
    weights: Floats,
    links: Links,
    model: Model,
    known: Relaxation,
    tree: _Tree,
    tolerance: float,
    node_limit: int,
) -> None:
    while tree.counts[0] and tree.counts[1] < node_limit:
        tree.counts[0] -= 1
        tree.counts[1] += 1
        top, wanted = tree.counts[0], tree.levels[0] + tolerance
        box, bound, pair = tree.boxes[top], tree.bounds[top], -1
        for done in range(_PASSES):
            pair = _apply_orders(model, tree, top, network.residual)
            if pair == -2 or not keep_limits(model, box, known.used):
                bound = 0.0
                break
            tree.counts[2] += 1
            bound = min(bound, relax(model, box, known))
            if bound <= wanted or done + 1 == _PASSES:
                break
            if not shrink(model, box, known, known.term.sum() - wanted):
                break
        if bound <= wanted:
            continue
        surplus = _over_quota(model, box, known)
        if surplus < 0:
            _within_budgets(model, known, links.power)
            measure(network, cnr, links)
            value = LN2 * score(network, weights, links, known.most_harm)
            if value > tree.levels[0]:
                tree.levels[0] = value
                store(links, tree.watts)
        if bound <= tree.levels[0] + tolerance:
            continue
        link, middle = widest(model, box, known) if surplus < 0 and pair < 0 else (0, 0.0)
        if link < 0 or top + 1 == len(tree.boxes):
            tree.levels[1] = max(tree.levels[1], bound)
            continue
        _push(tree, top, bound)
        if surplus >= 0:
            tree.boxes[top + 1, HELD, surplus] = 1.0
            box[LOWER, surplus] = box[UPPER, surplus] = 0.0
        elif pair >= 0:
            tree.orders[top, pair], tree.orders[top + 1, pair] = -1, 1
        else:
            box[UPPER, link] = tree.boxes[top + 1, LOWER, link] = middle


def _new_model(network: Network, cnr: Floats, weights: Floats, links: Links) -> Model:
    user, n, station = (
        each.astype(np.int64) for each in (links.user, links.subcarrier, links.station)
    )
    coupling = np.ascontiguousarray(cnr[station][:, links.spot].T * (n[:, None] == n))
    np.fill_diagonal(coupling, 0.0)
    limits = [
        network.user_budgets,
        network.station_budgets,
        np.full(len(weights), network.per_user),
        np.full(links.load.size, network.per_cell),
    ]
    members = np.column_stack([user, station, user, station * network.num_subcarriers + n])
    groups = members + np.cumsum([0, *map(len, limits[:3])])
    plain = network.residual == 1.0 or len(set(members[:, 3])) == len(members)
    return Model(
        links.gain, weights[user], coupling, network.max_sinr, groups, np.concatenate(limits), plain
    )


def _new_tree(model: Model, start: Solution) -> _Tree:
    size, useful = len(model.gain), (model.gain > 1e-100) & (model.weight > 0.0)
    together = model.groups[:, 3, None] == model.groups[:, 3]
    pairs = np.argwhere(np.triu(together & useful & useful[:, None], 1) & (not model.plain))
    if len(pairs) > MAX_PAIRS:
        raise InputError(
            f"with noma, optimal takes at most {MAX_PAIRS:,} pairs of links that share a cell and "
            f"a subcarrier, not {len(pairs):,}; use the method search"
        )
    floors = np.column_stack([np.ones(size), model.coupling * ~together])
    floors[useful] /= model.gain[useful, None]
    depth = 64 * size + len(pairs)
    boxes = np.zeros((depth, 3, size))
    boxes[0, UPPER] = useful * model.limits[model.groups[:, 0]]
    return _Tree(
        boxes=boxes,
        orders=np.zeros((depth, len(pairs)), dtype=np.int64),
        bounds=np.full(depth, math.inf),
        pairs=np.ascontiguousarray(pairs),
        relative=floors[pairs[:, 0]] - floors[pairs[:, 1]],
        watts=start.power.flatten(),
        levels=np.array([LN2 * start.value, 0.0]),
        counts=np.array([1, 0, 0]),
    )


def branch_and_bound(
    problem: MultiCellProblem, start: Floats, tolerance: float, node_limit: int
) -> Solution:
    """Return the best answer found, with a bound. `start` is watts that keep the limits."""
    network, (cnr, weights) = to_network(problem), to_tables(problem)
    links, size = new_links(network), cnr.shape[1]
    first = to_solution(network, cnr, weights, links, start.ravel())
    load(network, cnr, np.zeros(size), True, links)
    model = _new_model(network, cnr, weights, links)
    known = buffers(Relaxation, size, used=np.zeros((2, len(model.limits))))
    tree = _new_tree(model, first)
    # A little is kept back, so that rounding cannot lift the bound beyond the tolerance.
    margin = 0.99 * tolerance * LN2
    while tree.counts[0] and tree.counts[1] < node_limit:
        stop = min(node_limit, int(tree.counts[1]) + _CHUNK // max(size, 16) ** 2)
        _explore(network, cnr, weights, links, model, known, tree, margin, stop)
    open_nodes, nodes, bounds = tree.counts.tolist()
    bound = max(tree.levels[0] + margin, tree.levels[1], *tree.bounds[:open_nodes]) / LN2
    solution = to_solution(network, cnr, weights, links, tree.watts)
    return replace(solution, bound=float(bound), iterations={"nodes": nodes, "bounds": bounds})


@checked_options
def optimal(
    problem: MultiCellProblem,
    *,
    tolerance: Annotated[Real, Field(ge=1e-12)] = TOLERANCE,
    node_limit: NodeLimit | None = None,
) -> Solution:
    """The optimum to within `tolerance` bit/s/Hz, with a bound that proves it.

    If `node_limit` ends the search, the best answer found and a bound that is further off.
    """
    size = problem.gains[0].size
    if size > MAX_LINKS:
        raise InputError(
            f"optimal takes at most {MAX_LINKS} users × subcarriers, not {size:,}; "
            "use the method search"
        )
    limit = node_limit or _WORK // max(size, 16) ** 2
    return branch_and_bound(problem, search(problem, kicks=size).power, tolerance, limit)
