"""Local search: one link at a time moves to its best subcarrier and power, or falls silent."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import single_log
from noma_gym.envs.multicell.links import Links, coupling, load, measure, score, sinr, store
from noma_gym.envs.multicell.problem import Network

_BELOW_TOP_DB = (0, 2, 4, 7, 10, 13, 17, 21, 26, 32, 40, 50)
_SHARES = np.array([0, *10 ** (-np.array(_BELOW_TOP_DB) / 10), 0, 0, 0], dtype=np.float32)
"""The powers tried, over the most that is of use. The last three lie around the present power."""
_NUDGE = 1.25
_SETTLED = 1e-3
"""The search ends with a sweep that gains less than this share."""
_HUGE = 1e30
_ONE = np.float32(1.0)


class Trial(NamedTuple):
    """Working space."""

    shares: NDArray[np.float32]
    worth: NDArray[np.float32]
    """The weighted sum-rate of a subcarrier at each share, in nats."""
    active: Ints
    """Subcarriers × users: the first `counts[n]` are the links with power."""
    counts: Ints
    spent: Floats
    """By each station."""
    rates: Floats


def new_trial(network: Network) -> Trial:
    """Return the working space for a network."""
    shape = network.num_subcarriers, len(network.cell)
    return Trial(
        _SHARES.copy(),
        np.zeros_like(_SHARES),
        np.zeros(shape, dtype=np.int64),
        np.zeros(shape[0], dtype=np.int64),
        np.zeros(len(network.station_budgets)),
        np.zeros(shape[0] * shape[1]),
    )


@kernel
def _set_power(
    network: Network, cnr: Floats, links: Links, trial: Trial, link: int, power: float
) -> None:
    """Switch a silent link on, or with no power an active one off."""
    n, change = np.int64(links.subcarrier[link]), power - links.power[link]
    for other in range(n, links.size[0], network.num_subcarriers):
        if other != link:
            heard = links.interference[other] + change * coupling(network, cnr, links, other, link)
            links.interference[other] = max(heard, 1.0)
    links.power[link] = power
    trial.spent[links.station[link]] += change
    place = 0
    while place < trial.counts[n] and trial.active[n, place] != link:
        place += 1
    trial.counts[n] += 1 if power > 0.0 else -1
    trial.active[n, place] = link if power > 0.0 else trial.active[n, trial.counts[n]]


@inline
def _add_rates(
    trial: Trial, weight: float, signal: float, own: float, heard: float, max_sinr: float
) -> None:
    """Add the rate at the SINR (signal + own × share) / (1 + heard × share), for every share."""
    base, rise = np.float32(min(signal, _HUGE)), np.float32(min(own, _HUGE))
    fall, cap = np.float32(min(heard, _HUGE)), np.float32(min(max_sinr, _HUGE))
    for level in range(len(trial.shares)):
        share = trial.shares[level]
        ratio = min((base + rise * share) / (_ONE + fall * share), cap)
        trial.worth[level] += np.float32(weight) * single_log(_ONE + ratio)  # type: ignore[arg-type]


@kernel
def _try(
    network: Network,
    cnr: Floats,
    weights: Floats,
    links: Links,
    trial: Trial,
    link: int,
    top: float,
) -> bool:
    """Set `worth` for a silent link at shares of `top` watts, if its cell has room for it."""
    n, peers = links.subcarrier[link], 0
    trial.worth.fill(0.0)
    for place in range(-1, trial.counts[n]):
        other = link if place < 0 else trial.active[n, place]
        per_watt = top / links.interference[other]
        own, heard = links.gain[link] * per_watt, 0.0
        if place >= 0:
            own, heard = 0.0, coupling(network, cnr, links, other, link) * per_watt
            peers += links.station[other] == links.station[link]
        weight = weights[links.user[other]]
        _add_rates(trial, weight, sinr(links, other), own, heard, network.max_sinr)
    return peers < network.per_cell


@inline
def _move(
    network: Network, cnr: Floats, weights: Floats, links: Links, trial: Trial, at: int
) -> None:
    """Take back a link's power, and spend what its user then has where that is worth most."""
    before, width = links.power[at], network.num_subcarriers
    if before > 0.0:
        _set_power(network, cnr, links, trial, at, 0.0)
    first, station, weight = at - at % width, links.station[at], weights[links.user[at]]
    left = network.user_budgets[links.user[at]] - links.power[first : first + width].sum()
    left = min(left, network.station_budgets[station] - trial.spent[station])
    best, best_link, best_power = 0.0, at, 0.0
    for turn in range(width if left > 0.0 else 0):
        link = first + (at + turn) % width
        unit = links.interference[link] / links.gain[link]
        top = min(left, max(network.max_sinr * unit, before))
        alone = weight * single_log(1.0 + min(top / unit, network.max_sinr, _HUGE))
        if links.power[link] > 0.0 or not alone > best:
            continue
        present = before / top
        trial.shares[-3], trial.shares[-2] = min(present, 1.0), min(present * _NUDGE, 1.0)
        trial.shares[-1] = min(present / _NUDGE, 1.0)
        if _try(network, cnr, weights, links, trial, link, top):
            for level in range(1, len(trial.shares)):
                if trial.worth[level] - trial.worth[0] > best:
                    best = np.float64(trial.worth[level] - trial.worth[0])
                    best_link, best_power = link, top * np.float64(trial.shares[level])
    if best_power > 0.0:
        _set_power(network, cnr, links, trial, best_link, best_power)


@inline
def _next_mover(network: Network, links: Links, first: int, turn: int) -> int:
    """A user moves each link that it holds, and then a free one if it may take more; else -1."""
    width, held, free = network.num_subcarriers, 0, -1
    if turn < width:
        return first + turn if links.power[first + turn] > 0.0 else -1
    for link in range(first, first + width):
        held += 1 if links.power[link] > 0.0 else 0
        free = free if links.power[link] > 0.0 else link
    return free if held < network.per_user else -1


@kernel
def improve(
    network: Network, cnr: Floats, weights: Floats, links: Links, trial: Trial, watts: Floats
) -> float:
    """Improve flat users × subcarriers of watts, and return their value."""
    width, best = network.num_subcarriers, -1.0
    load(network, cnr, watts, True, links)
    trial.counts.fill(0)
    trial.spent.fill(0.0)
    for link in range(links.size[0]):
        n = links.subcarrier[link]
        trial.spent[links.station[link]] += links.power[link]
        if links.power[link] > 0.0:
            trial.active[n, trial.counts[n]] = link
            trial.counts[n] += 1
    while True:
        # This clears the moves' rounding errors, and renews the order of cancellation.
        measure(network, cnr, links)
        value = score(network, weights, links, trial.rates)
        if value > best:
            store(links, watts)
        if not value > best * (1.0 + _SETTLED):
            return max(value, best)
        best = value
        for first in range(0, links.size[0], width):
            for turn in range(width + 1):
                link = _next_mover(network, links, first, turn)
                if link >= 0:
                    _move(network, cnr, weights, links, trial, link)
