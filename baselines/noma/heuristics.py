"""Greedy selections at equal power on each subcarrier."""

import math

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.problem import IDLE, Answers, Solution
from noma_gym.base.validation import checked_options
from noma_gym.envs.noma.power import (
    FTPC,
    FTPC_DECAY,
    OPTIMAL,
    Links,
    allocate,
    equal_share,
    new_links,
    select_on,
    split_fractionally,
)
from noma_gym.envs.noma.problem import Cell, NomaProblem, to_cell
from noma_gym.envs.noma.solution import to_solution

from .batches import Sheet, enter, new_sheet, take_up


@inline
def _ftpc_value(cell: Cell, n: int, users: Ints, links: Links) -> float:
    select_on(cell, n, users, links)
    links.budgets[n] = equal_share(cell, n)
    split_fractionally(links, n, FTPC_DECAY)
    depth = value = 0.0
    for place in range(links.size[n]):
        power = links.power[n, place]
        value += links.weight[n, place] * math.log1p(power / (depth + links.noise[n, place]))
        depth += power
    return value


@kernel
def _ftpc(cell: Cell, picks: Ints, links: Links) -> None:
    for n in range(len(picks)):
        users = picks[n]
        for place in range(len(users)):
            winner, best = IDLE, -math.inf
            for user in range(len(cell.weights)):
                taken = False
                for earlier in users[:place]:
                    taken |= earlier == user
                if not taken and cell.weights[user] * cell.cnr[user, n] > 0.0:
                    users[place] = user
                    value = _ftpc_value(cell, n, users[: place + 1], links)
                    if value > best:
                        winner, best = user, value
            users[place] = winner
    allocate(cell, picks, FTPC, links)


@checked_options
def ftpc(problem: NomaProblem) -> Solution:
    """Fractional transmit power control, with each subcarrier filled one user at a time.

    Each next user is the one with which the subcarrier's weighted sum-rate under FTPC is highest.
    """
    cell, places = to_cell(problem), problem.places
    subcarriers = len(cell.caps)
    links = new_links(subcarriers, places)
    _ftpc(cell, np.full((subcarriers, places), IDLE), links)
    return to_solution(problem, links)


@kernel
def _ftpc_all(sheet: Sheet, links: Links) -> None:
    for row in range(len(sheet.cnr)):
        take_up(sheet, row)
        _ftpc(sheet.cell, sheet.picks[row], links)
        enter(sheet, row, links)


def ftpc_batch(problems: NomaProblem) -> Answers:
    """`ftpc` for a batch."""
    sheet = new_sheet(problems)
    _ftpc_all(sheet, new_links(*sheet.picks.shape[1:]))
    return sheet.answers()


@kernel
def _greedy(cell: Cell, alone: Floats, picks: Ints, links: Links) -> None:
    for n in range(len(picks)):
        for place in range(picks.shape[1]):
            winner = 0
            for user in range(len(alone)):
                if alone[user, n] > alone[winner, n]:
                    winner = user
            picks[n, place], alone[winner, n] = winner, -1.0
    allocate(cell, picks, OPTIMAL, links)


def _rates_alone(cnr: Floats, weights: Floats, cell: Cell) -> Floats:
    power_w = np.minimum(cell.caps, cell.budget / len(cell.caps))
    return weights[..., None] * np.log1p(cnr * power_w)


@checked_options
def greedy(problem: NomaProblem) -> Solution:
    """On each subcarrier the users with the highest weighted rate alone, then optimal power."""
    cell, shape = to_cell(problem), (problem.gains.shape[1], problem.places)
    links = new_links(*shape)
    _greedy(cell, _rates_alone(cell.cnr, cell.weights, cell), np.full(shape, IDLE), links)
    return to_solution(problem, links)


@kernel
def _greedy_all(sheet: Sheet, alone: Floats, links: Links) -> None:
    for row in range(len(sheet.cnr)):
        take_up(sheet, row)
        _greedy(sheet.cell, alone[row], sheet.picks[row], links)
        enter(sheet, row, links)


def greedy_batch(problems: NomaProblem) -> Answers:
    """`greedy` for a batch."""
    sheet = new_sheet(problems)
    alone = _rates_alone(sheet.cnr, sheet.weights, sheet.cell)
    _greedy_all(sheet, alone, new_links(*sheet.picks.shape[1:]))
    return sheet.answers()
