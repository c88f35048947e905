"""A greedy assignment, and local search with the power solved anew for each neighbour."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into
from noma_gym.base.problem import IDLE, Solution, given_picks
from noma_gym.base.streams import Stream, uniform
from noma_gym.base.validation import Whole, checked_options
from noma_gym.envs.ofdma.bound import Dual, new_dual, relax
from noma_gym.envs.ofdma.links import Links, new_links, select
from noma_gym.envs.ofdma.power import allocate, is_coupled, judge, serve_all, serve_alone
from noma_gym.envs.ofdma.problem import (
    MIN_POWER,
    MIN_RATE,
    SUM_RATE,
    Cell,
    OfdmaProblem,
    equal_split_w,
    to_cell,
)
from noma_gym.envs.ofdma.solution import to_solution

BOUND_ROUNDS = 200
_GAIN = 1e-10
_MEMORY = 1_021
_BITS = 62
_KICK_BUDGET = 2_048
"""By default a search makes this many kicks over the number of subcarriers squared."""

Merit = tuple[float, float, float]


def rates_alone(cell: Cell) -> Floats:
    """Return each link's nats at an equal split of the power."""
    users, subcarriers = cell.cnr.shape
    power = equal_split_w(cell)
    level_w = np.expm1(np.minimum(cell.targets * users / subcarriers, 50.0))
    level_w = level_w / np.maximum(cell.cnr.mean(axis=1), 1e-100)
    return np.log1p(cell.cnr * np.where(np.isinf(power), level_w[:, None], power))


@kernel
def _poorest_first(rates: Floats, needs: Floats, served: Floats, holders: Ints) -> None:
    for _ in range(len(holders)):
        user, best = 0, -1
        for other in range(len(needs)):
            if served[other] < served[user]:
                user = other
        for n in range(len(holders)):
            if holders[n] == IDLE and (best < 0 or rates[user, n] > rates[user, best]):
                best = n
        holders[best] = user
        served[user] += max(rates[user, best], 1e-300) / needs[user]


def greedy_holders(cell: Cell) -> Ints:
    """Return the user on each subcarrier under `greedy`."""
    rates = rates_alone(cell)
    if cell.objective == SUM_RATE:
        return (cell.weights[:, None] * rates).argmax(axis=0)
    needs = cell.targets if cell.objective == MIN_POWER else np.ones(len(rates))
    holders = np.full(rates.shape[1], IDLE, dtype=np.int64)
    _poorest_first(rates, needs, np.where(needs > 0, 0.0, np.inf), holders)
    return holders


class _Search(NamedTuple):
    cell: Cell
    links: Links
    holders: Ints
    stream: Stream
    seen: Ints
    """Users × entries: sets of subcarriers that a user was served alone with, as bits."""
    outcomes: Floats
    """The rate and the power that each of those gave."""


@kernel
def merit(cell: Cell, links: Links) -> Merit:
    """Larger is better: first the targets, then the objective, then a tie-break for the minimum."""
    outcome = judge(cell, links.rate, links.spent.sum())
    if cell.objective == MIN_POWER:
        return -outcome.shortfall, -outcome.value, 0.0
    others = 0.0
    for rate in links.rate[: len(links.rate) if cell.objective == MIN_RATE else 0]:
        others -= rate**-8 if rate > 0.0 else 0.0
    return -outcome.shortfall, outcome.value, others


@inline
def beats(new: Merit, old: Merit) -> bool:
    """Whether a merit is higher by more than rounding."""
    for index in range(3):
        if abs(new[index] - old[index]) > _GAIN * abs(old[index]):
            return new[index] > old[index]
    return False


@inline
def _serve_again(search: _Search, user: int) -> None:
    """Set an independent user's rate and power, from memory if it has held the same before."""
    links, held = search.links, 0
    for holder in search.holders:
        held = 2 * held + (holder == user)
    entry = held % _MEMORY
    outcome = search.outcomes[user, entry]
    if search.seen[user, entry] != held or len(search.holders) > _BITS:
        select(search.cell, search.holders, links, user)
        serve_alone(search.cell, links, user)
        search.seen[user, entry], outcome[0], outcome[1] = held, links.rate[user], links.spent[user]
    links.rate[user], links.spent[user] = outcome[0], outcome[1]


