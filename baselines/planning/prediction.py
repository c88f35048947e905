"""Predicting a fading channel from its reports, with Wiener filters."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincinv

from noma_gym.base.arrays import Floats
from noma_gym.radio.wiener import UNSEEN, wiener

_THIRDS = np.array([-1.0, 0.0, 1.0]) * 1.5**0.5
"""Three equally likely values with the mean and variance of a standard normal number."""
_FIFTHS = np.array([0.06, 0.28, 0.5, 0.72, 0.94])
"""Quantiles that keep about the variance of their law."""
_COHERENCE = 0.1


class Forecast(NamedTuple):
    """Gains in units of their mean: the expected one, and how much of that is left to chance."""

    mean: Floats
    scatter: Floats


class Possible(NamedTuple):
    """Equally likely gains in units of their mean, on a last axis."""

    gains: Floats
    coherence: Floats
    """For each user, how far the surprises on its subcarriers go together, from 0 to 1."""


def _unrounded(snr: Floats, levels: Floats, mean_snr: Floats) -> Floats:
    """Put each quantised report in the middle of its step; above the last, fading forgets."""
    index = np.searchsorted(levels, snr * (1.0 - 1e-9)).clip(max=len(levels) - 1)
    middles = np.append(np.sqrt(levels[:-1] * levels[1:]), levels[-1])
    return middles[index] + mean_snr * (index == len(levels) - 1)


def forecast(problem: Any, noise: float = 0.0) -> Forecast:
    """Return the forecast for a batch of `QueueProblem`s. A report that is NaN was never seen.

    `noise` adds to the variance of the reports' errors.
    """
    how, mean = problem.reporting, problem.mean_gains[:, None, :, None]
    past = problem.gains[:, None] if problem.past_gains is None else problem.past_gains
    unseen = np.isnan(past[:, :, 0, 0])[:, None]
    past = np.where(np.isnan(past), mean, past)
    noise += 2.0 * how.error + how.error**2
    if len(how.levels):
        to_snr = problem.max_power_w / past.shape[-1] / problem.noise_w.flat[0]
        past = _unrounded(past * to_snr, how.levels, mean * to_snr) / to_snr
        noise += np.mean(np.diff(np.log(how.levels)) ** 2) / 6.0
    if how.wideband:
        noise /= how.flatness * past.shape[-1] if not len(how.levels) else how.flatness
    lags = problem.report_age[:, None, None] + how.period * np.arange(past.shape[1])
    weights, explained = wiener(problem.doppler, lags, noise + UNSEEN * unseen)
    informs = (problem.correlation != 0.0)[..., None]  # Block fading forgets at once.
    change = np.einsum("eur,erun->eun", weights, past / mean - 1.0 - how.error)
    scatter = 1.0 - np.sqrt(explained[..., None]) * informs
    least = scatter * (how.flatness if how.wideband else 1.0)
    return Forecast(np.maximum(1.0 + change * informs, least), scatter)


def possible_gains(problem: Any, doubt: float = 1.0, backoff_db: float = 0.0) -> Possible:
    """Return what each link's gain may be.

    With reports for each subband, `doubt` multiplies the spread and `backoff_db` lowers the level.
    """
    (mean, scatter), how = forecast(problem), problem.reporting
    if not how.wideband:
        variance = 0.5 * scatter * (1.0 - 0.57 * scatter / np.maximum(mean, 1e-30))  # Rice's law.
        spread = doubt * np.sqrt(variance)[..., None] * _THIRDS
        gains = np.maximum(np.sqrt(mean - variance)[..., None] + spread, 0.0) ** 2
        return Possible(gains * 10.0 ** (-backoff_db / 10.0), np.full(mean.shape[:-1], _COHERENCE))
    # The band's mean is uncertain, and its subcarriers scatter about that like gamma numbers.
    in_time = how.flatness * scatter * (2.0 - scatter) / np.maximum(mean, 1e-30)
    in_band = max((1.0 - how.flatness) / (1.0 + how.flatness), 1e-6)
    levels = mean[..., None] * np.exp(np.sqrt(in_time.clip(max=1.0))[..., None] * _THIRDS)
    shares = gammaincinv(1.0 / in_band, _FIFTHS)
    gains = (levels[..., None] * shares / shares.mean()).reshape(*mean.shape, -1)
    together = (in_time / (in_time + in_band))[..., 0]
    return Possible(gains, np.minimum(together + _COHERENCE, 1.0))
