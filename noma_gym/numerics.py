"""Small numerical kernels: logarithms that vectorise, and sorting without allocation."""

import math

import numpy as np

from noma_gym.arrays import Floats, Ints
from noma_gym.jit import kernel

LN2 = math.log(2.0)
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@kernel
def simd_log(x: float) -> float:
    """The natural logarithm of a normal positive float; about -709 for zero.

    A loop that calls `math.log` runs one element at a time. This has no call and no branch, so
    loops over links compile to vector instructions, and it gives the same bits on every machine.
    """
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    # log(m) = 2 atanh(s); with m in [√½, √2), ten terms of the series reach full precision.
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    s4 = s2 * s2
    even = 1 / 5 + s4 * (1 / 9 + s4 * (1 / 13 + s4 * (1 / 17)))
    odd = 1 / 3 + s4 * (1 / 7 + s4 * (1 / 11 + s4 * (1 / 15 + s4 * (1 / 19))))
    return exponent * LN2 + 2.0 * (s + s * (s2 * odd + s4 * even))  # type: ignore[return-value]


@kernel
def simd_log1p(x: float) -> float:
    """log(1 + x) for x ≥ 0, with what rounding 1 + x loses added back."""
    rounded = 1.0 + x
    return simd_log(rounded) + (x - (rounded - 1.0)) / rounded


@kernel
def sort_descending(keys: Floats, order: Ints) -> None:
    """Fill `order` with the indices of `keys` from largest to smallest, ties by index."""
    for index in range(len(order)):
        order[index] = index
    gap = 1
    while 9 * gap < len(order) - 8:
        gap = 3 * gap + 1
    while gap > 0:  # Shell sort
        for end in range(gap, len(order)):
            moving = order[end]
            place = end
            while place >= gap:
                ahead = order[place - gap]
                if keys[ahead] > keys[moving] or (keys[ahead] == keys[moving] and ahead < moving):
                    break
                order[place] = ahead
                place -= gap
            order[place] = moving
        gap //= 3


@kernel
def copy_into(target: Floats | Ints, source: Floats | Ints) -> None:
    """Copy a vector. Slice assignment may allocate, which a kernel cannot."""
    for index in range(len(source)):
        target[index] = source[index]
