"""Methods for NOMA with rate targets and a choice of objective."""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.problem import IDLE, PROOF_TOLERANCE, Solution, given_picks, to_picks
from noma_gym.base.registry import Method
from noma_gym.base.validation import NodeLimit, Real, checked_options
from noma_gym.envs.noma.branching import NODE_LIMIT, can_search
from noma_gym.envs.noma.goal import (
    EFFICIENCY,
    MIN_RATE,
    TARGET_TOLERANCE,
    Goal,
    QosProblem,
    judge,
)
from noma_gym.envs.noma.goal_bound import limit_merit
from noma_gym.envs.noma.market import Market, new_market, respond
from noma_gym.envs.noma.problem import NomaProblem
from noma_gym.envs.noma.scoring import QosScorer, Score

from . import gradient
from .moves import give_place, improve, pair_near_with_far
from .qos_search import QosSearch

_PRICE_ROUNDS = 80


def _priced(scorer: QosScorer) -> tuple[Market, float, float]:
    """Return a market at the weights of the least bound, the price of power, and the bound."""
    market = new_market(scorer.cnr.shape[1], scorer.cnr.shape[2], scorer.places)
    bound, price = limit_merit(scorer.goal, market, _PRICE_ROUNDS)
    market.weights[:], market.prices[:] = market.best, price
    respond(market, scorer.goal.cnr)
    return market, price, bound


def _greedy_picks(goal: Goal, places: int) -> Ints:
    users, subcarriers = goal.cnr.shape
    alone = np.log1p(goal.cnr * (goal.budget / subcarriers))
    held, fair = np.zeros(goal.cnr.shape, dtype=bool), goal.objective == MIN_RATE

    def free_for(user: int) -> Floats:
        return alone[user] * (~held[user] & (held.sum(axis=0) < places))

    wanting = np.flatnonzero((goal.targets > 0.0) | fair)
    need = (goal.targets[wanting] + fair) / (alone[wanting].max(axis=1) + 1e-200)
    for user in wanting[np.argsort(need, kind="stable")[: subcarriers * places][::-1]]:
        if (rates := free_for(user)).any():
            emptiest = held.sum(axis=0) == held.sum(axis=0)[rates > 0.0].min()
            held[user, (rates * emptiest).argmax()] = True
    got = (alone * held).sum(axis=1)
    for _ in range(0 if goal.objective <= EFFICIENCY else subcarriers * places + users):
        if not len(wanting):
            break
        user = wanting[(got[wanting] / (goal.targets[wanting] + fair)).argmin()]
        if (rates := free_for(user)).any():
            held[user, rates.argmax()], got[user] = True, got[user] + rates.max()
        else:
            wanting = wanting[wanting != user]
    worth = np.where(held, np.inf, goal.weights[:, None] * alone)
    return np.ascontiguousarray(np.argsort(-worth.T, axis=1, kind="stable")[:, :places])


def _jspa_picks(scorer: QosScorer, market: Market) -> Ints:
    problem, spent = scorer.problem, market.watts.sum()
    picks = np.full_like(market.picks, IDLE)
    if spent > 0.0:
        keys = {name: getattr(problem, name) for name in NomaProblem.model_fields}
        keys["weights"] = market.weights / market.weights.max()
        keys["max_power_w"] = min(spent, problem.max_power_w)
        picks = to_picks(
            gradient.jspa(NomaProblem.model_construct(**keys)).assignment, scorer.places
        )
    missed = scorer.solution(picks).rates < problem.min_rates_bps * (1.0 - TARGET_TOLERANCE)
    missed |= (scorer.goal.objective == MIN_RATE) & ~scorer.power[0].any(axis=1)
    by_gain = np.argsort(scorer.goal.cnr.max(axis=1), kind="stable")[-picks.size :]
    for user in by_gain[missed[by_gain]]:
        picks = give_place(scorer, picks, user)
    return picks


@checked_options
def power(problem: QosProblem) -> Solution:
    """The exact optimal power for the problem's assignment, as the step allocates it."""
    solution = QosScorer.of(problem).solution(given_picks(problem.assignment, problem.places))
    solution.assignment[:] = problem.assignment
    return solution


