"""Kernels that serve and observe a batch of two-tier networks."""

import math
from typing import NamedTuple

from noma_gym.base.arrays import Bools, Floats, Ints, Observations
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import FEATURE_LIMIT, clip_feature, copy_into, snr_feature
from noma_gym.base.streams import Stream
from noma_gym.envs.hetnet.links import (
    Links,
    Outcome,
    has_stronger,
    judge,
    reorder,
    score,
    select,
    write_energy,
)
from noma_gym.envs.hetnet.newton import Work
from noma_gym.envs.hetnet.power import allocate
from noma_gym.envs.hetnet.problem import Network

NOMINAL_J = 0.01
"""Observations show the SNR at this energy, and energies against it."""


class Rules(NamedTuple):
    """What is the same in every environment of a batch."""

    network: Network
    """The problem without its channel and energy."""
    battery: Floats
    initial_charge: float
    gee_scale: float
    gee_as_reward: bool
    static: bool
    starts: int


class World(NamedTuple):
    """The state of a batch, with a row for each environment."""

    streams: Stream
    slots: Ints
    observations: Observations
    rewards: Floats
    cnr: Floats
    known: Floats
    available: Floats
    harvest: Floats
    spilled: Floats
    spendable: Floats
    """What each station has for transmitting."""
    given: Floats
    """The given energy, or empty if the step allocates it."""
    carried: Floats
    """The rates that were delivered, or empty if the step pays capacities."""


class Shown(NamedTuple):
    """Where the features lie in the observation."""

    snr: slice
    from_station: slice
    macro: slice
    target: slice
    available: slice
    charge: slice
    powered: slice
    harvest: slice


class SlotInfo(NamedTuple):
    """What a slot reports, under its keys in `info`."""

    gee: Floats
    sum_rate: Floats
    total_energy_j: Floats
    outage_users: Ints
    harvested_j: Floats
    spilled_j: Floats
    spent_j: Floats
    batteries_j: Floats
    rates: Floats
    energy_j: Floats


@inline
def _network(rules: Rules, cnr: Floats, available: Floats) -> Network:
    fixed = rules.network
    return Network(
        cnr, available, fixed.home, fixed.circuit, fixed.cap, fixed.targets, fixed.sic_residual
    )


@inline
def merit(served: int, gee: float, gee_scale: float) -> float:
    """The users served plus less than one for the GEE."""
    return served + gee / (gee + gee_scale)


@inline
def _load(network: Network, links: Links, picks: Ints, energy: Floats) -> None:
    """Select the picks with this energy, in the decoding order that it implies."""
    select(network, picks, links)
    for n in range(len(picks)):
        for link in range(links.size[n]):
            links.energy[n, link] = energy[links.user[n, link], n]
        reorder(network, links, n, True)


@kernel
def keep_order(rules: Rules, world: World, links: Links, rows: Bools, picks: Ints) -> None:
    """Lower the given energy until no user has more than a weaker one of its station: (19h)."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        network = _network(rules, world.known[env], world.available[env])
        _load(network, links, picks[env], world.given[env])
        for n in range(len(links.size)):
            changed = True
            while changed:  # Less interference can change another station's order.
                energy = links.energy[n]
                for link in range(links.size[n] - 1, 0, -1):
                    if has_stronger(links, n, link):
                        energy[link - 1] = min(energy[link - 1], energy[link])
                changed = reorder(network, links, n, True)
        write_energy(links, world.given[env])


@inline
def _send(rules: Rules, world: World, work: Work, info: SlotInfo, env: int, picks: Ints) -> Outcome:
    """Allocate on the known channel, and score the slot on the true one."""
    available = world.available[env]
    known = _network(rules, world.known[env], available)
    if len(world.given):
        _load(known, work.links, picks, world.given[env])
    else:
        allocate(known, work, picks, rules.starts)
    write_energy(work.links, info.energy_j[env])
    true = _network(rules, world.cnr[env], available)
    return score(true, work.links, info.rates[env], info.spent_j[env])


@kernel
def send(rules: Rules, world: World, work: Work, info: SlotInfo, rows: Bools, picks: Ints) -> None:
    """Set `info.energy_j` and `info.spent_j`, for the delivery stage."""
    for env in range(len(rows)):
        if rows[env]:
            _send(rules, world, work, info, env, picks[env])


@kernel
def serve(rules: Rules, world: World, work: Work, info: SlotInfo, rows: Bools, picks: Ints) -> None:
    """Report the slot, on the rates that were delivered or else on capacities, and pay for it."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        available, rates, spent = world.available[env], info.rates[env], info.spent_j[env]
        if len(world.carried):
            copy_into(rates, world.carried[env])
            gee, outage = judge(rules.network, rates, spent)
        else:
            gee, outage = _send(rules, world, work, info, env, picks[env])
        info.gee[env], info.outage_users[env] = gee, outage
        info.sum_rate[env], info.total_energy_j[env] = rates.sum(), spent.sum()
        for station in range(len(spent)):
            available[station] = info.batteries_j[env, station] = max(
                available[station] - spent[station], 0.0
            )
            info.harvested_j[env, station] = world.harvest[env, station]
            info.spilled_j[env, station] = world.spilled[env, station]
        reward = merit(len(rates) - outage, gee, rules.gee_scale) / len(rates)
        world.rewards[env] = gee if rules.gee_as_reward else reward


@inline
def _observe_channel(rules: Rules, world: World, at: Shown, env: int) -> None:
    """Write `snr`, then each station's interference, which is at the floor for its own users."""
    home, known, observation = rules.network.home, world.known[env], world.observations[env]
    own, heard = observation[at.snr], observation[at.from_station]
    num_subcarriers = known.shape[1]
    for path in range(len(known)):
        station, user = divmod(path, len(home))
        for n in range(num_subcarriers):
            heard[path * num_subcarriers + n] = snr_feature(known[path, n] * NOMINAL_J)
        for n in range(num_subcarriers if station == home[user] else 0):
            own[user * num_subcarriers + n] = heard[path * num_subcarriers + n]
            heard[path * num_subcarriers + n] = -FEATURE_LIMIT / 2


@inline
def _observe_energy(rules: Rules, world: World, at: Shown, env: int) -> None:
    network, shown = rules.network, world.observations[env]
    for user, station in enumerate(network.home):
        available, battery = world.available[env, station], rules.battery[station]
        shown[at.macro][user] = station == 0
        shown[at.target][user] = clip_feature(network.targets[user])
        shown[at.available][user] = clip_feature(0.25 * math.log1p(available / NOMINAL_J))
        shown[at.charge][user] = available / battery if battery > 0.0 else 0.0
        shown[at.powered][user] = available > network.circuit[station]
        shown[at.harvest][user] = clip_feature(
            0.25 * math.log1p(world.harvest[env, station] / NOMINAL_J)
        )


@kernel
def pose(rules: Rules, world: World, at: Shown, rows: Bools) -> None:
    """Charge the batteries, equation (3), and write the observations."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        slot = world.slots[env]
        for station, battery in enumerate(rules.battery):
            stored = world.available[env, station] if slot else rules.initial_charge * battery
            offered = stored + world.harvest[env, station]
            world.available[env, station] = min(offered, battery)
            world.spilled[env, station] = offered - world.available[env, station]
            spare = world.available[env, station] - rules.network.circuit[station]
            world.spendable[env, station] = max(spare, 0.0)
        if slot == 0 or not rules.static:
            _observe_channel(rules, world, at, env)
        _observe_energy(rules, world, at, env)
