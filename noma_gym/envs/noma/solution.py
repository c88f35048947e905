"""Turning the kernels' links into a solution."""

import numpy as np

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.jit import kernel
from noma_gym.base.problem import Solution, to_picks
from noma_gym.envs.noma.power import Links, allocate, new_links, score, write_power
from noma_gym.envs.noma.problem import NomaProblem, to_cell


@kernel
def _write(links: Links, assignment: Bools, power: Floats, rates: Floats) -> float:
    for n in range(len(links.size)):
        for place in range(links.size[n]):
            assignment[links.user[n, place], n] = True
    write_power(links, power)
    return score(links, rates)


def to_solution(problem: NomaProblem, links: Links, bound: float | None = None) -> Solution:
    """Score the links. `bound` is in bit/s/Hz of one subcarrier, as kernels give it."""
    shape, width_hz = problem.gains.shape, problem.subcarrier_bandwidth_hz
    assignment, power, rates = np.zeros(shape, dtype=bool), np.zeros(shape), np.zeros(shape[0])
    value = _write(links, assignment, power, rates)
    bound_bps = None if bound is None else bound * width_hz
    return Solution(value * width_hz, bound_bps, assignment, power, rates * width_hz)


def power_by_rule(problem: NomaProblem, assignment: Bools, rule: int) -> Floats:
    """Return the watts that one of POWER_RULES gives an assignment."""
    picks = to_picks(assignment, problem.places)
    links = new_links(*picks.shape)
    allocate(to_cell(problem), picks, rule, links)
    return to_solution(problem, links).power
