"""When a block is decoded: the normal approximation for finite blocks, on Gray-mapped QAM.

A code block of k bits whose n symbols carry the information I, with variance V, fails with the
chance Q((I − k + ½ log2 n) / √V). Information and variance add up over symbols, and so over
subbands and retransmissions.
"""

import functools
import math
from statistics import NormalDist
from typing import Any

import numpy as np

from noma_gym.base.arrays import Floats
from noma_gym.base.jit import inline
from noma_gym.base.numerics import single_log
from noma_gym.radio.schemes import Schemes

CODING_GAP_DB = 1.03
"""How much more SNR the LDPC code needs than the approximation says. Fitted to simulations."""
GRID_DB = np.linspace(-40.0, 40.0, 321)
_LOWEST_DB, STEP_DB, _LAST = GRID_DB[0], GRID_DB[1] - GRID_DB[0], len(GRID_DB) - 1
_DB_PER_NEPER = 10.0 / math.log(10.0)
_NOISE_POINTS = 24
_LEAST_VARIANCE = 1e-12


def _symbol_information(bits_per_symbol: int, snr: Floats) -> Floats:
    """The mean and variance of what a symbol's bits tell, when each is decoded on its own."""
    bits = bits_per_symbol // 2  # The two axes are alike and independent.
    index = np.arange(2**bits)
    levels = (2.0 * index - index[-1]) / math.sqrt(2.0 * (4**bits - 1) / 3.0)
    labels = ((index ^ (index >> 1))[:, None] >> np.arange(bits)) & 1
    noise, weights = np.polynomial.hermite.hermgauss(_NOISE_POINTS)
    weights = np.tile(weights / weights.sum() / len(index), (len(index), 1))
    # SNR × sent level × noise × supposed level
    apart = np.sqrt(snr)[:, None, None, None] * (levels[:, None, None] - levels)
    likelihood = np.exp(-np.minimum((apart + noise[:, None]) ** 2, 600.0))
    agreeing = likelihood @ (labels[:, None] == labels).astype(float)
    density = np.log2(2.0 * agreeing / likelihood.sum(axis=-1, keepdims=True)).sum(axis=-1)
    mean = (density * weights).sum(axis=(1, 2))
    variance = ((density - mean[:, None, None]) ** 2 * weights).sum(axis=(1, 2))
    return 2.0 * np.stack([mean, variance], axis=-1)


@functools.cache
def information_table() -> Floats:
    """Return modulations (QPSK to 256-QAM) × GRID_DB × (information, variance) of a symbol."""
    snr = 10.0 ** ((GRID_DB - CODING_GAP_DB) / 10.0)
    table = np.stack([_symbol_information(bits, snr) for bits in (2, 4, 6, 8)])
    table[:, 0] = 0.0  # All that lies below the grid, and so also silence.
    return table


@inline
def modulation_of(bits_per_symbol: Any) -> Any:
    """The first index of `information_table`."""
    return bits_per_symbol // 2 - 1


@inline
def grid_point(sinr: float, lowered: float) -> float:
    """Where a power ratio lies on GRID_DB, in steps, if it is lowered by so many."""
    point = (single_log(min(sinr, 1e30)) * _DB_PER_NEPER - _LOWEST_DB) / STEP_DB
    return min(max(point - lowered, 0.0), _LAST - 1e-9)


@inline
def symbol_information(table: Floats, modulation: int, point: float) -> tuple[float, float]:
    """One symbol's information and variance at a `grid_point`."""
    below = int(point)
    above, share = below + 1, point - below
    return (
        table[modulation, below, 0] * (1.0 - share) + table[modulation, above, 0] * share,
        table[modulation, below, 1] * (1.0 - share) + table[modulation, above, 1] * share,
    )


def needed_information(bits: Any, symbols: Any) -> Any:
    """Return the information at which a code block fails half of the time."""
    return bits - 0.5 * np.log2(np.maximum(symbols, 1.0))


@inline
def block_error(information: float, variance: float, needed: float, code_blocks: float) -> float:
    """The chance that any of a transport block's code blocks fails; they share all evenly."""
    surplus = (information - needed) / math.sqrt(2.0 * code_blocks * variance + _LEAST_VARIANCE)
    if abs(surplus) > 6.0:  # Within rounding of the answer below, and much the usual case.
        return 0.0 if surplus > 0.0 else 1.0
    return 1.0 - (1.0 - 0.5 * math.erfc(surplus)) ** code_blocks


def flat_surplus(snr_db: Any, schemes: Schemes, bits: Any) -> Floats:
    """Return a code block's spare information on a flat channel, in standard deviations.

    The arguments broadcast.
    """
    point = np.clip((snr_db - _LOWEST_DB) / STEP_DB, 0.0, _LAST - 1e-9)
    below, share = point.astype(np.int64), (point % 1.0)[..., None]
    table, modulation = information_table(), modulation_of(schemes.bits_per_symbol)
    each = table[modulation, below] * (1.0 - share) + table[modulation, below + 1] * share
    symbols = bits / schemes.efficiency
    surplus = symbols * each[..., 0] - needed_information(bits, symbols)
    return surplus / np.sqrt(symbols * each[..., 1] + _LEAST_VARIANCE)


def threshold_db(schemes: Schemes, bits: Any, error: float) -> Floats:
    """Return the SNR at which each scheme's code block fails with the chance `error`."""
    low, high = (np.full(len(schemes.code_rate), end) for end in GRID_DB[[0, -1]])
    for _ in range(30):
        middle = (low + high) / 2.0
        fails = flat_surplus(middle, schemes, bits) < -NormalDist().inv_cdf(error)
        low, high = np.where(fails, middle, low), np.where(fails, high, middle)
    return high