@kernel
def _hand_over(search: _Search, n: int, m: int, to_n: int, to_m: int) -> Merit:
    """Give subcarriers n and m, which may be the same, to two users, and serve those affected."""
    cell, links = search.cell, search.links
    affected = search.holders[n], to_n
    search.holders[m], search.holders[n] = to_m, to_n
    for user in affected:
        if is_coupled(cell):
            select(cell, search.holders, links, user)
        else:
            _serve_again(search, user)
    if is_coupled(cell):
        serve_all(cell, links)
    return merit(cell, links)


@kernel
def _descend(search: _Search) -> Merit:
    """Move and swap subcarriers until neither helps."""
    holders, num_users = search.holders, len(search.links.size)
    allocate(search.cell, holders, search.links)
    best = merit(search.cell, search.links)
    for _ in range(1_000):
        improved = False
        for n in range(len(holders)):
            for choice in range(num_users + n):
                m = n if choice < num_users else choice - num_users
                holder, other = holders[n], choice if m == n else holders[m]
                if other == holder:
                    continue
                trial = _hand_over(search, n, m, other, holder)
                if beats(trial, best):
                    best, improved = trial, True
                else:
                    _hand_over(search, n, m, holder, other)
        if not improved:
            break
    return best


@kernel
def _search(search: _Search, dual: Dual, incumbent: Ints, kicks: int) -> None:
    """Descend from `incumbent`, from the bound's shares, and from kicks to the best so far."""
    holders, links, best = search.holders, dual.links, (-math.inf, 0.0, 0.0)
    for attempt in range(kicks + 2):
        copy_into(holders, incumbent)
        if attempt == 1:
            dual.total.fill(0.0)
            for user in range(len(links.size)):
                for link in range(links.size[user]):
                    n = links.subcarrier[user, link]
                    if links.share[user, link] > dual.total[n]:
                        holders[n], dual.total[n] = user, links.share[user, link]
        for _ in range(3 if attempt > 1 else 0):
            n = int(uniform(search.stream) * len(holders))
            holders[n] = int(uniform(search.stream) * len(links.size))
        found = _descend(search)
        if attempt == 0 or beats(found, best):
            best = found
            copy_into(incumbent, holders)


def searched_holders(cell: Cell, dual: Dual, kicks: int | None = None) -> Ints:
    """Return the user on each subcarrier under `local-search`, once `relax` has filled `dual`."""
    incumbent = greedy_holders(cell)
    kicks = min(_KICK_BUDGET // len(incumbent) ** 2, 32) if kicks is None else kicks
    seen, stream = np.full((len(cell.cnr), _MEMORY), -1), np.zeros(1, dtype=np.uint64)
    outcomes = np.zeros((*seen.shape, 2))
    search = _Search(cell, new_links(cell), incumbent.copy(), stream, seen, outcomes)
    _search(search, dual, incumbent, kicks)
    return incumbent


@checked_options
def greedy(problem: OfdmaProblem) -> Solution:
    """The user furthest behind takes its best free subcarrier; for the sum, the best user does."""
    cell = to_cell(problem)
    return to_solution(cell, greedy_holders(cell))


@checked_options
def local_search(
    problem: OfdmaProblem, *, kicks: Annotated[Whole, Field(ge=0, le=10**6)] | None = None
) -> Solution:
    """Moves and swaps from two starts and after `kicks` random changes, with a bound."""
    cell = to_cell(problem)
    dual = new_dual(cell)
    bound = abs(relax(cell, dual, BOUND_ROUNDS))
    return to_solution(cell, searched_holders(cell, dual, kicks), bound)


@checked_options
def power(problem: OfdmaProblem) -> Solution:
    """The optimal power for the problem's assignment, as the step allocates it."""
    return to_solution(to_cell(problem), given_picks(problem.assignment, 1).ravel())
