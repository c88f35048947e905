"""Kernels that walk through the places of a batch of assignments. `picks.py` gives the model."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.problem import IDLE
from noma_gym.loop.picking import Board, free_place, pick

PAIR, DRIFT = 4, 2
BASE, FIRST, KEY = 0, 1, 2
VALUE, ASK, GIVE = KEY + PAIR, KEY + 2 * PAIR, KEY + 2 * PAIR + DRIFT
LIKELIEST, DRAWN, GIVEN = range(3)
_SHUNNED = -1e3
"""Added to a logit that is never to be drawn. It is finite, as a teacher may have chosen it."""


class Walk(NamedTuple):
    """A batch's walk. Idle is the number of users."""

    board: Board
    terms: np.ndarray
    """Problems × subcarriers × users × terms."""
    problem: Ints
    """Each row's problem."""
    choices: Ints
    """Rows × subcarriers × places."""
    log_odds: np.ndarray
    """The same × (users + 1)."""
    drift: Floats
    """(Value, gradient) × users × DRIFT."""
    pair: Floats
    """(Value, gradient) × PAIR."""
    needy: Bools
    """Rows × users: who must get a subcarrier. Without such a rule it has no rows."""
    is_tight: Bools
    """For each tier, whether all the places that it has left must go to the needy."""


@inline
def _keep_places(walk: Walk, row: int, n: int) -> bool:
    """Set `is_tight`. Returns whether the needy would be short of places if `n` were closed."""
    board, quotas, is_needed = walk.board, walk.board.quotas, False
    later = quotas.per_tier * (board.picks.shape[1] - 1 - n)
    for tier in range(len(walk.is_tight)):
        waiting, here = 0, quotas.per_tier
        for user, own in enumerate(quotas.tiers):
            waiting += own == tier and walk.needy[row, user] and board.held[row, user] == 0
        for user in board.picks[row, n]:
            here -= user != IDLE and quotas.tiers[user] == tier
        walk.is_tight[tier] = waiting >= here + later
        is_needed |= here > 0 and waiting > later
    return is_needed


@inline
def _set_log_odds(walk: Walk, row: int, n: int, log_odds: np.ndarray) -> tuple[int, float]:
    """Fill in the next place's log-probabilities. Returns the likeliest choice, and the entropy."""
    terms, num_users = walk.terms[walk.problem[row], n], len(log_odds) - 1
    best = num_users
    log_odds[best] = _SHUNNED if len(walk.needy) and _keep_places(walk, row, n) else 0.0
    for user in range(num_users):
        logit = -math.inf
        if free_place(walk.board, row, n, user) >= 0:
            logit = terms[user, BASE] + terms[user, FIRST] * (walk.board.held[row, user] == 0)
            for i in range(PAIR):
                logit += terms[user, KEY + i] * walk.pair[0, i]
            for i in range(DRIFT):
                logit += terms[user, ASK + i] * walk.drift[0, user, i]
            if walk.is_tight[walk.board.quotas.tiers[user]]:
                logit += _SHUNNED * (walk.board.held[row, user] > 0 or not walk.needy[row, user])
        log_odds[user] = logit
        best = user if log_odds[user] > log_odds[best] else best
    top, total, surprise = log_odds[best], 0.0, 0.0
    for logit in log_odds:
        if logit > top - 20.0:
            weight = math.exp(logit - top)
            total += weight
            surprise += weight * (top - logit)
    shift = math.log(total)
    for choice in range(num_users + 1):
        log_odds[choice] = log_odds[choice] - top - shift
    return best, surprise / total + shift


@inline
def _enter(walk: Walk, link: np.ndarray, user: int, sign: float) -> None:
    for i in range(PAIR):
        walk.pair[0, i] += sign * link[VALUE + i]
    for i in range(DRIFT):
        walk.drift[0, user, i] += sign * link[GIVE + i]


@inline
def _draw(log_odds: np.ndarray, uniform: float, fallback: int) -> int:
    for choice in range(len(log_odds)):
        uniform -= math.exp(log_odds[choice]) if log_odds[choice] > -20.0 else 0.0
        if uniform < 0.0:
            return choice
    return fallback