@checked_options
def greedy(problem: QosProblem) -> Solution:
    """A place for each user with a target, the neediest first, then the rest by the objective."""
    scorer = QosScorer.of(problem)
    return scorer.solution(_greedy_picks(scorer.goal, problem.places))


@checked_options
def jspa(problem: QosProblem) -> Solution:
    """JSPA's users at the weights and power of the bound, then a place for each user left short."""
    scorer = QosScorer.of(problem)
    return scorer.solution(_jspa_picks(scorer, _priced(scorer)[0]))


@checked_options
def optimal(problem: QosProblem, *, node_limit: NodeLimit = NODE_LIMIT) -> Solution:
    """The optimum. If `node_limit` ends the search, the best found and a valid bound."""
    scorer = QosScorer.of(problem)
    market, price, bound = _priced(scorer)
    starts = _jspa_picks(scorer, market), _greedy_picks(scorer.goal, problem.places)
    picks, nodes = max(starts, key=scorer.score), 0
    if scorer.score(picks).served and bound > -math.inf and can_search(scorer):
        search = QosSearch(scorer, picks, to_feasible=True)
        if search.run(search.start(market.best, price), node_limit) and search.best.served:
            bound = -math.inf
        picks, nodes = search.picks, search.nodes
    served, merit = scorer.score(picks)
    if served or not can_search(scorer):
        picks = improve(scorer, picks)
    elif bound - merit > PROOF_TOLERANCE / 2 * abs(merit):
        search = QosSearch(scorer, picks)
        prices = search.start(market.best, price)
        if search.run(prices, node_limit - nodes):
            bound = search.level
        else:
            search.picks = improve(scorer, search.picks)
            bound = search.refine(prices, bound)
        picks, nodes = search.picks, nodes + search.nodes
    return replace(scorer.solution(picks, bound), iterations={"nodes": nodes})


@checked_options
def orthogonal(problem: QosProblem, *, node_limit: NodeLimit = NODE_LIMIT) -> Solution:
    """The best schedule with one user on each subcarrier."""
    alone = problem.model_copy(update={"max_users_per_subcarrier": 1, "assignment": None})
    return replace(optimal(alone, node_limit=node_limit), bound=None)


@checked_options
def near_far(
    problem: QosProblem, *, far_share: Annotated[Real, Field(gt=0, lt=1)] = 0.8
) -> Solution:
    """Strong users paired with weak ones, the budget split equally, and fixed shares within.

    Of two users next in strength, the weaker has `far_share` of their joint power.
    """
    scorer = QosScorer.of(problem)
    goal, picks = scorer.goal, pair_near_with_far(scorer.goal.cnr, problem.places)
    subcarriers, places = np.nonzero(picks != IDLE)
    exponents = np.where(picks != IDLE, np.arange(problem.places), np.nan)
    logs = np.nan_to_num(exponents * math.log(far_share / (1.0 - far_share)), nan=-np.inf)
    shares = np.exp(logs - logs.max(axis=1, keepdims=True))
    watts = shares / shares.sum(axis=1, keepdims=True) * (goal.budget / len(picks))
    links = picks[subcarriers, places], subcarriers
    given, depth = np.zeros((2, *goal.cnr.shape))
    given[links] = watts[subcarriers, places]
    depth[links] = (watts.cumsum(axis=1) - watts)[subcarriers, places]
    rates = np.log1p(given * goal.cnr / (1.0 + depth * goal.cnr)).sum(axis=1)
    missed, value = judge(goal, rates, given.sum(), TARGET_TOLERANCE)
    return scorer.describe(Score(-missed, scorer.sign * float(value)), given, rates)


METHODS = {
    "optimal": Method(optimal),
    "jspa": Method(jspa),
    "greedy": Method(greedy),
    "near-far": Method(near_far, own_power=True),
    "orthogonal": Method(orthogonal),
    "power": Method(power, is_policy=False),
}
