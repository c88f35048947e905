"""Turning the kernels' holders into a solution."""

import math

import numpy as np

from noma_gym.base.arrays import Ints
from noma_gym.base.numerics import LN2
from noma_gym.base.problem import Solution, to_assignment
from noma_gym.envs.ofdma.links import new_links
from noma_gym.envs.ofdma.power import allocate, write_power
from noma_gym.envs.ofdma.problem import MIN_POWER, Cell


def to_solution(
    cell: Cell, holders: Ints, bound: float | None = None, *, exact: bool = False
) -> Solution:
    """Allocate power to the user on each subcarrier. An `exact` answer is its own bound."""
    links, power, rates = new_links(cell), np.zeros(cell.cnr.shape), np.zeros(len(cell.cnr))
    allocate(cell, holders, links)
    missed, _, value = write_power(cell, links, cell.cnr, power, rates)
    minimising = cell.objective == MIN_POWER
    if missed:
        value = math.inf if minimising else 0.0
    assignment = to_assignment(holders[:, None], len(rates))
    feasible = not (minimising and missed)
    return Solution(value, value if exact else bound, assignment, power, rates / LN2, feasible)
