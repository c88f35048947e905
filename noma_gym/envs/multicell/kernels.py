"""Kernels that serve and observe a batch of networks."""

import math
from typing import NamedTuple

from noma_gym.base.arrays import Bools, Floats, Ints, Observations
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into, snr_feature
from noma_gym.base.problem import IDLE
from noma_gym.base.streams import Stream
from noma_gym.envs.multicell.links import Links, load, measure, score
from noma_gym.envs.multicell.power import ROUNDS, Update, fit_stations, full_power, iterate
from noma_gym.envs.multicell.problem import Network
from noma_gym.envs.weighting import draw_weights, show_weights

DRAWN, FAIR, OF_QUEUES = range(3)
_MEMORY = 0.1
"""The weight of the latest slot in a fair scheduler's average."""
_LEAST_AVERAGE = 1e-3


class World(NamedTuple):
    """The state of a batch, with a row for each environment."""

    streams: Stream
    slots: Ints
    observations: Observations
    rewards: Floats
    cnr: Floats
    known: Floats
    mean_cnr: Floats
    weights: Floats
    watts: Floats
    interference: Floats
    """Users × subcarriers: what each link with power heard in the latest slot, over its noise."""
    average: Floats
    total: Floats
    """Each user's running average rate, and the sum of its rates."""
    carried: Floats
    """The rates that were delivered, or empty if the step pays capacities."""


class SlotInfo(NamedTuple):
    """What a slot reports, under its keys in `info`."""

    rate_per_user: Floats
    weighted_sum_rate: Floats
    worst_user_rate: Floats
    total_power_w: Floats
    active_users: Floats
    rates: Floats
    weights: Floats


class Shown(NamedTuple):
    """Where the features lie in the observation."""

    snr: slice
    weight: slice
    gain: slice
    mean_gain: slice


@kernel
def allocate(
    network: Network,
    world: World,
    links: Links,
    update: Update,
    rule: int,
    rows: Bools,
    picks: Ints,
) -> None:
    """Set the picked links' power on the known gains."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        watts = world.watts[env].reshape(-1)
        watts.fill(0.0)
        for n in range(picks.shape[1]):
            for user in picks[env, n]:
                if user != IDLE:
                    world.watts[env, user, n] = 1.0
        full_power(network, watts, update.cost[: len(network.station_budgets)])
        known = world.known[env].reshape(len(links.load), -1)
        iterate(network, known, world.weights[env], links, update, watts, rule, ROUNDS * (rule > 0))


@kernel
def fit_all(network: Network, watts: Floats, spent: Floats, rows: Bools) -> None:
    """Scale down the links of every station that overspends."""
    for env in range(len(rows)):
        if rows[env]:
            fit_stations(network, watts[env].reshape(-1), spent)


@kernel
def serve(
    network: Network, world: World, links: Links, link_rates: Floats, info: SlotInfo, rows: Bools
) -> None:
    """Reward the weighted rate per user: as delivered, or else the capacity on the true gains."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        cnr, rates, weights = (
            world.cnr[env].reshape(len(links.load), -1),
            info.rates[env],
            world.weights[env],
        )
        load(network, cnr, world.watts[env].reshape(-1), False, links)
        measure(network, cnr, links)
        score(network, weights, links, link_rates)
        rates.fill(0.0)
        spent = value = active = 0.0
        for link in range(links.size[0]):
            user = links.user[link]
            rates[user] += link_rates[link]
            world.interference[env, user, links.subcarrier[link]] = links.interference[link]
            spent += links.power[link]
        if len(world.carried):
            copy_into(rates, world.carried[env])
        least = math.inf
        for user in range(len(rates)):
            info.weights[env, user] = weights[user]
            value, active = value + weights[user] * rates[user], active + (rates[user] > 0.0)
            world.average[env, user] += _MEMORY * (rates[user] - world.average[env, user])
            world.total[env, user] += rates[user]
            least = min(least, world.total[env, user])
        info.rate_per_user[env], info.weighted_sum_rate[env] = rates.sum() / len(rates), value
        info.worst_user_rate[env] = least / world.slots[env]
        info.total_power_w[env], info.active_users[env] = spent, active
        world.rewards[env] = value / len(rates)


@inline
def _show(gains: Floats, watts: float, shown: Observations) -> None:
    for index in range(len(gains)):
        shown[index] = snr_feature(gains[index] * watts)


@kernel
def pose(network: Network, world: World, kind: int, fixed: Floats, at: Shown, rows: Bools) -> None:
    """Set the weights, and show the known gains as SNRs at a link's whole budget."""
    users, width = len(network.cell), network.num_subcarriers
    for env in range(len(rows)):
        if not rows[env]:
            continue
        shown, weights = world.observations[env], world.weights[env]
        if kind != OF_QUEUES:
            draw_weights(world.streams[env], fixed, weights)
        for user in range(users if kind == FAIR else 0):
            weights[user] = 1.0 / max(world.average[env, user], _LEAST_AVERAGE)
        show_weights(weights, shown[at.weight])
        gains, own = shown[at.gain], shown[at.snr]
        _show(world.known[env].reshape(-1), network.user_budgets[0], gains)
        _show(world.mean_cnr[env], network.user_budgets[0], shown[at.mean_gain])
        for user in range(users):
            for n in range(width):
                own[user * width + n] = gains[(network.cell[user] * users + user) * width + n]
