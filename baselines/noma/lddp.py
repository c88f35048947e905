"""LDDP: the exact optimum over a grid of power levels.

Each subcarrier is valued at every level, and a dynamic program shares the levels among the
subcarriers. With only a cell budget, the Lagrange multipliers of the original are not needed.
"""

import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.errors import check_size
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into, simd_log1p, sort_descending
from noma_gym.base.problem import Solution
from noma_gym.base.validation import MAX_TABLE, Count, checked_options
from noma_gym.envs.noma.power import Links, new_links
from noma_gym.envs.noma.problem import Cell, NomaProblem, to_cell
from noma_gym.envs.noma.solution import to_solution

from .carriers import Carriers, candidates, carrier_at, list_active
from .single_carrier import Tables, select_users


class _Levels(NamedTuple):
    unit_w: float
    values: Floats
    """One subcarrier's value at each level."""
    total: Floats
    """The best value of the subcarriers so far at each level."""
    taken: Ints
    """Subcarriers × levels: how many of the levels the subcarrier takes."""


class _Stack(NamedTuple):
    """The tables for one subcarrier when every user's power is on the grid."""

    unit_w: float
    strongest_first: Ints
    worth: Floats
    """One user's weighted rate alone at each level."""
    value: Floats
    """Users allowed × levels: the best value."""
    start: Ints
    """Users × users allowed × levels: the level where a user's share starts, or -1 for none."""


@inline
def _top_level(cell: Cell, levels: _Levels, n: int) -> int:
    return min(int(cell.caps[n] / levels.unit_w * (1.0 + 1e-14)), len(levels.total) - 1)


@inline
def _add_subcarrier(levels: _Levels, n: int, top: int) -> None:
    """Let subcarrier n, valued in `levels.values` up to `top`, compete for the levels."""
    for level in range(len(levels.total) - 1, 0, -1):
        best, taken = levels.total[level], 0
        for own in range(1, min(top, level) + 1):
            total = levels.total[level - own] + levels.values[own]
            if total > best:
                best, taken = total, own
        levels.total[level], levels.taken[n, level] = best, taken


@kernel
def _with_budgets_on_grid(
    cell: Cell, levels: _Levels, carriers: Carriers, tables: Tables, links: Links
) -> None:
    for n in range(len(cell.caps)):
        top = _top_level(cell, levels, n)
        for level in range(top + 1):
            levels.values[level] = select_users(
                carrier_at(carriers, n), level * levels.unit_w, tables
            )
        _add_subcarrier(levels, n, top)
    left = len(levels.total) - 1
    for n in range(len(cell.caps) - 1, -1, -1):
        select_users(carrier_at(carriers, n), levels.taken[n, left] * levels.unit_w, tables)
        left -= levels.taken[n, left]
    list_active(carriers, links)


@inline
def _stack_users(cell: Cell, stack: _Stack, n: int, top: int) -> None:
    """Stack users on subcarrier n, strongest first, at every level up to `top`."""
    value, worth = stack.value, stack.worth
    sort_descending(cell.cnr[:, n], stack.strongest_first)
    value.fill(0.0)
    for rank, user in enumerate(stack.strongest_first):
        snr_per_level, weight = cell.cnr[user, n] * stack.unit_w, cell.weights[user]
        for level in range(top + 1):
            worth[level] = weight * simd_log1p(level * snr_per_level)
        for m in range(len(value) - 1, 0, -1):
            # A share from level a to b is worth worth[b] − worth[a], so a is a running argmax.
            base, base_level = -math.inf, -1
            for level in range(top + 1):
                stack.start[rank, m, level] = -1
                if base + worth[level] > value[m, level]:
                    value[m, level], stack.start[rank, m, level] = base + worth[level], base_level
                if value[m - 1, level] - worth[level] > base:
                    base, base_level = value[m - 1, level] - worth[level], level


@kernel
def _list_users(cell: Cell, stack: _Stack, n: int, level: int, links: Links) -> None:
    """Enter the users that `_stack_users` stacked up to `level`."""
    m, size = len(stack.value) - 1, 0
    for rank in range(len(cell.weights) - 1, -1, -1):
        start = stack.start[rank, m, level] if m > 0 else -1
        user = stack.strongest_first[rank]
        if start >= 0 and cell.cnr[user, n] > 0.0:
            for place in range(size, 0, -1):
                links.user[n, place] = links.user[n, place - 1]
                links.power[n, place] = links.power[n, place - 1]
            links.user[n, 0], links.power[n, 0] = user, (level - start) * stack.unit_w
            m, level, size = m - 1, start, size + 1
    links.size[n] = size
    for place in range(size):
        links.weight[n, place] = cell.weights[links.user[n, place]]
        links.noise[n, place] = 1.0 / cell.cnr[links.user[n, place], n]


@kernel
def _with_users_on_grid(cell: Cell, levels: _Levels, stack: _Stack, links: Links) -> None:
    for n in range(len(cell.caps)):
        top = _top_level(cell, levels, n)
        _stack_users(cell, stack, n, top)
        copy_into(levels.values, stack.value[-1])
        _add_subcarrier(levels, n, top)
    left = len(levels.total) - 1
    for n in range(len(cell.caps) - 1, -1, -1):
        _stack_users(cell, stack, n, levels.taken[n, left])
        _list_users(cell, stack, n, levels.taken[n, left], links)
        left -= levels.taken[n, left]


@checked_options
def lddp(
    problem: NomaProblem,
    *,
    levels: Annotated[Count, Field(le=10_000)] = 200,
    grid: Literal["subcarriers", "users"] = "subcarriers",
) -> Solution:
    """The optimum over `levels` equal steps of the budget, the paper's J.

    `grid` says whose power is a whole number of steps. At high SNR a strong user needs far less
    than one step, so `"users"` loses much of NOMA's gain.
    """
    cell, places = to_cell(problem), problem.places
    users, subcarriers = cell.cnr.shape
    check_size("subcarriers × levels", subcarriers * levels, MAX_TABLE)
    unit_w, size = cell.budget / levels, levels + 1
    taken = np.zeros((subcarriers, size), dtype=np.int64)
    shares = _Levels(unit_w, np.zeros(size), np.zeros(size), taken)
    links = new_links(subcarriers, places)
    if grid == "subcarriers":
        _with_budgets_on_grid(cell, shares, *candidates(cell, places), links)
    else:
        check_size("users × max_users_per_subcarrier × levels", users * places * levels, MAX_TABLE)
        stack = _Stack(
            unit_w=unit_w,
            strongest_first=np.empty(users, dtype=np.int64),
            worth=np.empty(size),
            value=np.empty((places + 1, size)),
            start=np.empty((users, places + 1, size), dtype=np.int64),
        )
        _with_users_on_grid(cell, shares, stack, links)
    return to_solution(problem, links)
