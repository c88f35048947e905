"""A list of links with their powers: what each hears, and what it does to the others.

A link is a user on a subcarrier. Powers that a user hears are in units of its noise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noma_gym.base.arrays import Floats, Ints, buffers
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2, simd_log1p
from noma_gym.envs.multicell.problem import Network

Indices = NDArray[np.uint32]
"""Unsigned, so that kernels need not test for an index from the end."""


class Links(NamedTuple):
    """The first `size[0]` entries count. They are listed by station, user and subcarrier."""

    size: Ints
    order: Ints
    """Every index into users × subcarriers, in the order of listing."""
    spot: Indices
    user: Indices
    subcarrier: Indices
    station: Indices
    gain: Floats
    power: Floats
    outside: Floats
    """The noise, and the other cells' interference."""
    interference: Floats
    """The same with the own cell's."""
    load: Floats
    """Working space, stations × subcarriers."""


def new_links(network: Network) -> Links:
    """Return room for every link of a network."""
    order = np.repeat(network.cell, network.num_subcarriers).argsort(kind="stable")
    names = "spot", "user", "subcarrier", "station"
    return buffers(
        Links,
        len(order),
        size=np.zeros(1, dtype=np.int64),
        order=order,
        load=np.zeros((len(network.station_budgets), network.num_subcarriers)),
        **{name: np.zeros(len(order), dtype=np.uint32) for name in names},
    )


@kernel
def load(network: Network, cnr: Floats, watts: Floats, silent: bool, links: Links) -> None:
    """List the links that have power in flat users × subcarriers, and if asked the `silent` too."""
    size = 0
    for index in links.order:
        if silent or watts[index] > 0.0:
            user = np.uint32(index) // np.uint32(network.num_subcarriers)
            links.spot[size], links.user[size] = index, user
            links.subcarrier[size] = index - np.int64(user) * network.num_subcarriers
            links.station[size] = network.cell[user]
            links.gain[size], links.power[size] = cnr[network.cell[user], index], watts[index]
            size += 1
    links.size[0] = size


@inline
def store(links: Links, watts: Floats) -> None:
    """Write the listed links' powers into flat users × subcarriers."""
    for link in range(links.size[0]):
        watts[links.spot[link]] = links.power[link]


@inline
def run_end(keys: Indices, start: int, size: int) -> int:
    """Where the run of equal keys ends that holds `start`."""
    end = start + 1
    while end < size and keys[end] == keys[start]:
        end += 1
    return end


@inline
def cancels(links: Links, victim: int, source: int) -> bool:
    """Whether a link is the stronger of two in a cell; of equals, the first listed is."""
    ours = links.gain[victim] * links.outside[source]
    theirs = links.gain[source] * links.outside[victim]
    return ours > theirs or (ours == theirs and victim < source)


@inline
def coupling(network: Network, cnr: Floats, links: Links, victim: int, source: int) -> float:
    """What a link hears of each watt of another on its subcarrier."""
    heard = cnr[links.station[source], links.spot[victim]]
    shared = network.residual < 1.0 and links.station[source] == links.station[victim]
    return heard * network.residual if shared and cancels(links, victim, source) else heard


@kernel
def _add_own_cell(network: Network, links: Links, sent: Floats, out: Floats, back: bool) -> None:
    """Add to each link what its cell's other links send it under cancellation, or `back`wards."""
    start = 0
    while start < links.size[0]:
        end = run_end(links.station, start, links.size[0])
        for source in range(start, end):
            for link in range(start, end if sent[source] > 0.0 else start):
                if link != source and links.subcarrier[link] == links.subcarrier[source]:
                    share = network.residual if cancels(links, link, source) != back else 1.0
                    out[link] += share * sent[source] * links.gain[source if back else link]
        start = end


@kernel
def measure(network: Network, cnr: Floats, links: Links) -> None:
    """Set what each listed link hears."""
    size, loads = links.size[0], links.load
    loads.fill(0.0)
    for link in range(size):
        loads[links.station[link], links.subcarrier[link]] += links.power[link]
        links.outside[link] = 1.0
    for station in range(len(loads)):
        gains, sent = cnr[station], loads[station]
        for link in range(size):
            heard = gains[links.spot[link]] * sent[links.subcarrier[link]]
            links.outside[link] += heard * (links.station[link] != station)
    for link in range(size):
        rest = loads[links.station[link], links.subcarrier[link]] - links.power[link]
        plain = links.gain[link] * rest if network.residual == 1.0 else 0.0
        links.interference[link] = links.outside[link] + plain
    if network.residual < 1.0:
        _add_own_cell(network, links, links.power, links.interference, False)


@kernel
def charge(network: Network, cnr: Floats, links: Links, prices: Floats, costs: Floats) -> None:
    """Set each link's cost for a watt, if the others ask these prices for what they hear of it."""
    size, sums = links.size[0], links.load
    sums.fill(0.0)
    for link in range(size):
        price, n = prices[link], links.subcarrier[link]
        for station in range(len(sums) if price > 0.0 else 0):
            counted = network.residual == 1.0 or station != links.station[link]
            sums[station, n] += price * cnr[station, links.spot[link]] * counted
    for link in range(size):
        own = prices[link] * links.gain[link] if network.residual == 1.0 else 0.0
        costs[link] = max(sums[links.station[link], links.subcarrier[link]] - own, 0.0)
    if network.residual < 1.0:
        _add_own_cell(network, links, prices, costs, True)


@inline
def sinr(links: Links, link: int) -> float:
    """A measured link's SINR, without the cap."""
    return links.gain[link] * links.power[link] / links.interference[link]


@kernel
def score(network: Network, weights: Floats, links: Links, rates: Floats) -> float:
    """Set each measured link's rate in bit/s/Hz, and return the weighted sum."""
    for link in range(links.size[0]):
        rates[link] = simd_log1p(min(sinr(links, link), network.max_sinr)) / LN2
    value = 0.0
    for link in range(links.size[0]):
        value += weights[links.user[link]] * rates[link]
    return value
