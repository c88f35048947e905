"""Hard instances with a known answer, from the proofs of NP-hardness.

In both, every user reaches PLANTED_RATE only if each subcarrier runs at its cap for a user who is
best on it, so that is the optimal mean, geometric mean, harmonic mean and minimum.
"""

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.streams import Stream, uniform

PLANTED_RATE = 3.0
LINKS_PER_USER = {"matching": 2, "partition": 3}
_DECOYS_PER_USER = 2
_PARTITION_SUM = 120


def planted_caps(instances: str, num_users: int) -> Floats:
    """Return each subcarrier's cap in watts."""
    return np.repeat([3.0, 2.0] if instances == "matching" else [1.0, 1.0, 1.0], num_users)


@inline
def _below(stream: Stream, count: int) -> int:
    return min(int(uniform(stream) * count), count - 1)


@inline
def _shuffle(stream: Stream, order: Ints) -> None:
    for index in range(len(order)):
        other = _below(stream, index + 1)
        order[index] = order[other]
        order[other] = index


@inline
def _plant_matching(stream: Stream, cnr: Floats, order: Ints) -> None:
    """Equations (8) to (11) of Liu and Dai, for a perfect matching hidden among random triples."""
    size = len(cnr)
    cnr.fill(0.25 / 3.0)
    for side in range(2):
        _shuffle(stream, order[:size])
        for user in range(size):
            cnr[user, side * size + order[user]] = 1.0 / (side + 1.0)
            for _ in range(_DECOYS_PER_USER):
                cnr[user, side * size + _below(stream, size)] = 1.0 / (side + 1.0)


@inline
def _plant_partition(stream: Stream, cnr: Floats, order: Ints) -> None:
    """Theorem 1 of Liu, for shuffled triples of one sum with parts between its quarter and half."""
    quarter = _PARTITION_SUM // 4
    _shuffle(stream, order)
    for triple in range(len(cnr)):
        first = 1 + _below(stream, quarter - 2)
        second = 1 + _below(stream, quarter - 1 - first)
        for index, extra in enumerate((first, second, quarter - first - second)):
            rate = PLANTED_RATE * (quarter + extra) / _PARTITION_SUM
            for user in range(len(cnr)):
                cnr[user, order[3 * triple + index]] = 2.0**rate - 1.0


@kernel
def plant(streams: Stream, cnr: Floats, order: Ints, rows: Bools) -> None:
    """Draw a new instance in each row; the subcarriers per user say of which kind."""
    for env in range(len(rows)):
        if rows[env] and len(order) == 2 * cnr.shape[1]:
            _plant_matching(streams[env], cnr[env], order)
        elif rows[env]:
            _plant_partition(streams[env], cnr[env], order)
