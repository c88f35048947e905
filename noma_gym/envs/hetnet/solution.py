"""Turning the kernels' links into a solution."""

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import kernel
from noma_gym.base.problem import Solution, to_assignment
from noma_gym.envs.hetnet.links import Links, Outcome, score, write_energy
from noma_gym.envs.hetnet.problem import Network


@kernel
def _write(network: Network, links: Links, energy: Floats, rates: Floats, spent: Floats) -> Outcome:
    write_energy(links, energy)
    return score(network, links, rates, spent)


def to_solution(network: Network, picks: Ints, links: Links, **iterations: float) -> Solution:
    """Score the links. The solution is feasible if nobody is in outage."""
    users = len(network.home)
    energy, rates = np.zeros((users, len(picks))), np.zeros(users)
    gee, outage = _write(network, links, energy, rates, np.zeros(len(network.circuit)))
    return Solution(gee, None, to_assignment(picks, users), energy, rates, not outage, iterations)
