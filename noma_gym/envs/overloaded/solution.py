"""Turning the kernels' holders into a solution."""

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import kernel
from noma_gym.base.problem import IDLE, Solution
from noma_gym.envs.overloaded.power import score
from noma_gym.envs.overloaded.problem import Cell, WhmsProblem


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
