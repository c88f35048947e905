"""Kernels that serve and observe a batch of uplinks."""

from typing import NamedTuple

from noma_gym.base.arrays import Bools, Floats, Ints, Observations
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2, copy_into, simd_log1p, single_log, snr_feature
from noma_gym.base.streams import Stream
from noma_gym.envs.noma.kernels import SlotInfo, report_rates
from noma_gym.envs.noma.market import Market
from noma_gym.envs.uplink.bound import ROUNDS, limit_rate
from noma_gym.envs.weighting import draw_weights, show_weights
from noma_gym.radio.air import Air, Links, expect, hear_ideally

_TIE = 1e-12
"""Of equal weights, the later user is decoded later, as in the solver."""


class Rules(NamedTuple):
    """What is the same in every environment of a batch."""

    budgets: Floats
    equal_power: Floats
    """For each user, its budget over its equal share of the subcarriers."""
    subcarrier_bandwidth_hz: float
    fixed_weights: Floats
    draws_weights: bool
    with_bound: bool
    share_as_reward: bool
    snr: slice
    weight: slice


class World(NamedTuple):
    """The state of a batch, with a row for each environment."""

    streams: Stream
    observations: Observations
    rewards: Floats
    weights: Floats
    carried: Floats
    """The rates that were delivered, or empty if the step pays capacities."""
    reference_bps: Floats


@kernel
def rank(by_gain: bool, air: Air, weights: Floats, rows: Bools) -> None:
    """Set the decoding order: the strongest link first, or the lightest weight."""
    _, num_users, num_subcarriers = air.precedence.shape
    for env in range(len(rows)):
        for user in range(num_users if rows[env] else 0):
            by_weight = (weights[env, user] + 1e-200) * (1.0 + _TIE * user)
            for n in range(num_subcarriers):
                air.precedence[env, user, n] = -air.known[env, user, n] if by_gain else by_weight


@inline
def _capacities(air: Air, links: Links, env: int, picks: Ints, rates: Floats) -> None:
    expect(air, links, env, picks)
    hear_ideally(air, links, env)
    rates.fill(0.0)
    for n in range(len(picks)):
        for link in range(links.size[n]):
            rates[links.user[n, link]] += simd_log1p(links.heard[n, link]) / LN2


@inline
def _best_orthogonal_rate(rules: Rules, cnr: Floats, weights: Floats) -> float:
    total = 0.0
    for n in range(cnr.shape[1]):
        best = 0.0
        for user in range(len(cnr)):
            nats = single_log(1.0 + cnr[user, n] * rules.equal_power[user])
            best = max(best, weights[user] * nats)
        total += best
    return total


@kernel
def serve(
    rules: Rules,
    world: World,
    air: Air,
    links: Links,
    market: Market,
    info: SlotInfo,
    rows: Bools,
    picks: Ints,
) -> None:
    """Reward the weighted sum of the rates that were delivered, or else of the capacities."""
    bps_per_nat = rules.subcarrier_bandwidth_hz / LN2
    for env in range(len(rows)):
        if not rows[env]:
            continue
        rates, weights = info.rates_bps[env], world.weights[env]
        if len(world.carried):
            copy_into(rates, world.carried[env])
        else:
            _capacities(air, links, env, picks[env], rates)
        value = report_rates(info, env, weights, rules.subcarrier_bandwidth_hz)
        reference = _best_orthogonal_rate(rules, air.cnr[env], weights) * bps_per_nat
        world.reference_bps[env] = reference
        world.rewards[env] = value / reference if reference > 0.0 else 0.0
        if rules.with_bound:
            bound = limit_rate(market, air.cnr[env], weights, rules.budgets, ROUNDS) * bps_per_nat
            info.bound[env], info.share_of_bound[env] = bound, value / bound if bound > 0.0 else 1.0
            if rules.share_as_reward:
                world.rewards[env] = info.share_of_bound[env]


@kernel
def pose(rules: Rules, world: World, known: Floats, rows: Bools) -> None:
    """Set the weights, unless the queues do, and write the observations."""
    _, num_users, num_subcarriers = known.shape
    for env in range(len(rows)):
        if not rows[env]:
            continue
        shown = world.observations[env][rules.snr].reshape(num_users, num_subcarriers)
        for user in range(num_users):
            for n in range(num_subcarriers):
                shown[user, n] = snr_feature(known[env, user, n] * rules.equal_power[user])
        if rules.draws_weights:
            draw_weights(world.streams[env], rules.fixed_weights, world.weights[env])
        show_weights(world.weights[env], world.observations[env][rules.weight])
