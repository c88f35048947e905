"""Kernels that serve and observe a batch of overloaded cells."""

import math
from typing import NamedTuple

from noma_gym.base.arrays import Bools, Floats, Ints, Observations
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2, clip_feature, single_log
from noma_gym.base.problem import IDLE
from noma_gym.base.streams import Stream, branch, normal, poisson, uniform
from noma_gym.envs.overloaded.bound import upper_bound
from noma_gym.envs.overloaded.power import EMPTY_CELL, score, water_fill
from noma_gym.envs.overloaded.problem import Cell

SHORTEST_S, LONGEST_S = 1.0, 4.0
MEAN_DURATION_S = (SHORTEST_S + LONGEST_S) / 2


class Rules(NamedTuple):
    """What is the same in every environment of a batch."""

    period_s: float
    mean_users: float
    load: float
    demand_sigma: float
    subcarrier_bandwidth_hz: float
    budget: float
    typical_cnr: float
    """A typical user's gain over the mean noise. It sets the water-filling and the capacity."""
    flat_noise: bool
    switching_cost: float
    share_as_reward: bool


class World(NamedTuple):
    """The state of a batch, with a row for each environment."""

    streams: Stream
    traffic_streams: Stream
    slots: Ints
    observations: Observations
    rewards: Floats
    present: Bools
    new_users: Bools
    power: Floats
    quietness: Floats
    """The mean noise over each subcarrier's own."""
    capacity: Floats
    rates: Floats
    """Users × subcarriers in bit/s, or one row for all."""
    paid: Floats
    """What the same links deliver: the same array, unless a rate can be lost."""
    demands: Floats
    time_left: Floats
    standing: Ints
    turned_away: Ints


class Shown(NamedTuple):
    """Where the traffic's features lie in the observation."""

    held: slice
    present: slice
    demand: slice
    demand_share: slice
    log_demand: slice
    subcarrier_rate: slice
    log_load: slice


class PeriodInfo(NamedTuple):
    """What a period reports, under its keys in `info`."""

    whms: Floats
    bound: Floats
    share_of_bound: Floats
    min_satisfaction: Floats
    mean_satisfaction: Floats
    max_satisfaction: Floats
    num_users: Ints
    reassigned: Ints
    turned_away: Ints
    rates_bps: Floats
    demands_bps: Floats


@inline
def _admit(rules: Rules, world: World, env: int, time_left: float) -> None:
    """Give a new user a demand and the first free place, or turn it away."""
    sigma = rules.demand_sigma
    mean_demand = rules.load * world.capacity[env] / rules.mean_users
    demand = mean_demand * math.exp(sigma * normal(world.traffic_streams[env]) - 0.5 * sigma**2)
    for user in range(world.present.shape[1]):
        if not world.present[env, user]:
            world.present[env, user] = world.new_users[env, user] = True
            world.demands[env, user], world.time_left[env, user] = demand, time_left
            return
    world.turned_away[env] += 1


@inline
def _fill_water(rules: Rules, world: World, env: int, floors: Floats) -> None:
    """Draw the noise, allocate the power for good, and set a typical user's rates."""
    for n in range(len(floors)):
        noise = 2.0 * uniform(world.traffic_streams[env])
        world.quietness[env, n] = 1.0 if rules.flat_noise else 1.0 / noise
        floors[n] = 1.0 / (rules.typical_cnr * world.quietness[env, n])
    water_fill(floors, rules.budget, world.power[env])
    rates = world.rates[env, 0]
    for n in range(len(floors)):
        rates[n] = rules.subcarrier_bandwidth_hz * math.log1p(world.power[env, n] / floors[n]) / LN2
    world.capacity[env] = rates.sum()


