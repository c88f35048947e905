"""The central methods as policies, for the problems of a whole batch."""

import numpy as np

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError
from noma_gym.base.problem import IDLE, Answers
from noma_gym.envs.multicell.problem import MultiCellProblem, Network, quotas_of, to_network

from .heuristics import Recipe, allocate, new_work
from .optimal import optimal

_MOST_LINKS_PROVEN = 32


def answers(network: Network, watts: Floats) -> Answers:
    """Return the picks that go with problems × users × subcarriers of watts."""
    on = watts.swapaxes(1, 2) > 0.0
    first = np.argsort(~on, axis=2, kind="stable")[..., : quotas_of(network).places]
    return Answers(np.where(np.take_along_axis(on, first, 2), first, IDLE), watts)


def follow_all(recipe: Recipe, problem: MultiCellProblem) -> Answers:
    """Return what a recipe makes of each problem."""
    network, (count, stations, *links) = to_network(problem), problem.gains.shape
    cnr = (problem.gains / problem.noise_w).reshape(count, stations, -1)
    watts, rows = np.zeros((count, cnr.shape[2])), np.ones(count, dtype=bool)
    allocate(network, new_work(network), recipe, cnr, problem.weights, watts, rows)
    return answers(network, watts.reshape(count, *links))


def optimal_all(problem: MultiCellProblem) -> Answers:
    """Return each problem's optimum, in a network that is small enough for a proof."""
    if (size := problem.noise_w.size) > _MOST_LINKS_PROVEN:
        raise InputError(
            f"as a policy, optimal takes at most {_MOST_LINKS_PROVEN} users × subcarriers, "
            f"not {size:,}; use search"
        )
    each = (
        problem.model_copy(update={"gains": gains, "weights": weights})
        for gains, weights in zip(problem.gains, problem.weights, strict=True)
    )
    return answers(to_network(problem), np.array([optimal(one).power for one in each]))
