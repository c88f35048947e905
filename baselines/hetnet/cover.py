"""A matching that gives every user a subcarrier, and then fills the quotas."""

import numpy as np

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.problem import Quotas, Solution
from noma_gym.base.validation import checked_options
from noma_gym.envs.hetnet.problem import HetNetProblem

from .matching import strengths
from .power import powered


def _match(weights: Floats, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seat the most users on one subcarrier each, with the largest product of weights."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    seats = np.repeat(np.arange(len(room)), np.minimum(room, len(weights)))
    table = weights[:, seats]
    users, chosen = linear_sum_assignment(np.log(np.maximum(table, 1e-300)), maximize=True)
    usable = table[users, chosen] > 0
    return users[usable], seats[chosen[usable]]


def usual_strengths(problem: HetNetProblem) -> Floats:
    """Return `strengths` if the macro station spent its circuit's energy on every subcarrier."""
    return strengths(problem, np.full(problem.gains.shape[2], problem.circuit_energy_j[0]))


def covering(weights: Floats, quotas: Quotas, rounds: int) -> Bools:
    """Give each user up to `rounds` subcarriers, by one matching per round and tier."""
    assignment = np.zeros(weights.shape, dtype=bool)
    for tier in np.unique(quotas.tiers):
        members = np.flatnonzero(quotas.tiers == tier)
        for _ in range(min(rounds, quotas.per_user)):
            room = quotas.per_tier - assignment[members].sum(axis=0)
            users, subcarriers = _match(weights[members] * ~assignment[members], room)
            assignment[members[users], subcarriers] = True
    return assignment


@checked_options
def cover(problem: HetNetProblem) -> Solution:
    """Maximum-weight matchings: the first covers the users, and the next ones fill the quotas."""
    quotas = problem.quotas
    return powered(problem, covering(usual_strengths(problem), quotas, quotas.per_user))
