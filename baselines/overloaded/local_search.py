"""Algorithms 1 to 4 of Letchford, Ni and Zhong.

All lower the burden Σ demand² / rate, equation (6). A change is tested with its denominators
multiplied out, which saves the divisions.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import sort_descending
from noma_gym.base.problem import IDLE, Solution
from noma_gym.base.validation import checked_options
from noma_gym.envs.overloaded.bound import upper_bound
from noma_gym.envs.overloaded.problem import Cell, WhmsProblem, to_cell
from noma_gym.envs.overloaded.solution import to_solution

_CRUMB = 1e-12
"""Every user's rate starts here, so that one without a subcarrier has a large, finite burden."""
_GAIN = 1.0 - 1e-13


class Search(NamedTuple):
    """An assignment of the present users, numbered from 0. The largest rate and demand are 1."""

    users: Ints
    numbers: Ints
    """Each of the cell's users' number here, or IDLE."""
    offers: Floats
    """Users × subcarriers: each link's rate."""
    squares: Floats
    """Each demand, squared."""
    alike: bool
    """Whether a subcarrier is worth the same to every user."""
    rates: Floats
    burdens: Floats
    counts: Ints
    holders: Ints
    order: Ints
    own: Floats
    """Each subcarrier's rate for its holder."""


def new_search(cell: Cell) -> Search:
    """Return the buffers for a cell's present users."""
    users, subcarriers = cell.demands.nonzero()[0], len(cell.standing)
    return Search(
        users=users,
        numbers=np.empty(len(cell.demands), dtype=np.int64),
        offers=np.empty((len(users), subcarriers)),
        squares=np.empty(len(users)),
        alike=len(cell.rates) == 1 and cell.switching_cost == 0.0,
        rates=np.empty(len(users)),
        burdens=np.empty(len(users)),
        counts=np.empty(len(users), dtype=np.int64),
        holders=np.empty(subcarriers, dtype=np.int64),
        order=np.empty(subcarriers, dtype=np.int64),
        own=np.empty(subcarriers),
    )


@inline
def _give(search: Search, n: int, user: int) -> None:
    holder = search.holders[n]
    if holder != IDLE:
        search.rates[holder] = max(search.rates[holder] - search.offers[holder, n], _CRUMB)
        search.counts[holder] -= 1
    search.holders[n], search.own[n] = user, search.offers[user, n]
    search.rates[user] += search.own[n]
    search.counts[user] += 1


@inline
def _load(cell: Cell, search: Search) -> None:
    top_rate = top_demand = 1e-300
    for rate in cell.rates.reshape(cell.rates.size):
        top_rate = max(top_rate, rate)
    for demand in cell.demands:
        top_demand = max(top_demand, demand)
    search.numbers.fill(IDLE)
    search.holders.fill(IDLE)
    for index, user in enumerate(search.users):
        search.numbers[user] = index
        search.squares[index] = max((cell.demands[user] / top_demand) ** 2, 1e-100)
        search.rates[index], search.counts[index] = _CRUMB, 0
        rates, offers = cell.rates[user if len(cell.rates) > 1 else 0], search.offers[index]
        kept, new = 1.0 / top_rate, (1.0 - cell.switching_cost) / top_rate
        for n in range(len(offers)):
            offers[n] = rates[n] * (kept if cell.standing[n] == user else new)


@inline
def _construct(search: Search) -> None:
    """Algorithm 1: the best subcarrier left goes to the least rate / √demand."""
    for n in range(len(search.holders)):
        search.own[n] = search.offers[:, n].sum()
    sort_descending(search.own, search.order)
    for n in search.order:
        winner, least = 0, (math.inf, 0.0)
        for user in range(len(search.users)):
            served = search.rates[user] ** 4 / search.squares[user] if search.counts[user] else 0.0
            if (served, -search.squares[user]) < least:
                winner, least = user, (served, -search.squares[user])
        _give(search, n, winner)


@inline
def _by_satisfaction(search: Search, sign: float, least_count: int) -> int:
    """The most (+1) or least (−1) satisfied user of those with so many subcarriers."""
    winner, best_rate, best_square = IDLE, 0.0, 1.0
    for user in range(len(search.users)):
        rate, square = search.rates[user] ** 2, search.squares[user]
        better = winner == IDLE or sign * (rate * best_square - best_rate * square) > 0.0
        if better and search.counts[user] >= least_count:
            winner, best_rate, best_square = user, rate, square
    return winner


@inline
def _repair(cell: Cell, search: Search) -> bool:
    """Algorithm 4 up to its local search. Returns False if no present user holds anything."""
    for n, user in enumerate(cell.standing):
        if user != IDLE and search.numbers[user] != IDLE:
            _give(search, n, search.numbers[user])
    if search.counts.sum() == 0:
        return False
    for n in range(len(search.holders)):
        if search.holders[n] == IDLE:  # The paper's "arbitrary user" is the least satisfied.
            _give(search, n, _by_satisfaction(search, -1.0, 0))
    for user in range(len(search.users)):
        donor = _by_satisfaction(search, 1.0, 2) if search.counts[user] == 0 else IDLE
        for n in range(len(search.holders) if donor != IDLE else 0):
            if search.holders[n] == donor:
                _give(search, n, user)
                break
    return True


