"""The block errors of the 5G NR link, for use outside an environment. See `docs/delivery.md`."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError, check_size
from noma_gym.base.validation import MAX_TABLE
from noma_gym.radio.decoding import flat_surplus
from noma_gym.radio.schemes import SMALLEST_BLOCK, Schemes, mcs_table

__all__ = ["block_error_rate"]

_LARGEST_BLOCK = 10**9


def _checked(name: str, value: Any, limits: tuple[int, int] | None = None) -> Floats:
    """Return an array of numbers, which must be whole if they have limits."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} should be a number or an array, not {reprlib.repr(value)}")
    wanted, wrong = "a number", np.isnan(array)
    if limits:
        wanted = f"a whole number from {limits[0]} to {limits[1]:,}"
        wrong |= (array < limits[0]) | (array > limits[1]) | (array != np.floor(array))
    if wrong.any():
        raise InputError(f"{name} should be {wanted}, not {array[wrong].flat[0]}")
    return array.astype(np.float64, copy=False)


def block_error_rate(
    snr_db: ArrayLike, mcs: ArrayLike, block_bits: ArrayLike, table: int = 1
) -> Any:
    """Return the chance that one code block fails on a flat channel.

    Args:
        snr_db: A symbol's signal-to-noise ratio.
        mcs: The coding scheme: 0 to 28 in table 1, and 0 to 27 in table 2.
        block_bits: The code block's information bits, checksums included. The model was fitted
            to blocks of 100 bits and more.
        table: 1 or 2, for tables 5.1.3.1-1 and -2 of 3GPP TS 38.214.

    Returns:
        A float, or an array of the shape to which the first three arguments broadcast.
    """
    from scipy.special import ndtr  # slow to import

    if isinstance(table, bool) or not isinstance(table, int | np.integer) or table not in (1, 2):
        raise InputError(f"table should be 1 or 2, not {reprlib.repr(table)}")
    schemes = mcs_table(table)
    snr = _checked("snr_db", snr_db)
    index = _checked("mcs", mcs, (0, len(schemes.code_rate) - 1)).astype(np.int64)
    bits = _checked("block_bits", block_bits, (SMALLEST_BLOCK, _LARGEST_BLOCK))
    try:
        size = np.broadcast(snr, index, bits).size
    except ValueError:
        raise InputError(
            f"the shapes of snr_db {snr.shape}, mcs {index.shape} and block_bits {bits.shape} "
            "do not broadcast"
        ) from None
    check_size("the number of error rates", size, MAX_TABLE)
    chosen = Schemes(schemes.bits_per_symbol[index], schemes.code_rate[index])
    errors = ndtr(-flat_surplus(snr, chosen, bits))
    return errors if errors.ndim else float(errors)
