"""Small numerical kernels: logarithms that vectorise, and sorting without allocation."""

import math
from typing import Any

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel

LN2 = math.log(2.0)
FEATURE_LIMIT = 5.0
_LN10 = math.log(10.0)
_ONE = np.float32(1.0)
_SINGLE_SQRT_HALF_BITS = np.float32(math.sqrt(0.5)).view(np.int32)
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@inline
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


@inline
def simd_log1p(x: float) -> float:
    """log(1 + x) for x ≥ 0, with what rounding 1 + x loses added back."""
    rounded = 1.0 + x
    return simd_log(rounded) + (x - (rounded - 1.0)) / rounded


@inline
def single_log(value: float) -> np.float32:
    """`simd_log` in single precision, of which twice as many fit in a vector; -88 for zero."""
    bits = np.float32(value).view(np.int32)
    exponent = np.int32(np.int32(bits - _SINGLE_SQRT_HALF_BITS) >> np.int32(23))
    mantissa = np.int32(bits - np.int32(exponent << np.int32(23))).view(np.float32)
    s = (mantissa - _ONE) / (mantissa + _ONE)
    s2 = s * s
    series = np.float32(2 / 3) + s2 * (np.float32(2 / 5) + s2 * np.float32(2 / 7))
    return np.float32(exponent) * np.float32(LN2) + s * (np.float32(2) + s2 * series)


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


@inline
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    """Copy a vector. Slice assignment may allocate, which a kernel cannot."""
    for index in range(len(source)):
        target[index] = source[index]


@inline
def clip_feature(value: Any) -> float:
    """Keep a number within the limits of an observation."""
    return min(max(value, -FEATURE_LIMIT), FEATURE_LIMIT)


@inline
def snr_feature(snr: float) -> np.float32:
    """How observations show a power ratio: (dB − 20) / 20."""
    feature = single_log(snr) * np.float32(0.5 / _LN10) - _ONE
    return min(max(feature, np.float32(-FEATURE_LIMIT)), np.float32(FEATURE_LIMIT))  # type: ignore[return-value]


@inline
def water_level(floors: Floats, amount: float) -> float:
    """The level that `amount` reaches when it is poured over `floors`."""
    level = math.inf
    while True:
        count, total = 0, amount
        for floor in floors:
            if floor < level:
                count += 1
                total += floor
        if count == 0 or not total / count < level:
            return level
        level = total / count
