"""Forecasting a user's gains from its reports alone, without knowing its speed or their noise.

There is a Wiener filter for each of many speeds and noise levels. Each user gets a mixture of them,
by how likely its reports are under each.
"""

import functools
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.radio.wiener import UNSEEN, covariance, wiener

_TURNS = np.geomspace(0.02, 2.4, 24)
"""2π × Doppler shift × the time between reports."""
_NOISES = np.array([0.0, 1e-4, 1e-2, 1e-1])
_INDEPENDENT_LINKS = 2.0
"""A user's subcarriers fade much alike, so they are evidence of only about so many."""
_LEAST_GAIN = 1e-3


class Foretold(NamedTuple):
    """Each array is users × horizons × subcarriers, or broadcasts to that."""

    gains: Floats
    mean: Floats
    """Of all the user's reports."""
    unexplained: Floats
    """The share of the fading's variance that is left to chance."""


class _Bank(NamedTuple):
    """Each array has a row for every number of reports seen, and then one for every filter."""

    precision: Floats
    log_spread: np.ndarray
    """The log-determinant of the covariance of the reports that were seen."""
    taps: Floats
    """Horizons × (reports + 1), flat. The last is the unexplained share."""


@functools.lru_cache(maxsize=8)
def _bank(depth: int, horizons: tuple[float, ...]) -> _Bank:
    turn, noise = (each.ravel() for each in np.meshgrid(_TURNS, _NOISES))
    ages = np.arange(float(depth))
    unseen = ages > ages[:, None, None]
    noise = noise[:, None] + UNSEEN * unseen
    between = covariance(turn, ages, noise)
    log_spread = np.linalg.slogdet(between)[1] - np.log(UNSEEN) * unseen.sum(-1)
    taps = []
    for ahead in horizons:
        weights, explained = wiener(turn, ahead + ages, noise)
        taps += [weights, 1.0 - explained[..., None]]
    precision = np.linalg.inv(between).astype(np.float64).reshape(depth, len(turn), -1)
    return _Bank(precision, log_spread.astype(np.float32), np.concatenate(taps, axis=-1))


def _mixed_taps(change: Floats, seen: Ints, bank: _Bank) -> Floats:
    moments = (change @ change.swapaxes(1, 2)).reshape(len(change), bank.precision.shape[2])
    taps = np.empty((len(change), bank.taps.shape[2]))
    for count in np.unique(seen).tolist():
        users, (precision, log_spread, options) = seen == count, (each[count - 1] for each in bank)
        # The Gaussian likelihood, at the scale of the fading that fits best.
        misfit = np.maximum(moments[users] @ precision.T, 1e-30).astype(np.float32)
        surprise = count * np.log(misfit) + log_spread
        excess = np.minimum(surprise - surprise.min(axis=1, keepdims=True), 60.0)
        odds = np.exp(-0.5 * _INDEPENDENT_LINKS * excess).astype(np.float64)
        taps[users] = odds @ options / odds.sum(axis=1, keepdims=True)
    return taps


def foretell(reports: Floats, horizons: tuple[float, ...]) -> Foretold:
    """Return the gains so many reports ahead of the latest.

    `reports` are users × reports × subcarriers, the latest first. A user's first report fills its
    history, so copies of the oldest count as one.
    """
    differs = (reports != reports[:, -1:]).any(axis=2)
    seen = 1 + (differs * np.arange(1, reports.shape[1] + 1)).max(axis=1)
    mean = np.maximum(reports.mean(axis=(1, 2), keepdims=True), 1e-300)
    change = reports / mean - 1.0
    taps = _mixed_taps(change, seen, _bank(reports.shape[1], horizons))
    taps = taps.reshape(len(reports), len(horizons), reports.shape[1] + 1)
    least = 0.5 * taps[..., -1:] + _LEAST_GAIN
    return Foretold(mean * np.maximum(1.0 + taps[..., :-1] @ change, least), mean, taps[..., -1:])