@kernel
def begin(rules: Rules, world: World, floors: Floats, rows: Bools) -> None:
    """Start in the steady state, with no subcarrier assigned."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        stream = world.traffic_streams[env]
        branch(world.streams[env], stream)
        _fill_water(rules, world, env, floors)
        world.present[env].fill(False)
        world.demands[env].fill(0.0)
        world.standing[env].fill(IDLE)
        world.turned_away[env] = 0
        for _ in range(poisson(stream, rules.mean_users)):
            # A request seen at a random moment is picked in proportion to its duration.
            squared = SHORTEST_S**2 + uniform(stream) * (LONGEST_S**2 - SHORTEST_S**2)
            _admit(rules, world, env, math.sqrt(squared) * uniform(stream))


@inline
def _pass_period(rules: Rules, world: World, env: int) -> None:
    stream, standing = world.traffic_streams[env], world.standing[env]
    for user in range(world.present.shape[1]):
        world.time_left[env, user] -= rules.period_s
        if world.time_left[env, user] <= 0.0:
            world.present[env, user], world.demands[env, user] = False, 0.0
    for n in range(len(standing)):
        if standing[n] != IDLE and not world.present[env, standing[n]]:
            standing[n] = IDLE
    world.turned_away[env] = 0
    for _ in range(poisson(stream, rules.mean_users * rules.period_s / MEAN_DURATION_S)):
        duration = SHORTEST_S + uniform(stream) * (LONGEST_S - SHORTEST_S)
        time_left = duration - uniform(stream) * rules.period_s
        if time_left > 0.0:
            _admit(rules, world, env, time_left)


@inline
def _report_users(world: World, info: PeriodInfo, env: int) -> None:
    count, total, least, most = 0, 0.0, math.inf, 0.0
    for user in range(world.present.shape[1]):
        info.demands_bps[env, user] = world.demands[env, user]
        if world.present[env, user]:
            satisfaction = info.rates_bps[env, user] / world.demands[env, user]
            count += 1
            total += satisfaction
            least, most = min(least, satisfaction), max(most, satisfaction)
    info.num_users[env], info.turned_away[env] = count, world.turned_away[env]
    info.min_satisfaction[env] = least if count else EMPTY_CELL
    info.mean_satisfaction[env] = total / count if count else EMPTY_CELL
    info.max_satisfaction[env] = most if count else EMPTY_CELL


@kernel
def serve(
    rules: Rules,
    world: World,
    info: PeriodInfo,
    prices: Floats,
    bids: Floats,
    rows: Bools,
    picks: Ints,
) -> None:
    """Score the picks, make them the standing assignment, and let users leave and arrive."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        holders, standing = picks[env].reshape(len(bids)), world.standing[env]
        cell = Cell(world.rates[env], world.demands[env], standing, rules.switching_cost)
        paid = Cell(world.paid[env], world.demands[env], standing, rules.switching_cost)
        whms = info.whms[env] = score(paid, holders, info.rates_bps[env])
        bound = info.bound[env] = upper_bound(cell, prices, bids)
        share = info.share_of_bound[env] = whms / bound if bound > 0.0 else 1.0
        world.rewards[env] = share if rules.share_as_reward else whms
        _report_users(world, info, env)
        reassigned = 0
        for n in range(len(holders)):
            reassigned += (holders[n] != IDLE) & (holders[n] != standing[n])
            standing[n] = holders[n]
        info.reassigned[env] = reassigned
        _pass_period(rules, world, env)


@inline
def _observe_users(world: World, at: Shown, env: int) -> None:
    shown, demands = world.observations[env], world.demands[env]
    total, largest = 0.0, 1e-300
    for demand in demands:
        total += demand
        largest = max(largest, demand)
    for user in range(len(demands)):
        here, relative = world.present[env, user], demands[user] / largest
        shown[at.present][user] = here
        shown[at.demand][user] = relative
        shown[at.demand_share][user] = demands[user] / total if here else 0.0
        shown[at.log_demand][user] = clip_feature(0.5 * single_log(relative)) if here else 0.0
    load = single_log(total / world.capacity[env]) if total > 0.0 else 0.0
    shown[at.log_load][0] = clip_feature(load)


@inline
def _observe_subcarriers(world: World, at: Shown, env: int) -> None:
    shown, standing = world.observations[env], world.standing[env]
    held = shown[at.held]
    for link in range(len(held)):
        held[link] = 0.0
    for n in range(len(standing)):
        if standing[n] != IDLE:
            held[standing[n] * len(standing) + n] = 1.0
    for n in range(len(standing) if world.slots[env] == 0 else 0):
        relative = world.rates[env, 0, n] * len(standing) / world.capacity[env]
        shown[at.subcarrier_rate][n] = clip_feature(relative)


@kernel
def pose(world: World, at: Shown, rows: Bools) -> None:
    """Write the features of the traffic."""
    for env in range(len(rows)):
        if rows[env]:
            _observe_users(world, at, env)
            _observe_subcarriers(world, at, env)
