"""MCPC and JSPA: projected gradient ascent on the subcarriers' budgets (Algorithm 4).

The two differ in what values a subcarrier's budget: SCPC on given users, or SCUS.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from noma_gym.base.arrays import Bools, Floats, Ints, buffers
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into
from noma_gym.base.problem import Answers, Solution, given_picks
from noma_gym.base.validation import Real, checked_options
from noma_gym.envs.noma.power import Links, equal_share, new_links
from noma_gym.envs.noma.problem import Cell, NomaProblem, to_cell
from noma_gym.envs.noma.solution import to_solution

from .batches import Sheet, enter, new_sheet, take_up
from .carriers import (
    Carriers,
    candidates,
    carrier_at,
    list_active,
    load_candidates,
    load_picks,
    new_carriers,
)
from .single_carrier import Tables, control_power, marginal_value, new_tables, select_users

Tolerance = Annotated[Real, Field(ge=0, le=1)]

_PAPERS_TOLERANCE = 1e-4
_EQUAL_SPLIT = -1.0
"""In place of a tolerance: no ascent."""
_MAX_ITERATIONS = 10_000
_LONGEST_STEP = 1e6
"""In budgets. The projection of a longer step would lose its precision."""
_STEP_PRECISION = 0.05
_GOLDEN = (3.0 - math.sqrt(5.0)) / 2.0


class _Ascent(NamedTuple):
    cell: Cell
    carriers: Carriers
    tables: Tables
    selecting: bool
    """SCUS if true, else SCPC."""
    budgets: Floats
    direction: Floats
    trial: Floats
    free: Bools


@kernel
def project(point: Floats, caps: Floats, budget: float, free: Bools) -> None:
    """Move `point` to the nearest one within the caps whose sum is at most `budget`.

    All entries fall by one shift and are clipped. Those on the side that is violated more are
    clipped in the answer too, so each pass fixes some for good.
    """
    free.fill(True)
    while True:
        count, excess = 0, -budget
        for n in range(len(point)):
            count += free[n]
            excess += point[n]
        shift = max(excess / count, 0.0) if count else 0.0
        below = above = 0.0
        for n in range(len(point)):
            if free[n]:
                below += max(shift - point[n], 0.0)
                above += max(point[n] - shift - caps[n], 0.0)
        for n in range(len(point)):
            if not free[n]:
                continue
            if below == above == 0.0:
                point[n] -= shift
            elif below > above and point[n] - shift < 0.0:
                point[n], free[n] = 0.0, False
            elif below <= above and point[n] - shift - caps[n] > 0.0:
                point[n], free[n] = caps[n], False
        if below == above == 0.0:
            return


@kernel
def _value(ascent: _Ascent, budgets: Floats) -> float:
    """Solve every subcarrier at its budget."""
    total = 0.0
    for n in range(len(budgets)):
        carrier = carrier_at(ascent.carriers, n)
        if ascent.selecting:
            total += select_users(carrier, budgets[n], ascent.tables)
        else:
            total += control_power(carrier, budgets[n])
    return total


@kernel
def _try_step(ascent: _Ascent, step: float) -> float:
    """Set `trial` to the projected step, and return its value."""
    trial, cell = ascent.trial, ascent.cell
    for n in range(len(trial)):
        trial[n] = ascent.budgets[n] + step * ascent.direction[n]
    project(trial, cell.caps, cell.budget, ascent.free)
    scale = min(cell.budget / trial.sum(), 1.0)  # Below one only by rounding.
    for n in range(len(trial)):
        trial[n] = min(trial[n] * scale, cell.caps[n])
    return _value(ascent, trial)


@inline
def _line_search(ascent: _Ascent, start_value: float, step: float) -> float:
    """Bracket the best step from a first guess, then narrow it by golden sections."""
    low, high = 0.0, math.inf
    best = _try_step(ascent, step)
    while best <= start_value:
        high, step = step, step * _GOLDEN**2
        if step < 1e-12 * ascent.cell.budget:
            return 0.0
        best = _try_step(ascent, step)
    while high - low > _STEP_PRECISION * step:
        if high == math.inf:
            probe = step / _GOLDEN
        elif high - step > step - low:
            probe = step + _GOLDEN * (high - step)
        else:
            probe = step - _GOLDEN * (step - low)
        if probe > _LONGEST_STEP * ascent.cell.budget:
            break
        value = _try_step(ascent, probe)
        if value > best:
            low, high = (step, high) if probe > step else (low, step)
            step, best = probe, value
        else:
            low, high = (low, probe) if probe > step else (probe, high)
    return step


@inline
def _ascend(ascent: _Ascent, tolerance: float) -> None:
    """Climb from zero until a step's squared length is within `tolerance` squared budgets."""
    budgets, direction, cell = ascent.budgets, ascent.direction, ascent.cell
    value = _value(ascent, budgets)
    for _ in range(_MAX_ITERATIONS):
        steepest = 0.0
        for n in range(len(budgets)):
            direction[n] = marginal_value(carrier_at(ascent.carriers, n))
            if budgets[n] < cell.caps[n]:
                steepest = max(steepest, direction[n])
        if steepest == 0.0:
            return
        for n in range(len(budgets)):
            # A full subcarrier stays full at any steeper slope than this.
            direction[n] = min(direction[n] / steepest, _LONGEST_STEP)
        step = _line_search(ascent, value, cell.budget / len(budgets))
        value = _try_step(ascent, step)
        moved = 0.0
        for n in range(len(budgets)):
            moved += ((ascent.trial[n] - budgets[n]) / cell.budget) ** 2
        copy_into(budgets, ascent.trial)
        if moved <= tolerance:
            return


