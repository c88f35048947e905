"""The first layer of a network that reads a history of reports: it forecasts each link's gain.

Predicting fading takes filters with large weights that must cancel exactly, which gradient descent
does not find. So the filters are Wiener's and are not trained. There is one for each of many speeds
and noise levels, and each user gets a mixture, by how likely its reports are under each.
"""

import functools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from noma_gym.radio.wiener import UNSEEN, covariance, wiener

from .layers import linear

_TURNS = np.geomspace(0.02, 2.4, 24)
"""2π × Doppler shift × the time between reports."""
_NOISES = np.array([0.0, 1e-4, 1e-2, 1e-1])
_INDEPENDENT_LINKS = 4.0
"""A user's subcarriers fade much alike, so they are evidence of only about so many."""
_LEAST_GAIN = 1e-3


class _Bank(NamedTuple):
    """Each tensor has a row for every number of reports seen, and then one for every filter."""

    precision: Tensor
    log_spread: Tensor
    """The log-determinant of the covariance of the reports that were seen."""
    taps: Tensor
    """Horizons × (reports + 1), flat. The last is the share of the variance that is left."""


@functools.cache
def _bank(depth: int, horizons: tuple[int, ...]) -> _Bank:
    turn, noise = (each.ravel() for each in np.meshgrid(_TURNS, _NOISES))
    ages = np.arange(float(depth))
    unseen = ages > ages[:, None, None]
    noise = noise[:, None] + UNSEEN * unseen
    between = covariance(turn, ages, noise)
    log_spread = np.linalg.slogdet(between)[1] - np.log(UNSEEN) * unseen.sum(-1)
    lags = np.array(horizons)[:, None] + ages
    weights, explained = wiener(turn[:, None], lags, noise[:, :, None])
    taps = np.concatenate([weights, 1.0 - explained[..., None]], axis=-1)
    parts = np.linalg.inv(between), log_spread, taps
    return _Bank(*(torch.from_numpy(each).reshape(depth, len(turn), -1) for each in parts))


def _filters(change: Tensor, seen: Tensor, bank: _Bank) -> Tensor:
    """Return each user's taps, from its users × reports × subcarriers about their mean."""
    moments = (change @ change.transpose(1, 2)).flatten(1)
    taps = change.new_empty(len(change), bank.taps.shape[2])
    for count in seen.unique().tolist():
        users = seen == count
        precision, log_spread, options = (each[count - 1].to(change.device) for each in bank)
        surprise = count * (moments[users] @ precision.T).clamp(min=1e-30).log() + log_spread.T
        taps[users] = (-0.5 * _INDEPENDENT_LINKS * surprise).softmax(1) @ options
    return taps


def history_among(features: Iterable[str]) -> list[str]:
    """Return the names of the features that hold a history."""
    return [name for name in features if re.fullmatch(r"(report|past_mean)_\d+", name)]


def _reports(blocks: Mapping[str, Tensor], names: Sequence[str]) -> Tensor:
    """Return (batch × users) × reports × subcarriers, at the present mean gain if that is known."""
    reports = [blocks[name] for name in names if name.startswith("report")]
    shown = torch.stack(reports, 2).double()
    if means := [blocks[name] for name in names if name.startswith("past_mean")]:
        shown += (blocks["mean_snr"][..., None] - torch.stack(means, 2))[..., None]
    return shown.flatten(0, 1)


@torch.no_grad()
def forecast(
    blocks: Mapping[str, Tensor], names: Sequence[str], horizons: tuple[int, ...]
) -> Tensor:
    """Return how each link's gain will change, and then how much of it is left to chance.

    Args:
        blocks: The features of a batch of observations.
        names: Those of the history.
        horizons: How many reports ahead of the latest to look.

    Returns:
        (2 × horizons) × batch × users × subcarriers. A change is half the log of the forecast over
        the latest report, and the doubt is the forecast's deviation over its sum with the forecast.
    """
    shown, latest = _reports(blocks, names), blocks["report_0"]
    # A user's first report fills its history, and those copies say nothing.
    seen = 1 + (shown != shown[:, -1:]).any(2).flip(1).cummax(1).values.sum(1)
    gains = linear(shown)
    mean = gains.mean((1, 2), keepdim=True)
    change = gains / mean - 1.0
    taps = _filters(change, seen, _bank(shown.shape[1], horizons))
    taps = taps.unflatten(1, (len(horizons), -1))
    expected, left = (1.0 + taps[..., :-1] @ change).float(), taps[..., -1:].float()
    expected = torch.maximum(expected, 0.5 * left + _LEAST_GAIN)
    deviation = (left * expected).sqrt()
    reported = (linear(latest.flatten(0, 1))[:, None] / mean.float()).clamp(min=_LEAST_GAIN)
    both = torch.cat([0.5 * (expected / reported).log(), deviation / (deviation + expected)], 1)
    return both.transpose(0, 1).unflatten(1, latest.shape[:2])
