"""Searching assignments with the energy solved anew for each. Fewer users in outage come first.

The energy step is a local optimum, so neither method proves anything.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.errors import check_size
from noma_gym.base.jit import Bound
from noma_gym.base.problem import IDLE, Quotas, Solution, to_assignment, to_picks
from noma_gym.base.validation import Count, checked_options
from noma_gym.envs.hetnet.links import score
from noma_gym.envs.hetnet.newton import new_work
from noma_gym.envs.hetnet.power import STARTS, allocate
from noma_gym.envs.hetnet.problem import HetNetProblem, to_network

from .cover import covering, usual_strengths
from .power import powered

MAX_ASSIGNMENTS = 300_000
_AMPLE, _REMEMBERED = 2.0, 1_024
_PATIENCE = 4
"""Tries for each link without a gain, after which the search is kicked."""


class Merit(NamedTuple):
    """Larger is better."""

    served: int
    gee: float


class _Judge:
    """Solves assignments, each only once."""

    def __init__(self, problem: HetNetProblem, starts: int) -> None:
        network, self._starts = to_network(problem), starts
        work = new_work(network, problem.quotas.places)
        self._rates: Floats = np.zeros(len(network.home))
        self._allocate = Bound(allocate, network, work)
        self._score = Bound(score, network, work.links, self._rates, np.zeros(len(network.circuit)))
        self.known: dict[bytes, Merit] = {}

    def __call__(self, picks: Ints) -> Merit:
        if picks.tobytes() not in self.known:
            self._allocate(picks, self._starts)
            gee, outage = self._score()
            self.known[picks.tobytes()] = Merit(len(self._rates) - outage, gee)
        return self.known[picks.tobytes()]


def _neighbour(table: Bools, quotas: Quotas, rng: np.random.Generator) -> Bools:
    """Drop a random link, or add one and make room, which may be a move or a swap."""
    table = table.copy()
    user, n = divmod(int(rng.integers(table.size)), table.shape[1])
    if table[user, n]:
        table[user, n] = False
        return table
    peers = np.flatnonzero(table[:, n] & (quotas.tiers == quotas.tiers[user]))
    held, evicted = np.flatnonzero(table[user]), None
    if len(peers) == quotas.per_tier or (len(peers) and rng.random() < 0.3):
        evicted = peers[rng.integers(len(peers))]
        table[evicted, n] = False
    if len(held) == quotas.per_user or (len(held) and rng.random() < 0.5):
        left = held[rng.integers(len(held))]
        table[user, left] = False
        if evicted is not None and rng.random() < 0.7:
            table[evicted, left] = True
    table[user, n] = True
    return table


@checked_options
def search(
    problem: HetNetProblem, *, solves: Annotated[Count, Field(le=10**7)] = 1_000
) -> Solution:
    """Random moves and swaps from the best `cover`, within so many solves of the energy."""
    quotas, rng, judge = problem.quotas, np.random.default_rng(0), _Judge(problem, 1)
    needy = problem.min_rates > 0

    def merit(table: Bools) -> Merit:
        return judge(to_picks(table, quotas.places))

    weights = usual_strengths(problem)
    best = current = max(
        (covering(weights, quotas, each) for each in (1, 2, quotas.per_user)), key=merit
    )
    stale = 0
    for _ in range(10 * solves):
        trial, stale = _neighbour(current, quotas, rng), stale + 1
        if stale > _PATIENCE * trial.size:
            current, stale = _neighbour(_neighbour(trial, quotas, rng), quotas, rng), 0
        elif (trial.any(axis=1) | ~needy).sum() >= merit(current).served and merit(trial) > merit(
            current
        ):
            current, stale = trial, 0
        best = max(best, current, key=merit)
        if len(judge.known) >= solves:
            break
    return powered(problem, best)


class SearchAsPolicy:
    """`search`, which keeps its picks while the gains stay and the batteries do not matter."""

    def __init__(self) -> None:
        self._known: dict[bytes, tuple[Ints, Floats]] = {}

    def __call__(self, problem: HetNetProblem) -> Ints:
        key, stored = problem.gains.tobytes(), problem.available_energy_j
        if key in self._known and (stored >= self._known[key][1]).all():
            return self._known[key][0]
        found = search(problem)
        picks = to_picks(found.assignment, problem.quotas.places)
        spent = np.bincount(problem.cell, found.power.sum(axis=1), len(stored))
        ample = _AMPLE * (spent + problem.circuit_energy_j)
        if (stored >= ample).all():
            self._known[key] = picks, ample
        if len(self._known) > _REMEMBERED:
            del self._known[next(iter(self._known))]
        return picks


def _assignments(quotas: Quotas, num_subcarriers: int) -> Iterator[Ints]:
    tiers = [np.flatnonzero(quotas.tiers == tier).tolist() for tier in np.unique(quotas.tiers)]
    sizes = range(quotas.per_tier + 1)
    per_carrier = math.prod(sum(math.comb(len(tier), size) for size in sizes) for tier in tiers)
    count = math.exp(min(num_subcarriers * math.log(per_carrier), 60.0))
    check_size(
        "'optimal' is for tiny problems (try 'search'): the number of assignments",
        count,
        MAX_ASSIGNMENTS,
    )
    by_tier = (
        [group for size in sizes for group in itertools.combinations(tier, size)] for tier in tiers
    )
    groups = [sum(parts, ()) for parts in itertools.product(*by_tier)]
    rows = [(*group, *[IDLE] * (quotas.places - len(group))) for group in groups]
    for chosen in itertools.product(rows, repeat=num_subcarriers):
        picks = np.array(chosen, dtype=np.int64)
        if np.bincount(picks[picks != IDLE], minlength=1).max() <= quotas.per_user:
            yield picks


@checked_options
def optimal(problem: HetNetProblem) -> Solution:
    """The best of all assignments of a tiny problem, each with locally optimal energy."""
    picks = max(_assignments(problem.quotas, problem.gains.shape[2]), key=_Judge(problem, STARTS))
    return powered(problem, to_assignment(picks, len(problem.cell)))
