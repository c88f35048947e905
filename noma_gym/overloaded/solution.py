"""Turning the kernels' holders into a solution."""

import numpy as np

from noma_gym.arrays import Ints
from noma_gym.overloaded.power import score
from noma_gym.overloaded.problem import Cell, WhmsProblem
from noma_gym.problem import IDLE, Solution


def to_solution(problem: WhmsProblem, cell: Cell, holders: Ints, bound: float | None) -> Solution:
    """Score the user on each subcarrier."""
    rates = np.zeros(len(problem.demands))
    value = score(cell, holders, rates)
    used = np.flatnonzero(holders != IDLE)
    assignment, power = (np.zeros((len(rates), len(holders)), kind) for kind in (bool, float))
    assignment[holders[used], used] = True
    power[holders[used], used] = problem.subcarrier_power_w[used]
    return Solution(value, bound, assignment, power, rates)
