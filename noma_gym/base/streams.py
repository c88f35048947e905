"""Random numbers inside kernels.

Each environment owns one stream: a 64-bit counter, keyed anew for every episode and hashed to
numbers by SplitMix64 (Steele, Lea and Flood, 2014). An environment's draws therefore depend on
nothing else in its batch. A stream is an array of one element, so that kernels can advance it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from noma_gym.base.arrays import Floats
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import simd_log

Stream = NDArray[np.uint64]

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)


@inline
def _to_unit_interval(counter: np.uint64) -> float:
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def uniform(stream: Stream) -> float:
    """A number strictly between 0 and 1."""
    stream[0] += _INCREMENT
    return _to_unit_interval(stream[0])


@inline
def normal(stream: Stream) -> float:
    """A standard normal number."""
    radius = math.sqrt(-2.0 * simd_log(uniform(stream)))
    return radius * math.cos(2.0 * math.pi * uniform(stream))


@inline
def fill_exponential(stream: Stream, out: Floats) -> None:
    """Fill a vector with unit-mean exponential numbers: the power of Rayleigh fading."""
    counter = stream[0]
    for index in range(len(out)):
        counter += _INCREMENT
        out[index] = -simd_log(_to_unit_interval(counter))
    stream[0] = counter


@inline
def fill_cosines(stream: Stream, out: Floats) -> None:
    """Fill a vector with the cosines of uniform angles, to 1e-7 by a series that vectorises."""
    counter = stream[0]
    for index in range(len(out)):
        counter += _INCREMENT
        x = math.pi * (_to_unit_interval(counter) - 0.5)
        y = x * x
        out[index] = x * (
            1 - y * (1 / 6 - y * (1 / 120 - y * (1 / 5040 - y * (1 / 362880 - y / 4e7))))
        )
    stream[0] = counter


@kernel
def poisson(stream: Stream, mean: float) -> int:
    """A Poisson number: the arrivals of a unit-rate process before time `mean`."""
    count = 0
    time = -simd_log(uniform(stream))
    while time < mean:
        count += 1
        time -= simd_log(uniform(stream))
    return count


@inline
def branch(stream: Stream, child: Stream) -> None:
    """Key a second stream, whose draws then leave the first as it is."""
    child[0] = np.uint64(uniform(stream) * 2.0**63)
