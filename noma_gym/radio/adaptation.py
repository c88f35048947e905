"""Link adaptation: what each coding scheme offers on an allocation, and the usual choice."""

from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.errors import InputError
from noma_gym.base.jit import inline, kernel
from noma_gym.radio.decoding import (
    information_table,
    modulation_of,
    needed_information,
    symbol_information,
    threshold_db,
)
from noma_gym.radio.schemes import SMALLEST_BLOCK, mcs_table, transport_blocks

AUTOMATIC = -1
"""In place of a scheme: the outer loop chooses."""
MODULATIONS = 4
_ELEMENTS_PER_HZ_S = 1.0 / 15.0
"""A resource block has 12 subcarriers, and takes 180 Hz·s in every numerology."""
_CANCELLED_BITS = 2_000


class Menu(NamedTuple):
    """The coding schemes. Tables are (the number of a user's subcarriers) × schemes."""

    symbols: float
    """The resource elements for data on one subcarrier in a slot."""
    information: Floats
    """As `information_table` gives it."""
    modulation: Ints
    threshold: Floats
    """The SINR at which a scheme fails on a tenth of blocks."""
    bits: Floats
    code_blocks: Floats
    needed: Floats
    """The information at which half of the code blocks fail."""
    caution: Floats
    """The squared standard deviations more that keep the block's errors at the target."""


@lru_cache(maxsize=16)
def new_menu(table: int, hz_s: float, data_symbols: int, subcarriers: int, target: float) -> Menu:
    """Return the schemes for subcarriers whose bandwidth times the slot's length is `hz_s`."""
    symbols = float(np.floor(hz_s * _ELEMENTS_PER_HZ_S * data_symbols + 1e-6))
    if symbols < SMALLEST_BLOCK:
        raise InputError(
            f"delivery='nr' needs {SMALLEST_BLOCK} resource elements on a subcarrier in a slot, "
            f"and this one has {symbols:g}; widen the subcarriers, or raise slot_s"
        )
    schemes, total = mcs_table(table), symbols * np.arange(subcarriers + 1).clip(min=1)[:, None]
    bits, pieces, piece_bits = transport_blocks(total, schemes)
    counts, which = np.unique(pieces, return_inverse=True)
    deviations = np.array([NormalDist().inv_cdf((1.0 - target) ** (1 / each)) for each in counts])
    return Menu(
        symbols=symbols,
        information=information_table(),
        modulation=modulation_of(schemes.bits_per_symbol),
        threshold=10.0 ** (threshold_db(schemes, _CANCELLED_BITS, 0.1) / 10.0),
        bits=bits,
        code_blocks=pieces,
        needed=pieces * needed_information(piece_bits, total / pieces),
        caution=pieces * (deviations * np.abs(deviations))[which].reshape(pieces.shape),
    )


@inline
def add_link(menu: Menu, point: float, sums: Floats) -> None:
    """Add a subcarrier at a `grid_point` to modulations × (information, variance)."""
    for modulation in range(menu.modulation[-1] + 1):
        information, variance = symbol_information(menu.information, modulation, point)
        sums[modulation, 0] += menu.symbols * information
        sums[modulation, 1] += menu.symbols * variance


@kernel
def usual_scheme(menu: Menu, count: int, sums: Floats, waiting: float) -> tuple[int, bool]:
    """The fastest scheme that keeps the target, or a slower one that holds all that is waiting.

    Also returns whether it is the fastest. Where none keeps the target, it is the most robust.
    """
    scheme = len(menu.modulation) - 1
    while scheme > 0:
        surplus = sums[menu.modulation[scheme], 0] - menu.needed[count, scheme]
        if surplus * abs(surplus) >= menu.caution[count, scheme] * sums[menu.modulation[scheme], 1]:
            break
        scheme -= 1
    fastest = scheme
    while scheme > 0 and menu.bits[count, scheme - 1] >= waiting:
        scheme -= 1
    return scheme, scheme == fastest
