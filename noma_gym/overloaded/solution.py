"""Turning the kernels' holders into a solution."""

import numpy as np

from noma_gym.arrays import Bools, Floats, Ints
from noma_gym.jit import kernel
from noma_gym.overloaded.power import score
from noma_gym.overloaded.problem import Cell, WhmsProblem
from noma_gym.problem import IDLE, Solution


@kernel
def _write(holders: Ints, watts: Floats, assignment: Bools, power: Floats) -> None:
    for n, user in enumerate(holders):
        if user != IDLE:
            assignment[user, n], power[user, n] = True, watts[n]


def to_solution(problem: WhmsProblem, cell: Cell, holders: Ints, bound: float | None) -> Solution:
    """Score the user on each subcarrier."""
    shape = len(problem.demands), len(holders)
    assignment, power, rates = np.zeros(shape, dtype=bool), np.zeros(shape), np.zeros(shape[0])
    _write(holders, problem.subcarrier_power_w, assignment, power)
    return Solution(score(cell, holders, rates), bound, assignment, power, rates)
