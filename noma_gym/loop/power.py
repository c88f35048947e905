"""The power stage when the agent or a user's function sets the power: only limits are enforced."""

import math
from typing import Any, NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.problem import IDLE

ROUNDING = 1e-5
"""Actions have single precision, so a power or a rate within this share of its limit meets it."""
RANGE_DB = 60.0
_NEPERS = RANGE_DB * math.log(10.0) / 10.0
_TOP = math.expm1(_NEPERS)


class Limits(NamedTuple):
    """What a table of watts must keep to. A limit that does not apply is infinite."""

    link: Floats
    """Users × subcarriers: the most that a link could get alone."""
    subcarrier: Floats
    payer: Ints
    """For each user, the budget that pays for its links: its own, or its station's."""
    budgets: Floats
    """Environments × payers, or one row for all."""


def one_budget(num_users: int, caps: Floats, budget: float) -> Limits:
    """Return the limits of a station with a budget, and a cap within it on each subcarrier."""
    payer = np.zeros(num_users, dtype=np.int64)
    return Limits(np.tile(caps, (num_users, 1)), caps, payer, np.full((1, 1), budget))


class PowerStage(NamedTuple):
    """A batch's power as asked for and as granted, environments × users × subcarriers."""

    limits: Limits
    asked: Floats
    granted: Floats
    scaled_links: Ints
    """How many links got less than was asked."""
    spent: Floats
    """Working space: a number for each payer."""


@inline
def rounded_up(rate: float, target: float) -> float:
    """A rate, or its target if it misses that only by ROUNDING."""
    return max(rate, target) if rate >= target * (1.0 - ROUNDING) else rate


@inline
def level_of(share: Any) -> Any:
    """The level that asks for a share of a link's limit."""
    return np.log1p(share * _TOP) / _NEPERS


def share_of(levels: Floats) -> Floats:
    """Return the shares of a link's limit that levels from 0 to 1 ask for."""
    return np.expm1(_NEPERS * levels) / _TOP


def to_levels(watts: Floats, limits: Limits) -> Floats:
    """Return the levels from 0 to 1 that `from_levels` turns into these watts."""
    shares = np.divide(watts, limits.link, out=np.zeros_like(watts), where=limits.link > 0.0)
    return level_of(np.minimum(shares, 1.0))


@kernel
def from_levels(limits: Limits, picks: Ints, watts: Floats, rows: Bools, levels: Floats) -> None:
    """Set the picked links' watts, and zero the others'.

    Level 1 is a link's limit, and each tenth less is 6 dB less. The scale bends to reach zero at
    level 0, so every power has a level.
    """
    _, num_users, num_subcarriers = watts.shape
    for env in range(len(rows)):
        for n in range(num_subcarriers if rows[env] else 0):
            for user in range(num_users):
                watts[env, user, n] = 0.0
            for user in picks[env, n]:
                if user != IDLE:
                    share = math.expm1(_NEPERS * levels[env, user * num_subcarriers + n]) / _TOP
                    watts[env, user, n] = share * limits.link[user, n]


@inline
def _keep_caps(limits: Limits, asked: Floats, granted: Floats) -> None:
    for n in range(asked.shape[1]):
        total = 0.0
        for user in range(len(asked)):
            granted[user, n] = min(asked[user, n], limits.link[user, n])
            total += granted[user, n]
        for user in range(len(asked) if total > limits.subcarrier[n] else 0):
            granted[user, n] *= limits.subcarrier[n] / total


@inline
def _keep_budgets(payer: Ints, budgets: Floats, granted: Floats, spent: Floats) -> None:
    for index in range(len(spent)):
        spent[index] = 0.0
    for user in range(len(granted)):
        for watts in granted[user]:
            spent[payer[user]] += watts
    for user in range(len(granted)):
        total, budget = spent[payer[user]], budgets[payer[user]]
        for n in range(granted.shape[1] if total > budget else 0):
            granted[user, n] *= budget / total


@kernel
def enforce(stage: PowerStage, rows: Bools) -> None:
    """Cut each link to its cap, then scale evenly what overfills a subcarrier, then a budget."""
    limits = stage.limits
    for env in range(len(rows)):
        if rows[env]:
            _keep_caps(limits, stage.asked[env], stage.granted[env])
            budgets = limits.budgets[env if len(limits.budgets) > 1 else 0]
            _keep_budgets(limits.payer, budgets, stage.granted[env], stage.spent)


@kernel
def count_scaled(stage: PowerStage, rows: Bools) -> int:
    """Set `scaled_links`, and return their sum."""
    _, num_users, num_subcarriers = stage.asked.shape
    total = 0
    for env in range(len(rows)):
        if rows[env]:
            count = 0
            for user in range(num_users):
                for n in range(num_subcarriers):
                    least = stage.asked[env, user, n] * (1.0 - ROUNDING)
                    count += stage.granted[env, user, n] < least
            stage.scaled_links[env] = count
            total += count
    return total


@kernel
def is_proper(watts: Floats, assignment: Bools) -> bool:
    """Whether all watts are finite and not negative, and zero off the assignment."""
    proper = True
    for user in range(len(watts)):
        for n in range(watts.shape[1]):
            proper &= 0.0 <= watts[user, n] < math.inf
            proper &= assignment[user, n] or watts[user, n] == 0.0
    return proper
