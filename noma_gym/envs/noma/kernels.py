"""Kernels that serve and observe a batch of NOMA environments."""

from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints, Observations
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into, single_log, snr_feature
from noma_gym.base.streams import Stream
from noma_gym.envs.noma.bound import Chains, Choices, new_chains, new_choices, upper_bound
from noma_gym.envs.noma.power import Links, allocate, new_links, score, true_rates_on, write_power
from noma_gym.envs.noma.problem import Cell


class Rules(NamedTuple):
    """What is the same in every environment of a batch."""

    budget: float
    caps: Floats
    equal_power: Floats
    """The watts of every link's subcarrier under an equal split, users × subcarriers flattened."""
    subcarrier_bandwidth_hz: float
    power_rule: int
    sic_residual: float
    ideal: bool
    """Whether knowledge and cancellation are both perfect."""
    with_bound: bool
    snr: slice


class World(NamedTuple):
    """The state of a batch, with a row for each environment."""

    streams: Stream
    slots: Ints
    observations: Observations
    rewards: Floats
    cnr: Floats
    known: Floats
    weights: Floats
    watts: Floats
    """The given power, or empty if the step allocates it."""
    carried: Floats
    """The rates that were delivered, or empty if the step pays capacities."""


class Workspace(NamedTuple):
    """The buffers that the environments of a batch use in turn."""

    links: Links
    chains: Chains
    choices: Choices
    picks: Ints
    place_rates: Floats
    """Subcarriers × places."""
    link_rates: Floats
    """Users × subcarriers: rates alone at equal power, in nats and to single precision."""
    weights: Floats
    rates: Floats
    mean_rates: Floats


def new_workspace(num_users: int, num_subcarriers: int, places: int) -> Workspace:
    """Return the buffers for problems of one size."""
    return Workspace(
        new_links(num_subcarriers, places),
        new_chains(num_users, num_subcarriers, places),
        new_choices(num_subcarriers),
        np.zeros((num_subcarriers, places), dtype=np.int64),
        np.zeros((num_subcarriers, places)),
        np.zeros((num_users, num_subcarriers)),
        *(np.zeros(num_users) for _ in range(3)),
    )


class SlotInfo(NamedTuple):
    """What a slot reports, under its keys in `info`."""

    weighted_sum_rate_bps: Floats
    sum_rate_bps: Floats
    bound: Floats
    share_of_bound: Floats
    rates_bps: Floats
    weights: Floats
    power_w: Floats


@inline
def observe_snr(rules: Rules, world: World, env: int) -> None:
    """Write the known SNRs at equal power."""
    size = len(rules.equal_power)
    known, shown = world.known[env].reshape(size), world.observations[env][rules.snr]
    for link in range(size):
        shown[link] = snr_feature(known[link] * rules.equal_power[link])


@inline
def rate_links(rules: Rules, cnr: Floats, work: Workspace) -> None:
    """Set `work.link_rates` for a channel."""
    size = len(rules.equal_power)
    gains, rates = cnr.reshape(size), work.link_rates.reshape(size)
    for link in range(size):
        rates[link] = single_log(1.0 + gains[link] * rules.equal_power[link])


@inline
def _power_links(rules: Rules, world: World, links: Links, env: int, picks: Ints) -> None:
    cell = Cell(world.known[env], world.weights[env], rules.caps, rules.budget)
    allocate(cell, picks, rules.power_rule, links)
    for n in range(len(picks) if len(world.watts) else 0):
        for place in range(links.size[n]):
            links.power[n, place] = world.watts[env, links.user[n, place], n]


@inline
def _send(
    rules: Rules, world: World, work: Workspace, info: SlotInfo, env: int, picks: Ints
) -> None:
    """Allocate power to the picks on the known channel, and set their capacities on the true."""
    links, rates = work.links, info.rates_bps[env]
    _power_links(rules, world, links, env, picks)
    power = info.power_w[env].reshape(len(rules.equal_power))
    for link in range(len(power)):
        power[link] = 0.0
    write_power(links, info.power_w[env])
    if rules.ideal:
        score(links, rates)
    else:
        rates.fill(0.0)
        for n in range(len(picks)):
            true_rates_on(links, n, world.cnr[env], rules.sic_residual, work.place_rates[n])
            for place in range(links.size[n]):
                rates[links.user[n, place]] += work.place_rates[n, place]


@kernel
def send(
    rules: Rules, world: World, work: Workspace, info: SlotInfo, rows: Bools, picks: Ints
) -> None:
    """Set `info.power_w`, for the delivery stage."""
    for env in range(len(rows)):
        if rows[env]:
            _send(rules, world, work, info, env, picks[env])


@inline
def report_rates(info: SlotInfo, env: int, weights: Floats, bandwidth_hz: float) -> float:
    """Turn `info.rates_bps` from bit/s/Hz into bit/s and set its sums. Returns the weighted one."""
    rates = info.rates_bps[env]
    value = total = 0.0
    for user in range(len(rates)):
        rates[user] *= bandwidth_hz
        info.weights[env, user] = weights[user]
        value += weights[user] * rates[user]
        total += rates[user]
    info.weighted_sum_rate_bps[env], info.sum_rate_bps[env] = value, total
    return value


@inline
def serve(
    rules: Rules, world: World, work: Workspace, info: SlotInfo, env: int, picks: Ints
) -> None:
    """Report the slot: on the rates that were delivered, or else on the picks' capacities."""
    rates, weights = info.rates_bps[env], world.weights[env]
    if len(world.carried):
        copy_into(rates, world.carried[env])
    else:
        _send(rules, world, work, info, env, picks)
    value = report_rates(info, env, weights, rules.subcarrier_bandwidth_hz)
    if rules.with_bound:
        cell = Cell(world.cnr[env], weights, rules.caps, rules.budget)
        bound = upper_bound(cell, work.chains, work.choices) * rules.subcarrier_bandwidth_hz
        info.bound[env] = bound
        info.share_of_bound[env] = value / bound if bound > 0.0 else 1.0


@kernel
def serve_all(
    rules: Rules, world: World, work: Workspace, info: SlotInfo, rows: Bools, picks: Ints
) -> None:
    """Report the slot, for an environment whose reward comes from elsewhere."""
    for env in range(len(rows)):
        if rows[env]:
            serve(rules, world, work, info, env, picks[env])
