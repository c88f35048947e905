"""Fading that is correlated in time and frequency.

Each tap is a sum of waves that arrive from random directions (Clarke's model), so its
autocorrelation is J0(2π · Doppler · lag). A wave is a unit phasor that turns a fixed angle a slot.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats
from noma_gym.base.jit import inline, kernel
from noma_gym.base.streams import Stream, uniform
from noma_gym.radio.profiles import taps

_WAVES_PER_TAP = 8
_WAVES_PER_SUBCARRIER = 32


class Spectrum(NamedTuple):
    """How taps add up on the subcarriers, with working space."""

    response: Floats
    """(Real, imaginary) × taps × subcarriers. Empty if every subcarrier is its own tap."""
    taps: Floats
    subcarriers: Floats
    """The latest path's complex gains, (real, imaginary) × taps and × subcarriers."""


def new_spectrum(
    profile: str, delay_spread_s: float, spacing_hz: float, num_subcarriers: int
) -> tuple[Spectrum, tuple[int, ...]]:
    """Return a profile's spectrum, and the shape of one path's waves."""
    response, waves, num_taps = np.zeros((2, 0, 0)), _WAVES_PER_SUBCARRIER, num_subcarriers
    if profile.startswith("TDL"):
        delays_s, powers = taps(profile, delay_spread_s)
        phases = -2.0 * np.pi * np.outer(delays_s, spacing_hz * np.arange(num_subcarriers))
        response = np.sqrt(powers)[:, None] * np.stack([np.cos(phases), np.sin(phases)])
        waves, num_taps = _WAVES_PER_TAP, len(powers)
    spectrum = Spectrum(response, np.zeros((2, num_taps)), np.zeros((2, num_subcarriers)))
    return spectrum, (4, waves * num_taps)


@kernel
def scatter(stream: Stream, waves: Floats, doppler_turn: float) -> None:
    """Draw a path's waves: rows are the phasor and its turn per slot, real and imaginary."""
    for wave in range(waves.shape[1]):
        phase = 2.0 * math.pi * uniform(stream)
        turn = doppler_turn * math.cos(math.pi * uniform(stream))
        waves[0, wave], waves[1, wave] = math.cos(phase), math.sin(phase)
        waves[2, wave], waves[3, wave] = math.cos(turn), math.sin(turn)


@inline
def _add_taps(spectrum: Spectrum) -> None:
    real, imaginary = spectrum.subcarriers[0], spectrum.subcarriers[1]
    real.fill(0.0)
    imaginary.fill(0.0)
    for tap in range(spectrum.response.shape[1]):
        a, b = spectrum.taps[0, tap], spectrum.taps[1, tap]
        cosines, sines = spectrum.response[0, tap], spectrum.response[1, tap]
        for n in range(len(real)):
            real[n] += a * cosines[n] - b * sines[n]
            imaginary[n] += a * sines[n] + b * cosines[n]


@kernel
def fade(spectrum: Spectrum, waves: Floats, power: Floats) -> None:
    """Turn a path's waves by one slot, and write its unit-mean power on each subcarrier."""
    real, imaginary, turn_real, turn_imaginary = waves[0], waves[1], waves[2], waves[3]
    for wave in range(len(real)):
        a, b = real[wave], imaginary[wave]
        real[wave] = a * turn_real[wave] - b * turn_imaginary[wave]
        imaginary[wave] = a * turn_imaginary[wave] + b * turn_real[wave]
    num_taps = spectrum.taps.shape[1]
    for part in range(2):
        sums = spectrum.taps[part]
        sums.fill(0.0)
        for first in range(0, len(real), num_taps):
            row = waves[part, first : first + num_taps]
            for tap in range(num_taps):
                sums[tap] += row[tap]
    gains = spectrum.taps
    if spectrum.response.size:
        _add_taps(spectrum)
        gains = spectrum.subcarriers
    for n in range(len(power)):
        power[n] = (gains[0, n] ** 2 + gains[1, n] ** 2) * (num_taps / len(real))


def flatness(spectrum: Spectrum) -> float:
    """Return the variance of the mean power over the band: from 1 / subcarriers to 1 if flat."""
    response = spectrum.response[0] + 1j * spectrum.response[1]
    count = spectrum.subcarriers.shape[1]
    return float((abs(response @ response.conj().T) ** 2).sum()) / count**2 or 1.0 / count
