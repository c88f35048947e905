"""The first layer of a network that reads a history of reports: it forecasts each link's gain.

Predicting fading takes filters with large weights that must cancel exactly, and so this layer is
not trained. It holds the Wiener filters that `tuned` uses in FadingOfdma-v0.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

import torch
from torch import Tensor

from noma_gym.radio.forecast import foretell

from .layers import linear

_DEEPEST_FADE = 1e-3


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
    latest, reports = blocks["report_0"], linear(_reports(blocks, names)).numpy(force=True)
    gains, mean, left = (torch.from_numpy(each).to(latest) for each in foretell(reports, horizons))
    deviation = (left * gains / mean).sqrt()
    reported = torch.maximum(linear(latest.flatten(0, 1))[:, None], _DEEPEST_FADE * mean)
    both = [0.5 * (gains / reported).log(), deviation / (deviation + gains / mean)]
    return torch.cat(both, 1).transpose(0, 1).unflatten(1, latest.shape[:2])
