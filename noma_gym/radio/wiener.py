"""Wiener filters that predict a link's power from its reports, under Clarke's model of fading."""

from typing import Any

import numpy as np

from noma_gym.base.arrays import Floats

UNSEEN = 1e9
"""The noise that makes a filter ignore a report."""
_LEAST_NOISE = 1e-7


def _autocovariance(angle: Floats) -> Floats:
    from scipy.special import j0  # slow to import

    return j0(angle) ** 2


def covariance(turn: Floats, lags: Floats, noise: Any) -> Floats:
    """Return the covariance of reports that are `lags` slots old, over the power's variance.

    Power has the autocovariance J0(turn × lag)², where `turn` is 2π × Doppler shift × slot length.
    `lags` has a last axis more than `turn`, and the others broadcast. `noise` is each report's
    variance over the power's.
    """
    apart = np.abs(lags[..., :, None] - lags[..., None, :])
    diagonal = np.asarray(noise + _LEAST_NOISE)[..., None] * np.eye(lags.shape[-1])
    return _autocovariance(turn[..., None, None] * apart) + diagonal


def wiener(turn: Floats, lags: Floats, noise: Any) -> tuple[Floats, Floats]:
    """Return the weights of those reports, and the share of the variance that they explain."""
    ahead = _autocovariance(turn[..., None] * lags)
    weights: Any = np.linalg.solve(covariance(turn, lags, noise), ahead[..., None])[..., 0]
    return weights, (weights * ahead).sum(axis=-1).clip(0.0, 1.0)
