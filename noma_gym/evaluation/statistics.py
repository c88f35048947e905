"""Estimates with 95% intervals."""

import math
from collections.abc import Sequence
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

LEVEL = 0.95
_RESAMPLES = 2_000


class Estimate(TypedDict):
    """A mean and its interval. One sample gives no interval."""

    mean: float
    low: float | None
    high: float | None


def estimate(samples: ArrayLike) -> Estimate:
    """Return the mean of independent samples with Student's t interval."""
    from scipy.special import stdtrit  # slow to import

    values = np.asarray(samples, dtype=np.float64)
    mean = float(values.mean())
    if len(values) < 2:
        return {"mean": mean, "low": None, "high": None}
    error = values.std(ddof=1) / math.sqrt(len(values))
    half = float(stdtrit(len(values) - 1, (1 + LEVEL) / 2) * error)
    return {"mean": mean, "low": mean - half, "high": mean + half}


def ratio_of_means(numerators: ArrayLike, denominators: ArrayLike) -> Estimate:
    """Return the ratio of paired samples' means, with the delta method's interval."""
    above, below = np.asarray(numerators), np.asarray(denominators)
    ratio = above.mean() / below.mean()
    return estimate(ratio + (above - ratio * below) / below.mean())


def rescaled(value: Estimate, scale: float, shift: float = 0.0) -> Estimate:
    """Return the estimate of `scale` · x + `shift`, for a positive scale."""
    low, high = (
        None if end is None else end * scale + shift for end in (value["low"], value["high"])
    )
    return {"mean": value["mean"] * scale + shift, "low": low, "high": high}


def format_estimate(value: Estimate, *, signed: bool = False, size: float = 0.0) -> str:
    """Return `mean ± half-width`, with two digits of the half-width and at most five in all.

    An interval too narrow to show is left out. For a difference, `size` is that of the two terms.
    """
    mean, half, sign = value["mean"], half_width(value), "+" * signed
    largest = max(abs(mean), half, abs(size))
    if value["high"] is None or not 0.0 < largest < math.inf:
        return f"{mean:{sign * bool(mean)}.4g}"
    order = math.floor(math.log10(largest))
    power = 0 if -3 <= order < 7 else order
    decimals = power + 4 - order
    decimals = max(min(decimals, power + 1 - math.floor(math.log10(half))) if half else decimals, 0)
    middle, margin = (f"{each / 10.0**power:.{decimals}f}" for each in (abs(mean), half))
    if not float(margin):
        middle = middle.rstrip("0").rstrip(".") if decimals else middle
    text = ("-" if mean < 0 else sign) * bool(float(middle)) + middle
    text += f" ± {margin}" * bool(float(margin))
    return f"({text})e{power}" if power and text != "0" else text


def half_width(value: Estimate) -> float:
    """Return half the width of an estimate's interval; 0 if it has none."""
    return 0.0 if value["high"] is None else value["high"] - value["mean"]


def interquartile_mean(strata: Sequence[ArrayLike]) -> Estimate:
    """Return the mean of the middle half of all scores, with a stratified bootstrap interval.

    Each stratum holds one task's score for every training run, and is resampled on its own
    (Agarwal et al., Deep reinforcement learning at the edge of the statistical precipice, 2021).
    """
    from scipy.stats import trim_mean  # slow to import

    rng, scores = np.random.default_rng(0), [np.asarray(each, dtype=np.float64) for each in strata]
    resampled = np.hstack([rng.choice(each, (_RESAMPLES, len(each))) for each in scores])
    low, high = np.quantile(trim_mean(resampled, 0.25, axis=1), [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return {
        "mean": float(trim_mean(np.concatenate(scores), 0.25)),
        "low": float(low),
        "high": float(high),
    }
