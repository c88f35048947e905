"""The cases that Liu and Dai (Section IV) and Liu (Theorem 3) solve in polynomial time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.errors import InputError, unknown
from noma_gym.base.problem import IDLE, Solution
from noma_gym.envs.ofdma.links import OPEN, new_links
from noma_gym.envs.ofdma.power import TARGET_TOLERANCE, allocate
from noma_gym.envs.ofdma.problem import MIN_POWER, SUM_RATE, Cell, OfdmaProblem, to_cell
from noma_gym.envs.ofdma.solution import to_solution

from .heuristics import greedy_holders

MAX_PARTITIONS = 200_000

Groups = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Case:
    """A class of problems, and the function that finds an optimal user for each subcarrier."""

    needs: str
    applies: Callable[[Cell], bool]
    holders: Callable[[Cell], Ints]

    def solve(self, problem: OfdmaProblem, **options: object) -> Solution:
        """Return the proven optimum, or refuse a problem outside the class."""
        for name in options:
            raise unknown("option", name, ["(none)"])
        cell = to_cell(problem)
        if not self.applies(cell):
            raise InputError(f"this method needs {self.needs}; 'optimal' takes any problem")
        return to_solution(cell, self.holders(cell), exact=True)


def count_partitions(items: int, groups: int) -> float:
    """Return the ways to split `items` into non-empty `groups`, or infinity if past the limit."""
    extra = items - groups
    if extra < 0 or groups == 1:
        return float(extra >= 0)
    if extra > 20:
        return math.inf
    ways = np.ones(groups)
    for _ in range(extra):
        ways = np.cumsum(np.arange(1, groups + 1) * ways)
    return ways[-1] if ways[-1] <= MAX_PARTITIONS else math.inf


def _partitions(items: int, groups: int) -> Iterator[Groups]:
    stack: list[tuple[int, Groups]] = [(0, ())]
    while stack:
        item, made = stack.pop()
        if items - item == groups - len(made):
            yield (*made, *((rest,) for rest in range(item, items)))
            continue
        if len(made) < groups:
            stack.append((item + 1, (*made, (item,))))
        for index, group in enumerate(made):
            stack.append((item + 1, (*made[:index], (*group, item), *made[index + 1 :])))


def _by_partitions(cell: Cell) -> Ints:
    """Match users to the groups of each partition at the least power: Remark 6."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    users, subcarriers = cell.cnr.shape
    alone, links = cell._replace(budget=math.inf), new_links(cell)

    @cache
    def costs(group: tuple[int, ...]) -> Floats:
        offered = np.full(subcarriers, IDLE, dtype=np.int64)
        offered[list(group)] = OPEN
        allocate(alone, offered, links)
        return np.where(links.rate >= cell.targets * (1 - TARGET_TOLERANCE), links.spent, np.inf)

    holders, least = greedy_holders(cell), math.inf
    for groups in _partitions(subcarriers, users):
        table = np.array([costs(group) for group in groups])
        try:
            matched = linear_sum_assignment(table)
        except ValueError:  # No matching has a finite cost.
            continue
        if table[matched].sum() < least:
            least = table[matched].sum()
            for group, user in zip(groups, matched[1], strict=True):
                holders[list(group)] = user
    return holders


def _has_partitions(cell: Cell) -> bool:
    users, subcarriers = cell.cnr.shape
    few = 0 < count_partitions(subcarriers, users) < math.inf
    return cell.objective == MIN_POWER and bool(cell.targets.all()) and few


def _has_link_caps_only(cell: Cell) -> bool:
    unlimited = np.isinf(cell.user_budgets).all() and cell.budget == math.inf
    return cell.objective == SUM_RATE and bool(unlimited)


def _has_one_budget(cell: Cell) -> bool:
    alike = (cell.weights == cell.weights[0]).all() and (cell.caps == cell.caps[0]).all()
    return cell.objective == SUM_RATE and cell.budget < math.inf and bool(alike)


EXACT_METHODS = {
    "single-user": Case(
        "one user",
        lambda cell: len(cell.cnr) == 1,
        lambda cell: np.zeros(cell.cnr.shape[1], dtype=np.int64),
    ),
    # The transportation problem of Section IV-D has no binding supply, so it splits by subcarrier.
    "link-caps": Case(
        "the objective sum_rate with link caps and no budget",
        _has_link_caps_only,
        lambda cell: (cell.weights[:, None] * np.log1p(cell.cnr * cell.caps)).argmax(axis=0),
    ),
    "best-user": Case(
        "the objective sum_rate with a cell budget, and the same weight and caps for all users",
        _has_one_budget,
        lambda cell: cell.cnr.argmax(axis=0),
    ),
    "assignment": Case(
        "the objective min_power, positive targets and as many subcarriers as users",
        lambda cell: _has_partitions(cell) and len(cell.cnr) == cell.cnr.shape[1],
        _by_partitions,
    ),
    "partitions": Case(
        "the objective min_power, positive targets, and subcarriers that split among the users "
        f"in 1 to {MAX_PARTITIONS:,} ways",
        _has_partitions,
        _by_partitions,
    ),
}
