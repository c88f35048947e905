"""The uplink's optimum, its heuristics, and the literature's power control."""

from dataclasses import replace

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.problem import IDLE, Solution, given_picks, to_assignment
from noma_gym.base.validation import NodeLimit, Share, checked_options
from noma_gym.envs.noma.branching import NODE_LIMIT
from noma_gym.envs.uplink.optimum import best_picks
from noma_gym.envs.uplink.problem import UplinkProblem
from noma_gym.envs.uplink.scoring import UplinkScorer

from ..noma.moves import MAX_TRIALS, improve, pair_near_with_far


@checked_options
def power(problem: UplinkProblem) -> Solution:
    """The exact optimal power for the problem's assignment, as the step allocates it."""
    solution = UplinkScorer.of(problem).solution(given_picks(problem.assignment, problem.places))
    solution.assignment[:] = problem.assignment
    return solution


@checked_options
def optimal(problem: UplinkProblem, *, node_limit: NodeLimit = NODE_LIMIT) -> Solution:
    """The optimum. If `node_limit` ends the search, the best found and a valid bound."""
    scorer = UplinkScorer.of(problem)
    picks, bound, nodes = best_picks(scorer, node_limit)
    if not (solution := scorer.solution(picks, bound)).proven:
        picks = improve(scorer, max(picks, _greedy_picks(scorer), key=scorer.score))
        solution = scorer.solution(picks, bound)
    return replace(solution, iterations={"nodes": nodes})


def _greedy_picks(scorer: UplinkScorer) -> Ints:
    cnr, weights = scorer.cnr[0], scorer.weights[0]
    picks, held = np.full((cnr.shape[1], scorer.places), IDLE), np.zeros(cnr.shape, dtype=bool)
    for place in range(scorer.places):
        for _ in range(len(picks)):
            count = held.sum(axis=1, keepdims=True)
            snr = cnr * (scorer.budgets[:, None] / (count + 1))
            heard = (cnr * held * (scorer.budgets[:, None] / np.maximum(count, 1))).sum(axis=0)
            # A newcomer is judged as if it were decoded first.
            gain = weights[:, None] * np.log1p(snr / (1.0 + heard))
            gain[held | (picks[:, place] != IDLE)] = -1.0
            user, n = divmod(int(gain.argmax()), len(picks))
            picks[n, place], held[user, n] = user, True
    return picks


@checked_options
def greedy(problem: UplinkProblem) -> Solution:
    """Fills one place after another with the link of the highest weighted rate."""
    scorer = UplinkScorer.of(problem)
    return scorer.solution(_greedy_picks(scorer))


@checked_options
def local_search(problem: UplinkProblem, *, max_trials: NodeLimit = MAX_TRIALS) -> Solution:
    """From `greedy`, changes or swaps users while the exact weighted sum-rate rises."""
    scorer = UplinkScorer.of(problem)
    return scorer.solution(improve(scorer, _greedy_picks(scorer), max_trials))


def _paired(scorer: UplinkScorer, watts: Floats) -> Solution:
    """Near-far pairs, in which each user spreads its watts evenly."""
    picks = pair_near_with_far(scorer.cnr[0], scorer.places)
    held = to_assignment(picks, len(watts))
    return scorer.with_power(picks, held * (watts / np.maximum(held.sum(axis=1), 1))[:, None])


@checked_options
def full_power(problem: UplinkProblem) -> Solution:
    """Near-far pairs at each user's whole budget."""
    return _paired(UplinkScorer.of(problem), problem.max_user_power_w)


@checked_options
def fractional(problem: UplinkProblem, *, compensation: Share = 0.6) -> Solution:
    """Near-far pairs, in which power makes up for the share `compensation` of the path loss in dB.

    The weakest user sends at its whole budget.
    """
    scorer = UplinkScorer.of(problem)
    gain = scorer.cnr[0].mean(axis=1)
    weakest = gain[gain > 0.0].min() if gain.any() else 1.0
    return _paired(scorer, scorer.budgets * (weakest / np.maximum(gain, weakest)) ** compensation)
