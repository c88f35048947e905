"""A matching that gives every user a subcarrier, and then fills the quotas."""

import math

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import kernel
from noma_gym.base.problem import Quotas, Solution, to_picks
from noma_gym.base.validation import checked_options
from noma_gym.envs.hetnet.problem import HetNetProblem

from .matching import strengths
from .power import powered

_UNUSABLE = math.log(1e-300)


def _cover_tier(weights: Floats, per_subcarrier: int, rounds: int) -> Bools:
    """In each round, seat the most users once each, with the largest product of weights."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    assignment, subcarriers = np.zeros(weights.shape, dtype=bool), np.arange(weights.shape[1])
    is_open, logs = weights > 0, np.log(np.maximum(weights, 1e-300))
    room = np.full(len(subcarriers), per_subcarrier)
    for _ in range(rounds):
        seats = subcarriers.repeat(np.minimum(room, len(weights)))
        users, chosen = linear_sum_assignment(logs.take(seats, axis=1), maximize=True)
        _seat(users, seats[chosen], is_open, logs, room, assignment)
    return assignment


@kernel
def _seat(
    users: Ints, subcarriers: Ints, is_open: Bools, logs: Floats, room: Ints, assignment: Bools
) -> None:
    for index, user in enumerate(users):
        n = subcarriers[index]
        if is_open[user, n]:
            assignment[user, n], is_open[user, n], logs[user, n] = True, False, _UNUSABLE
            room[n] -= 1


def usual_strengths(problem: HetNetProblem) -> Floats:
    """Return `strengths` if the macro station spent its circuit's energy on every subcarrier."""
    return strengths(problem, np.full(problem.gains.shape[2], problem.circuit_energy_j[0]))


def covering(weights: Floats, quotas: Quotas, rounds: int) -> Bools:
    """Give each user up to `rounds` subcarriers, by one matching per round and tier."""
    assignment = np.zeros(weights.shape, dtype=bool)
    for members in (quotas.tiers == 0, quotas.tiers == 1):
        if (own := weights[members]).any():
            assignment[members] = _cover_tier(own, quotas.per_tier, min(rounds, quotas.per_user))
    return assignment


def _cover(problem: HetNetProblem) -> Bools:
    quotas = problem.quotas
    return covering(usual_strengths(problem), quotas, quotas.per_user)


def cover_picks(problem: HetNetProblem) -> Ints:
    """Return the picks of `cover`."""
    return to_picks(_cover(problem), problem.quotas.places)


@checked_options
def cover(problem: HetNetProblem) -> Solution:
    """Maximum-weight matchings: the first covers the users, and the next ones fill the quotas."""
    return powered(problem, _cover(problem))


@checked_options
def ofdma_cover(problem: HetNetProblem) -> Solution:
    """`cover` with one user of each tier on a subcarrier, so that it serves all that OFDMA can."""
    return cover(problem.model_copy(update={"max_users_per_subcarrier": 1}))
