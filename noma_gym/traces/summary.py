"""Saying, and drawing, what was understood of a file."""

from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.base.charts import Chart, Series
from noma_gym.base.errors import InputError
from noma_gym.traces.arrays import ARRAY_SUFFIXES
from noma_gym.traces.irradiance import Irradiance, read_irradiance
from noma_gym.traces.link_tables import VALUE_KEYS
from noma_gym.traces.reading import read_trace
from noma_gym.traces.settings import TraceSettings
from noma_gym.traces.tables import read_lines, with_header
from noma_gym.traces.trace import Trace

_POINTS = 2_000
_USERS_DRAWN = 10


def _channels(trace: Trace) -> tuple[dict[str, Any], Chart]:
    quantity = "SNR" if trace.is_snr else "Gain"
    facts = {
        "holds": "channels",
        "unit": trace.unit,
        "users": trace.num_users or "any number, each from a moment of its own",
        "subcarriers": trace.num_subcarriers or "any number, with simulated fading",
        "samples": sorted({int(trace.lengths.min()), int(trace.lengths.max())}),
        "gaps_filled": trace.gaps,
        f"mean_{quantity.lower()}_db": round(10 * np.log10(trace.mean), 2),
    }
    lines = []
    for user, (start, length) in enumerate(
        trace.spans_of("all", len(trace.lengths))[:_USERS_DRAWN]
    ):
        times = np.arange(0, length, -(-length // _POINTS))
        levels = 10 * np.log10(trace.samples[start + times].mean(axis=1, dtype=float) + 1e-37)
        lines.append(Series(f"user {user}", times.tolist(), levels.tolist()))
    axis = "Seconds" if trace.each_second else "Sample"
    return facts, Chart("Mean over the band", axis, f"{quantity}, dB", lines)


def _sun(series: Irradiance) -> tuple[dict[str, Any], Chart]:
    facts = {
        "holds": "irradiance, for harvest_trace",
        "unit": "W/m²",
        "column": series.source,
        "rows": series.rows,
        "days": series.num_days,
        "gaps_filled": series.gaps,
        "peak": round(series.minutes.max(), 1),
        "kwh_per_m2_and_day": round(series.minutes.mean() * 24 / 1000, 3),
    }
    times = np.arange(0, len(series.minutes), -(-len(series.minutes) // _POINTS))
    line = Series("irradiance", (times / 60).tolist(), series.minutes[times].tolist())
    return facts, Chart("Irradiance", "Hours of solar time", "W/m²", [line])


def describe(path: Path, options: dict[str, Any]) -> tuple[dict[str, Any], Chart]:
    """Return the facts and the chart of channels, or of irradiance if the file holds none."""
    if "harvest_column" in options:
        return _sun(read_irradiance(str(path), options["harvest_column"]))
    keys: dict[str, Any] = options | {"trace": str(path)}
    settings = TraceSettings(**keys)
    is_table = path.is_file() and path.suffix.lower() not in ARRAY_SUFFIXES
    if (
        is_table
        and not options
        and not with_header(path, read_lines(path), VALUE_KEYS.__contains__)
    ):
        try:
            return _sun(read_irradiance(str(path), None))
        except InputError as error:
            nor = ". Nor has it a column snr_db, gain_db or gain" * ("has no column" in str(error))
            raise InputError(f"{error}{nor}") from None
    return _channels(read_trace(settings))
