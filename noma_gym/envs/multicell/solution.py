"""Turning a table of watts, or an assignment, into a solution."""

from dataclasses import replace

import numpy as np

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.problem import Solution
from noma_gym.envs.multicell.links import Links, load, measure, new_links, score
from noma_gym.envs.multicell.power import full_power, iterate, new_update
from noma_gym.envs.multicell.problem import MultiCellProblem, Network, to_network, to_tables


def to_solution(
    network: Network, cnr: Floats, weights: Floats, links: Links, watts: Floats
) -> Solution:
    """Score flat users × subcarriers of watts. The links that have any are the assignment."""
    load(network, cnr, watts, False, links)
    measure(network, cnr, links)
    rates = np.zeros(links.size[0])
    value = score(network, weights, links, rates)
    power = watts.reshape(len(weights), -1)
    by_user = np.bincount(links.user[: len(rates)], rates, len(weights)).astype(np.float64)
    return Solution(value, None, power > 0.0, power, by_user)


def powered(problem: MultiCellProblem, assignment: Bools, rule: int, rounds: int) -> Solution:
    """Return an assignment with the power that a rule reaches from full power."""
    network, (cnr, weights) = to_network(problem), to_tables(problem)
    links, watts = new_links(network), assignment.ravel().astype(np.float64)
    full_power(network, watts, np.zeros(len(cnr)))
    done = iterate(network, cnr, weights, links, new_update(links), watts, rule, rounds)
    solution = to_solution(network, cnr, weights, links, watts)
    return replace(solution, assignment=assignment.copy(), iterations={"rounds": done})
