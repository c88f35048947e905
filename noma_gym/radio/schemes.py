"""The coding schemes, CQI levels and block sizes of the 5G NR downlink (3GPP TS 38.214)."""

from typing import Any, NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints

# Code rates × 1024, by bits per symbol. Tables 5.1.3.1-1 and -2, then 5.2.2.1-2 and -3.
# fmt: off
_MCS: dict[int, dict[int, Any]] = {
    1: {2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948)},
    2: {2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948)},
}
_CQI = {
    1: {2: (78, 120, 193, 308, 449, 602), 4: (378, 490, 616), 6: (466, 567, 666, 772, 873, 948)},
    2: {2: (78, 193, 449), 4: (378, 490, 616), 6: (466, 567, 666, 772, 873),
        8: (711, 797, 885, 948)},
}
# Table 5.1.3.2-1.
_SMALL_BLOCKS = np.array([
    *range(24, 193, 8), *range(208, 385, 16), *range(408, 577, 24), *range(608, 769, 32),
    808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320, 1352, 1416,
    1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088, 2152, 2216, 2280, 2408, 2472,
    2536, 2600, 2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
])
# fmt: on
SMALLEST_BLOCK, _LARGEST_SMALL_BLOCK = 24, 3824
_CRC_BITS, _SHORT_CRC_BITS = 24, 16


class Schemes(NamedTuple):
    """A table of modulations and code rates, from the most robust up."""

    bits_per_symbol: Ints
    code_rate: Floats

    @property
    def efficiency(self) -> Floats:
        """Information bits per symbol."""
        return self.bits_per_symbol * self.code_rate


class Blocks(NamedTuple):
    """Transport blocks, and how they are cut for the LDPC code (TS 38.212, section 5.2.2)."""

    bits: Floats
    code_blocks: Floats
    code_block_bits: Floats
    """What each code block holds, with the checksums."""


def _schemes(rates: dict[int, Any]) -> Schemes:
    orders = [order for order, row in rates.items() for _ in row]
    return Schemes(np.array(orders, dtype=np.int64), np.concatenate([*rates.values()]) / 1024.0)


def mcs_table(table: int) -> Schemes:
    """Return the coding schemes of table 1 (up to 64-QAM) or 2 (up to 256-QAM)."""
    return _schemes(_MCS[table])


def cqi_table(table: int) -> Schemes:
    """Return the schemes that CQI 1 to 15 stand for."""
    return _schemes(_CQI[table])


def _step(bits: Floats, kept_digits: int) -> Floats:
    """The power of two that leaves so many binary digits after a number's first."""
    return 2.0 ** (np.frexp(bits)[1] - 1 - kept_digits)


def transport_blocks(symbols: Any, schemes: Schemes) -> Blocks:
    """Return the block of each scheme on so many resource elements: section 5.1.3.2, one layer."""
    nominal = symbols * schemes.efficiency
    step = np.maximum(_step(nominal, 6), 8.0)
    rounded = np.minimum(step * np.floor(nominal / step), _LARGEST_SMALL_BLOCK)
    small = _SMALL_BLOCKS[np.searchsorted(_SMALL_BLOCKS, rounded)]

    step = _step(nominal - _CRC_BITS, 5)
    checked = np.maximum(step * np.floor((nominal - _CRC_BITS) / step + 0.5), 3840.0) + _CRC_BITS
    pieces = np.ceil(checked / np.where(schemes.code_rate <= 0.25, 3816.0, 8424.0))
    large = 8.0 * pieces * np.ceil(checked / (8.0 * pieces)) - _CRC_BITS

    is_small = nominal <= _LARGEST_SMALL_BLOCK
    bits, pieces = np.where(is_small, small, large), np.where(is_small, 1.0, pieces)
    checked = bits + np.where(is_small, _SHORT_CRC_BITS, _CRC_BITS)
    return Blocks(bits, pieces, checked / pieces + _CRC_BITS * (pieces > 1))