@kernel
def move_subcarriers(search: Search) -> int:
    """Algorithm 2: offer each subcarrier to every other user. Returns the number of moves."""
    rates, squares, moves = search.rates, search.squares, 0
    for n in range(len(search.holders)):
        loss = math.nan
        for user in range(len(rates)):
            if math.isnan(loss):
                holder = search.holders[n]
                left = max(rates[holder] - search.own[n], _CRUMB)
                loss = squares[holder] * search.own[n] / (left * rates[holder]) / _GAIN
            offer = search.offers[user, n]
            if squares[user] * offer > loss * rates[user] * (rates[user] + offer):
                _give(search, n, user)
                loss = math.nan
                moves += 1
    return moves


@inline
def _next_swap(search: Search, n: Any, first: Any) -> Any:
    """The first subcarrier from `first` on whose swap with n helps, or the number of them."""
    holders, rates, burdens, own = search.holders, search.rates, search.burdens, search.own
    user, size = np.uint64(holders[n]), np.uint64(len(holders))  # Unsigned indices are faster.
    rate, burden, given = rates[user], burdens[user], own[n]
    for m in range(first, size if search.alike else first):
        other, gained = np.uint64(holders[m]), own[m] - given
        if gained * (burden * (rates[other] - gained) - burdens[other] * (rate + gained)) > 0.0:
            return m
    for m in range(first, first if search.alike else size):
        other = np.uint64(holders[m])
        gained, lost = search.offers[user, m] - given, own[m] - search.offers[other, n]
        if burden * gained * (rates[other] - lost) > burdens[other] * lost * (rate + gained):
            return m
    return size


@kernel
def swap_subcarriers(search: Search) -> int:
    """Algorithm 3: try each pair of subcarriers the other way round. Returns the swaps made."""
    holders, swaps, size = search.holders, 0, np.uint64(len(search.holders))
    for user in range(len(search.users)):
        search.burdens[user] = search.squares[user] / search.rates[user]
    for n in range(size):
        m: Any = n
        while True:
            m = _next_swap(search, n, m + np.uint64(1))
            if m == size:
                break
            pair = np.uint64(holders[n]), np.uint64(holders[m])
            for partner, given, taken in ((pair[0], n, m), (pair[1], m, n)):
                left = max(search.rates[partner] - search.offers[partner, given], _CRUMB)
                holders[taken], search.own[taken] = partner, search.offers[partner, taken]
                search.rates[partner] = left + search.own[taken]
                search.burdens[partner] = search.squares[partner] / search.rates[partner]
            swaps += 1
    return swaps


@kernel
def start(cell: Cell, search: Search, from_standing: bool) -> None:
    """Make a first assignment: the standing one repaired, or else the greedy one."""
    _load(cell, search)
    if not (from_standing and _repair(cell, search)):
        _construct(search)


@kernel
def _improve(cell: Cell, search: Search, from_standing: bool, phases: int, rounds: int) -> None:
    if len(search.users) == 0:
        search.holders.fill(IDLE)
        return
    start(cell, search, from_standing)
    for _ in range(rounds if phases else 0):
        changes = move_subcarriers(search)
        if changes + (swap_subcarriers(search) if phases > 1 else 0) == 0:
            break
    for n in range(len(search.holders)):
        search.holders[n] = search.users[search.holders[n]]


def improved(cell: Cell, *, from_standing: bool, phases: int, rounds: int = 1) -> Ints:
    """Return each subcarrier's user after up to `rounds` runs of the first `phases` phases."""
    search = new_search(cell)
    _improve(cell, search, from_standing, phases, rounds)
    return search.holders


def picks_after(phases: int, problem: WhmsProblem) -> Ints:
    """Return the picks of `greedy` (0), `whms-phase1` (1) or `whms` (2)."""
    return improved(to_cell(problem), from_standing=phases > 0, phases=phases)[:, None]


def _solve(problem: WhmsProblem, phases: int) -> Solution:
    cell, holders = to_cell(problem), picks_after(phases, problem).ravel()
    bound = upper_bound(cell, np.empty(len(cell.demands)), np.empty(len(holders)))
    return to_solution(problem, cell, holders, bound)


@checked_options
def greedy(problem: WhmsProblem) -> Solution:
    """Algorithm 1, from nothing in every period."""
    return _solve(problem, 0)


@checked_options
def whms_phase1(problem: WhmsProblem) -> Solution:
    """`whms` without its second phase."""
    return _solve(problem, 1)


@checked_options
def whms(problem: WhmsProblem) -> Solution:
    """Algorithm 4: repair the standing assignment, then run each improvement phase once."""
    return _solve(problem, 2)
