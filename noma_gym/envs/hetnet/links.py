"""The selected links of a network: their decoding order, interference and rates."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints, buffers
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2
from noma_gym.base.problem import IDLE
from noma_gym.envs.hetnet.problem import TARGET_TOLERANCE, Network

_LEAST_GAIN = 1e-100


class Links(NamedTuple):
    """Subcarriers × places, by station and then from the strongest user to the weakest."""

    size: Ints
    user: Ints
    station: Ints
    gain: Floats
    energy: Floats
    coupling: Floats
    """Subcarriers × places × places: how much of the second's energy the first hears."""
    strength: Floats
    """One subcarrier's gains over interference and noise, equation (8)."""


class Outcome(NamedTuple):
    """What an allocation achieves."""

    gee: float
    outage: int


def new_links(num_subcarriers: int, places: int) -> Links:
    """Return the buffers for one selection."""
    shape = num_subcarriers, places
    return buffers(
        Links,
        shape,
        size=np.zeros(num_subcarriers, dtype=np.int64),
        user=np.zeros(shape, dtype=np.int64),
        station=np.zeros(shape, dtype=np.int64),
        coupling=np.zeros((*shape, places)),
        strength=np.zeros(places),
    )


@inline
def spendable(network: Network, station: int) -> float:
    """What a station has for transmitting; negative if it cannot pay for its circuit."""
    return network.available[station] - network.circuit[station]


@inline
def circuit_energy(network: Network, station: int) -> float:
    """What a station's circuit takes: nothing if it is silent."""
    return network.circuit[station] if spendable(network, station) >= 0.0 else 0.0


@kernel
def couple(network: Network, links: Links, n: int) -> None:
    """Set subcarrier n's gains and couplings, taking its users' order as the decoding order."""
    num_users = len(network.home)
    for link in range(links.size[n]):
        user, station = links.user[n, link], links.station[n, link]
        gain = links.gain[n, link] = max(network.cnr[station * num_users + user, n], _LEAST_GAIN)
        for other in range(links.size[n]):
            heard = network.cnr[links.station[n, other] * num_users + user, n]
            if links.station[n, other] == station:
                heard = gain if other < link else gain * network.sic_residual * (other > link)
            links.coupling[n, link, other] = heard


@kernel
def select(network: Network, picks: Ints, links: Links) -> None:
    """Load the picked users whose station can transmit, at zero energy and in no order yet."""
    for n in range(len(picks)):
        size = 0
        for user in picks[n]:
            if user == IDLE or spendable(network, network.home[user]) <= 0.0:
                continue
            place = size
            key = network.home[user], user
            while place > 0 and key < (links.station[n, place - 1], links.user[n, place - 1]):
                links.user[n, place] = links.user[n, place - 1]
                links.station[n, place] = links.station[n, place - 1]
                place -= 1
            links.station[n, place], links.user[n, place] = key
            links.energy[n, size] = 0.0
            size += 1
        links.size[n] = size
        couple(network, links, n)


@inline
def outside_noise(links: Links, n: int, link: int) -> float:
    """The noise plus what a link hears from other stations."""
    noise = 1.0
    for other in range(links.size[n]):
        if links.station[n, other] != links.station[n, link]:
            noise += links.coupling[n, link, other] * links.energy[n, other]
    return noise


@inline
def noise_heard(links: Links, n: int, link: int) -> float:
    """The noise plus all interference that a link cannot cancel."""
    noise = 1.0
    for other in range(links.size[n]):
        noise += links.coupling[n, link, other] * links.energy[n, other]
    return noise


@inline
def has_stronger(links: Links, n: int, link: int) -> bool:
    """Whether the link before this one is of the same station."""
    return link > 0 and links.station[n, link - 1] == links.station[n, link]


@kernel
def reorder(network: Network, links: Links, n: int, with_energy: bool) -> bool:
    """Sort subcarrier n's users into the order that its energies imply. Returns whether any moved.

    Unless the users take their energy with them, it stays with the place, which keeps (19h).
    """
    strength, moved = links.strength, False
    for link in range(links.size[n]):
        strength[link] = links.gain[n, link] / outside_noise(links, n, link)
    for end in range(1, links.size[n]):
        link = end
        while has_stronger(links, n, link) and strength[link] > strength[link - 1]:
            ahead = link - 1
            strength[link], strength[ahead] = strength[ahead], strength[link]
            links.user[n, link], links.user[n, ahead] = links.user[n, ahead], links.user[n, link]
            if with_energy:
                energy = links.energy[n]
                energy[link], energy[ahead] = energy[ahead], energy[link]
            link, moved = ahead, True
    if moved:
        couple(network, links, n)
    return moved


@kernel
def score(network: Network, links: Links, rates: Floats, spent: Floats) -> Outcome:
    """Set each user's bit/s/Hz and each station's energy, in the order that the energies imply."""
    rates.fill(0.0)
    for station in range(len(spent)):
        spent[station] = circuit_energy(network, station)
    for n in range(len(links.size)):
        couple(network, links, n)
        reorder(network, links, n, True)
        for link in range(links.size[n]):
            sinr = links.gain[n, link] * links.energy[n, link] / noise_heard(links, n, link)
            rates[links.user[n, link]] += math.log1p(sinr) / LN2
            spent[links.station[n, link]] += links.energy[n, link]
    return judge(network, rates, spent)


@inline
def judge(network: Network, rates: Floats, spent: Floats) -> Outcome:
    """What the users' rates and the stations' energy come to."""
    outage = 0
    for user in range(len(rates)):
        outage += rates[user] * LN2 < network.targets[user] * (1.0 - TARGET_TOLERANCE)
    return Outcome(rates.sum() / spent.sum() if spent.sum() > 0.0 else 0.0, outage)


@inline
def write_energy(links: Links, table: Floats) -> None:
    """Set a users × subcarriers table to the links' energy."""
    table.reshape(table.size).fill(0.0)
    for n in range(len(links.size)):
        for link in range(links.size[n]):
            table[links.user[n, link], n] = links.energy[n, link]
