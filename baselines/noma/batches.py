"""What the methods share when they answer a whole batch of problems in one kernel."""

from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline
from noma_gym.base.problem import IDLE, Answers
from noma_gym.envs.noma.power import Links, write_power
from noma_gym.envs.noma.problem import Cell, NomaProblem, to_cell


class Sheet(NamedTuple):
    """A batch of problems, and room for their answers."""

    cnr: Floats
    weights: Floats
    cell: Cell
    """The problem in hand."""
    picks: Ints
    power: Floats

    def answers(self) -> Answers:
        """Return what the kernel has entered."""
        return Answers(self.picks, self.power)


def new_sheet(problems: NomaProblem) -> Sheet:
    """Return the kernels' view of problems whose gains and weights have a row for each."""
    cnr, weights, caps, budget = to_cell(problems)
    picks = np.full((len(cnr), len(caps), problems.places), IDLE, dtype=np.int64)
    cell = Cell(np.zeros(cnr.shape[1:]), np.zeros(cnr.shape[1]), caps, budget)
    return Sheet(cnr, weights, cell, picks, np.zeros(cnr.shape))


@inline
def take_up(sheet: Sheet, row: int) -> None:
    """Make one problem the one in hand."""
    for user in range(len(sheet.cell.weights)):
        sheet.cell.weights[user] = sheet.weights[row, user]
        for n in range(len(sheet.cell.caps)):
            sheet.cell.cnr[user, n] = sheet.cnr[row, user, n]


@inline
def enter(sheet: Sheet, row: int, links: Links) -> None:
    """Enter the links as one problem's answer, with each subcarrier's users in rising order."""
    write_power(links, sheet.power[row])
    for n in range(len(links.size)):
        users = links.user[n, : links.size[n]]
        sheet.picks[row, n].fill(IDLE)
        for user in users:
            place = 0
            for other in users:
                place += other < user
            sheet.picks[row, n, place] = user