@kernel
def forward(
    walk: Walk, mode: int, draws: np.ndarray, log_probability: np.ndarray, entropy: np.ndarray
) -> None:
    """Make the likeliest picks, draw them or follow the given ones, and add up their odds."""
    num_rows, num_subcarriers, places, num_choices = walk.log_odds.shape
    for row in range(num_rows):
        walk.drift.reshape(walk.drift.size).fill(0.0)
        for n in range(num_subcarriers):
            walk.pair[0].fill(0.0)
            for place in range(places):
                log_odds = walk.log_odds[row, n, place]
                choice, surprise = _set_log_odds(walk, row, n, log_odds)
                if mode == DRAWN:
                    choice = _draw(log_odds, draws[row, n, place], choice)
                elif mode == GIVEN:  # A pick against the rules closes the subcarrier.
                    choice = walk.choices[row, n, place]
                    choice = choice if log_odds[choice] > -math.inf else num_choices - 1
                walk.choices[row, n, place] = choice
                log_probability[row] += log_odds[choice]
                entropy[row] += surprise
                if choice == num_choices - 1:
                    break
                pick(walk.board, row, n, choice)
                _enter(walk, walk.terms[walk.problem[row], n, choice], choice, 1.0)


@inline
def _pull_place(
    walk: Walk, gradient: np.ndarray, row: int, n: int, place: int, pulls: tuple[float, float]
) -> None:
    """Add one place's gradient, with the state as it was before its pick."""
    terms, log_odds = walk.terms[walk.problem[row], n], walk.log_odds[row, n, place]
    entropy = 0.0
    for log_odd in log_odds[: len(log_odds) if pulls[1] else 0]:
        entropy -= math.exp(log_odd) * log_odd if log_odd > -20.0 else 0.0
    for user in range(len(terms)):
        pull = pulls[0] * (user == walk.choices[row, n, place])
        if log_odds[user] > -20.0:
            pull -= math.exp(log_odds[user]) * (pulls[0] + pulls[1] * (log_odds[user] + entropy))
        if pull == 0.0:
            continue
        gradient[user, BASE] += pull
        gradient[user, FIRST] += pull * (walk.board.held[row, user] == 0)
        for i in range(PAIR):
            gradient[user, KEY + i] += pull * walk.pair[0, i]
            walk.pair[1, i] += pull * terms[user, KEY + i]
        for i in range(DRIFT):
            gradient[user, ASK + i] += pull * walk.drift[0, user, i]
            walk.drift[1, user, i] += pull * terms[user, ASK + i]


@kernel
def backward(
    walk: Walk, by_log_probability: np.ndarray, by_entropy: np.ndarray, gradient: np.ndarray
) -> None:
    """Undo a finished walk pick by pick, adding up the gradient of its terms."""
    num_rows, num_subcarriers, places, _ = walk.log_odds.shape
    for row in range(num_rows):
        terms, picks = walk.terms[walk.problem[row]], walk.board.picks[row]
        own = gradient[walk.problem[row]]
        walk.drift.reshape(walk.drift.size).fill(0.0)
        for n in range(num_subcarriers):
            for user in picks[n]:
                if user != IDLE:
                    _enter(walk, terms[n, user], user, 1.0)
        for n in range(num_subcarriers - 1, -1, -1):
            walk.pair.reshape(walk.pair.size).fill(0.0)
            count = 0
            while count < places and picks[n, count] != IDLE:
                for i in range(PAIR):
                    walk.pair[0, i] += terms[n, picks[n, count], VALUE + i]
                count += 1
            for place in range(min(count, places - 1), -1, -1):
                user = picks[n, place]
                if user != IDLE:
                    for i in range(PAIR):
                        own[n, user, VALUE + i] += walk.pair[1, i]
                    for i in range(DRIFT):
                        own[n, user, GIVE + i] += walk.drift[1, user, i]
                    _enter(walk, terms[n, user], user, -1.0)
                    walk.board.held[row, user] -= 1
                _pull_place(walk, own[n], row, n, place, (by_log_probability[row], by_entropy[row]))
