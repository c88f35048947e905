"""Exact power for a fixed selection in the uplink, and the rates in any decoding order.

The station decodes a subcarrier's users by rising weight. With each link's SNR as its height, the
subcarrier is worth Σ (weight − the previous link's) · log(1 + tail), which is concave.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.envs.noma.stacks import (
    MAX_ROUNDS,
    Model,
    Stacks,
    Step,
    new_stacks,
    newton_step,
    stack_up,
)

_SWEEPS = 4
_GAP = 1e-11
_SAFE_STRAIN = 0.4
"""If no 1 + tail falls by more than this share, a full Newton step gains for certain."""


class Snrs(NamedTuple):
    """The selected links, whose heights are their SNRs, and the solver's tables."""

    stacks: Stacks
    model: Model
    step: Step
    lightness: Floats
    """Users × subcarriers: minus the weight, which orders the stacks."""
    price: Floats
    """For each user, the weighted nats that one more watt would earn."""


def new_snrs(num_users: int, num_subcarriers: int, places: int) -> Snrs:
    """Return the buffers for one selection."""
    tables = new_stacks(num_users, num_subcarriers, places)
    return Snrs(*tables, np.zeros((num_users, num_subcarriers)), np.zeros(num_users))


@kernel
def _expand(stacks: Stacks, model: Model, weights: Floats) -> None:
    """Set the model of minus the weighted sum-rate, before any price of power."""
    for n in range(len(stacks.first) - 1):
        heard, marginal, lighter = 1.0, 0.0, 0.0
        for link in range(stacks.first[n + 1] - 1, stacks.first[n] - 1, -1):
            heard += stacks.height[link]
            model.strain[link] = 1.0 / heard
        for link in range(stacks.first[n], stacks.first[n + 1]):
            rise, lighter = weights[stacks.user[link]] - lighter, weights[stacks.user[link]]
            marginal += rise * model.strain[link]
            model.slope[link], model.curvature[link] = -marginal, rise * model.strain[link] ** 2


@kernel
def _spend(stacks: Stacks, budgets: Floats) -> None:
    """Scale each user's heights so that they take its whole budget."""
    for user in range(len(budgets)):
        spent = 0.0
        for link in stacks.links[user, : stacks.held[user]]:
            spent += stacks.height[link] * stacks.noise[link]
        for link in stacks.links[user, : stacks.held[user]]:
            if spent > 0.0:
                stacks.height[link] *= budgets[user] / spent
            else:
                stacks.height[link] = budgets[user] / stacks.held[user]
                stacks.height[link] /= stacks.noise[link]


@inline
def _charge(snrs: Snrs, budgets: Floats) -> bool:
    """Take each user's price off its slopes. Return whether the optimum is reached.

    By concavity, no more is left to gain than if each budget went to its best link at the margin.
    """
    stacks, model, earned, gap = snrs.stacks, snrs.model, 0.0, 0.0
    for user in range(len(budgets)):
        worth = best = 0.0
        for link in stacks.links[user, : stacks.held[user]]:
            worth -= model.slope[link] * stacks.height[link]
            best = max(best, -model.slope[link] / stacks.noise[link])
        snrs.price[user] = worth / budgets[user]
        earned, gap = earned + worth, gap + best * budgets[user] - worth
        for link in stacks.links[user, : stacks.held[user]]:
            model.slope[link] += snrs.price[user] * stacks.noise[link]
    return gap <= _GAP * earned


@inline
def _gain(snrs: Snrs, weights: Floats, length: float) -> float:
    """What so much of the move adds to the weighted sum-rate."""
    stacks, gain = snrs.stacks, 0.0
    for n in range(len(stacks.first) - 1):
        tail = heavier_growth = 0.0
        for link in range(stacks.first[n + 1] - 1, stacks.first[n] - 1, -1):
            tail += length * snrs.step.move[link]
            growth = math.log1p(tail * snrs.model.strain[link])
            gain += weights[stacks.user[link]] * (growth - heavier_growth)
            heavier_growth = growth
    return gain


@inline
def _climb(snrs: Snrs, weights: Floats, budgets: Floats) -> None:
    """Sweeps that spend in proportion to what each link earns, and then Newton's method."""
    stacks, model = snrs.stacks, snrs.model
    for round_ in range(-_SWEEPS, MAX_ROUNDS):
        _spend(stacks, budgets)
        _expand(stacks, model, weights)
        if round_ < 0:
            for link in range(stacks.first[-1]):
                stacks.height[link] *= -model.slope[link] / stacks.noise[link]
            continue
        if _charge(snrs, budgets):
            return
        length, _, fall = newton_step(stacks, model, snrs.step, round_, np.bool_(True))
        if fall * length > _SAFE_STRAIN:
            length = min(length, 0.9 / fall)
            while fall * length > _SAFE_STRAIN and not _gain(snrs, weights, length) > 0.0:
                length *= 0.5
        for link in range(stacks.first[-1]):
            stacks.height[link] += length * snrs.step.move[link]
    _spend(stacks, budgets)


@kernel
def decode(stacks: Stacks, residual: float, rates: Floats) -> None:
    """Set each user's rate in nats, for stacks in decoding order and with SNRs as heights.

    `residual` of every cancelled signal stays as noise.
    """
    rates.fill(0.0)
    for n in range(len(stacks.first) - 1):
        later = 0.0
        for link in range(stacks.first[n + 1] - 1, stacks.first[n] - 1, -1):
            noise = 1.0 + later
            for earlier in range(stacks.first[n], link):
                noise += residual * stacks.height[earlier]
            rates[stacks.user[link]] += math.log1p(stacks.height[link] / noise)
            later += stacks.height[link]


@kernel
def spend_budgets(
    snrs: Snrs,
    cnr: Floats,
    weights: Floats,
    budgets: Floats,
    power: Floats,
    rows: Bools,
    picks: Ints,
) -> None:
    """Set the best power. `cnr`, `weights`, `power` and `picks` have a row for each environment."""
    stacks, model = snrs.stacks, snrs.model
    for env in range(len(rows)):
        if not rows[env]:
            continue
        for user in range(len(budgets)):
            snrs.lightness[user].fill(-weights[env, user] if weights[env, user] else math.nan)
        stack_up(cnr[env], picks[env], snrs.lightness, stacks)
        for user in range(len(budgets)):
            model.total[user], model.tight[user] = budgets[user], stacks.held[user] > 0
        for link in range(stacks.first[-1]):
            model.use[link] = stacks.noise[link]
        _climb(snrs, weights[env], budgets)
        power[env].fill(0.0)
        for link in range(stacks.first[-1]):
            watts = stacks.height[link] * stacks.noise[link]
            power[env, stacks.user[link], stacks.subcarrier[link]] = watts
