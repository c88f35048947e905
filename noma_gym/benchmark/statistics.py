"""Estimates with 95% intervals."""

import math
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

LEVEL = 0.95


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


def format_estimate(value: Estimate, *, signed: bool = False) -> str:
    """Return `mean ± half-width`, with two digits of the half-width and at most six in all."""
    mean, sign = value["mean"], "+" * signed
    if value["high"] is None:
        return f"{mean:{sign}.4g}"
    half = value["high"] - mean
    if 0 < max(abs(mean), half) < 1e-4 or abs(mean) >= 1e7:
        return f"{mean:{sign}.2e} ± {half:.0e}"
    finest = max(half, abs(mean) * 1e-4)
    decimals = min(max(1 - math.floor(math.log10(finest)), 0), 6) if finest else 0
    return f"{mean:{sign}.{decimals}f} ± {half:.{decimals}f}"
