"""All subcarriers' users in decoding order, as the single-carrier algorithms take them."""

from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import sort_descending
from noma_gym.envs.noma.bound import undominated
from noma_gym.envs.noma.power import Links, select
from noma_gym.envs.noma.problem import Cell

from .single_carrier import Carrier, Tables, new_tables


class Carriers(NamedTuple):
    """Every subcarrier's `Carrier`, a row each, and who its users are."""

    size: Ints
    user: Ints
    weight: Floats
    noise: Floats
    depth: Floats


def new_carriers(num_subcarriers: int, num_users: int) -> Carriers:
    """Return the buffers for up to `num_users` users on each subcarrier."""
    shape = (num_subcarriers, num_users + 2)
    size, user = np.zeros(num_subcarriers, dtype=np.int64), np.zeros(shape, dtype=np.int64)
    return Carriers(size, user, np.zeros(shape), np.zeros(shape), np.zeros(shape))


@inline
def carrier_at(carriers: Carriers, n: int) -> Carrier:
    """A view of one subcarrier."""
    return Carrier(carriers.size[n], carriers.weight[n], carriers.noise[n], carriers.depth[n])


@inline
def _describe_users(cell: Cell, carriers: Carriers, n: int) -> None:
    for index in range(1, carriers.size[n] + 1):
        user = carriers.user[n, index]
        carriers.weight[n, index] = cell.weights[user]
        carriers.noise[n, index] = 1.0 / cell.cnr[user, n]


@kernel
def load_candidates(cell: Cell, by_weight: Ints, carriers: Carriers) -> None:
    """List the users that SCUS could ever select."""
    sort_descending(cell.weights, by_weight)
    for n in range(len(cell.caps)):
        carriers.size[n] = undominated(cell, by_weight, n, carriers.user[n, 1:])
        _describe_users(cell, carriers, n)


@kernel
def load_picks(cell: Cell, picks: Ints, links: Links, carriers: Carriers) -> None:
    """List the picked users."""
    select(cell, picks, links)
    for n in range(len(cell.caps)):
        size = carriers.size[n] = links.size[n]
        for place in range(size):
            carriers.user[n, size - place] = links.user[n, place]
        _describe_users(cell, carriers, n)


def candidates(cell: Cell, places: int) -> tuple[Carriers, Tables]:
    """Return the users that SCUS could ever select, and tables for that many."""
    users, subcarriers = cell.cnr.shape
    carriers = new_carriers(subcarriers, users)
    load_candidates(cell, np.empty(users, dtype=np.int64), carriers)
    return carriers, new_tables(max(carriers.size.tolist()), places)


@inline
def list_active(carriers: Carriers, links: Links) -> None:
    """Enter the users that have power in `links`."""
    for n in range(len(links.size)):
        size = 0
        for index in range(carriers.size[n], 0, -1):
            power = carriers.depth[n, index] - carriers.depth[n, index + 1]
            if power > 0.0:
                links.user[n, size], links.power[n, size] = carriers.user[n, index], power
                links.weight[n, size] = carriers.weight[n, index]
                links.noise[n, size] = carriers.noise[n, index]
                size += 1
        links.size[n] = size