@kernel
def _run(ascent: _Ascent, tolerance: float, links: Links) -> None:
    """Find the budgets, and list the active users."""
    if tolerance != _EQUAL_SPLIT:
        _ascend(ascent, tolerance)
    else:
        for n in range(len(ascent.budgets)):
            ascent.budgets[n] = equal_share(ascent.cell, n)
        _value(ascent, ascent.budgets)
    list_active(ascent.carriers, links)


def _new_ascent(cell: Cell, carriers: Carriers, tables: Tables, *, selecting: bool) -> _Ascent:
    given = {"cell": cell, "carriers": carriers, "tables": tables, "selecting": selecting}
    return buffers(_Ascent, len(cell.caps), **given, free=np.empty(len(cell.caps), dtype=bool))


def _solve(problem: NomaProblem, *, selecting: bool, tolerance: float) -> Solution:
    cell, places = to_cell(problem), problem.places
    users, subcarriers = cell.cnr.shape
    links = new_links(subcarriers, places)
    if selecting:
        carriers, tables = candidates(cell, places)
    else:
        carriers, tables = new_carriers(subcarriers, users), new_tables(0, 0)
        load_picks(cell, given_picks(problem.assignment, places), links, carriers)
    _run(_new_ascent(cell, carriers, tables, selecting=selecting), float(tolerance), links)
    return to_solution(problem, links)


@kernel
def _most_candidates(sheet: Sheet, by_weight: Ints, carriers: Carriers) -> int:
    most = 0
    for row in range(len(sheet.cnr)):
        take_up(sheet, row)
        load_candidates(sheet.cell, by_weight, carriers)
        for size in carriers.size:
            most = max(most, size)
    return most


@kernel
def _run_all(
    sheet: Sheet, by_weight: Ints, ascent: _Ascent, tolerance: float, links: Links
) -> None:
    for row in range(len(sheet.cnr)):
        take_up(sheet, row)
        load_candidates(sheet.cell, by_weight, ascent.carriers)
        ascent.budgets.fill(0.0)
        ascent.carriers.depth.fill(0.0)
        _run(ascent, tolerance, links)
        enter(sheet, row, links)


def jspa_batch(problems: NomaProblem, tolerance: float = _PAPERS_TOLERANCE) -> Answers:
    """`jspa` for a batch."""
    sheet, places = new_sheet(problems), problems.places
    users, subcarriers = sheet.cell.cnr.shape
    carriers, by_weight = new_carriers(subcarriers, users), np.empty(users, dtype=np.int64)
    tables = new_tables(_most_candidates(sheet, by_weight, carriers), places)
    ascent = _new_ascent(sheet.cell, carriers, tables, selecting=True)
    _run_all(sheet, by_weight, ascent, tolerance, new_links(subcarriers, places))
    return sheet.answers()


def scus_batch(problems: NomaProblem) -> Answers:
    """`scus` for a batch."""
    return jspa_batch(problems, _EQUAL_SPLIT)


@checked_options
def jspa(problem: NomaProblem, *, tolerance: Tolerance = _PAPERS_TOLERANCE) -> Solution:
    """Joint subcarrier and power allocation. `tolerance` is the paper's ε at a budget of 1 W."""
    return _solve(problem, selecting=True, tolerance=tolerance)


@checked_options
def scus(problem: NomaProblem) -> Solution:
    """The best users and power on each subcarrier, with the budget split equally."""
    return _solve(problem, selecting=True, tolerance=_EQUAL_SPLIT)


@checked_options
def mcpc(problem: NomaProblem, *, tolerance: Tolerance = 1e-16) -> Solution:
    """Power for the problem's assignment, by projected gradient."""
    return _solve(problem, selecting=False, tolerance=tolerance)


@checked_options
def scpc(problem: NomaProblem) -> Solution:
    """Power for the problem's assignment, with the budget split equally."""
    return _solve(problem, selecting=False, tolerance=_EQUAL_SPLIT)
