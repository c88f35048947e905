"""MaxF, SCUS and SCPC: Algorithms 1 to 3 of Salaün, Coupechoux and Chen.

Users are numbered from 1 in decoding order, weakest first, as in the paper. `depth[i]` is its x_i,
the power of users i and up, and a block `first`..`last` is its j..i. Values are in nats.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import check_size
from noma_gym.base.jit import inline, kernel
from noma_gym.base.validation import MAX_TABLE
from noma_gym.envs.noma.power import crossing

_SILENT, _ACTIVE, _EXTENDED = range(3)
"""Which of the paper's v0, v1 and v2 an entry of the tables took."""


class Carrier(NamedTuple):
    """One subcarrier's users. Entry 0 of each array is unused, and `depth` ends in a zero."""

    size: int
    weight: Floats
    noise: Floats
    depth: Floats


class Tables(NamedTuple):
    """The paper's V, X and U, each first × last × users allowed."""

    value: Floats
    depth: Floats
    origin: NDArray[np.int8]


def new_tables(num_users: int, places: int) -> Tables:
    """Return the buffers of SCUS for up to `num_users` users."""
    shape = (num_users + 1, num_users + 1, min(places, num_users) + 1)
    check_size(
        "SCUS's table, candidate users² × max_users_per_subcarrier,", math.prod(shape), MAX_TABLE
    )
    return Tables(np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=np.int8))


@inline
def max_f(carrier: Carrier, first: int, last: int, budget: float) -> float:
    """The depth in [0, budget] at which a block of users is worth most."""
    weight, noise = carrier.weight, carrier.noise
    if first == 1 or weight[last] >= weight[first - 1]:
        return budget
    peak = crossing(weight[last], noise[last], weight[first - 1], noise[first - 1])
    return max(0.0, min(peak, budget))


@inline
def _block_value(carrier: Carrier, first: int, last: int, depth: float) -> float:
    """The paper's f_{j,i}(x) − f_{j,i}(0)."""
    value = carrier.weight[last] * math.log1p(depth / carrier.noise[last])
    if first > 1:
        value -= carrier.weight[first - 1] * math.log1p(depth / carrier.noise[first - 1])
    return value


@inline
def _fill_tables(carrier: Carrier, budget: float, tables: Tables) -> None:
    value, depth, origin = tables
    # The paper starts X at zero, which would never admit a first user.
    depth[0, 0].fill(math.inf)
    for first in range(1, carrier.size + 1):
        before = first - 1
        for last in range(first, carrier.size + 1):
            best = max_f(carrier, first, last, budget)
            usable = best > 0.0 and (first == 1 or best < budget)
            gain = _block_value(carrier, first, last, best) if usable else 0.0
            for m in range(1, value.shape[2]):
                silent = value[before, before, m]
                active = value[before, before, m - 1] + gain
                extended = value[before, last, m]
                if 0.0 < best < depth[before, before, m - 1] and active >= max(silent, extended):
                    entry = active, best, _ACTIVE
                elif extended >= silent:
                    entry = extended, depth[before, last, m], _EXTENDED
                else:
                    entry = silent, 0.0, _SILENT
                value[first, last, m], depth[first, last, m], origin[first, last, m] = entry


@kernel
def select_users(carrier: Carrier, budget: float, tables: Tables) -> float:
    """SCUS: set the best depths with as many active users as `tables` allow; return the value."""
    _fill_tables(carrier, budget, tables)
    m, last = tables.value.shape[2] - 1, carrier.size
    best = tables.value[last, last, m]
    for first in range(carrier.size, 0, -1):
        carrier.depth[first] = tables.depth[first, last, m]
        origin = tables.origin[first, last, m]
        if origin != _EXTENDED:
            last = first - 1
        if origin == _ACTIVE:
            m -= 1
    return best


@kernel
def control_power(carrier: Carrier, budget: float) -> float:
    """SCPC: set the best depths with every user allowed; return the value."""
    depth = carrier.depth
    for last in range(1, carrier.size + 1):
        first = last
        best = max_f(carrier, first, last, budget)
        while first > 1 and depth[first - 1] < best:
            first -= 1
            best = max_f(carrier, first, last, budget)
        for user in range(first, last + 1):
            depth[user] = best
    value = 0.0
    for user in range(1, carrier.size + 1):
        below = depth[user + 1]
        value += carrier.weight[user] * math.log1p(
            (depth[user] - below) / (below + carrier.noise[user])
        )
    return value


@inline
def marginal_value(carrier: Carrier) -> float:
    """The derivative of the value in the budget: what the top slice is worth to its holder."""
    best = 0.0
    for user in range(1, carrier.size + 1):
        worth = carrier.weight[user] / (carrier.depth[1] + carrier.noise[user])
        if carrier.depth[user] > carrier.depth[user + 1]:
            return worth
        best = max(best, worth)
    return best
