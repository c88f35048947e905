"""Saying, and drawing, what was understood of a file."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.base.charts import Chart, Series
from noma_gym.base.errors import InputError, InputWarning
from noma_gym.traces.arrays import is_array
from noma_gym.traces.irradiance import Irradiance, read_irradiance
from noma_gym.traces.packets import Packets, read_packets
from noma_gym.traces.reading import read_trace
from noma_gym.traces.settings import HarvestSettings, PacketSettings, TraceSettings
from noma_gym.traces.tables import NoValuesError
from noma_gym.traces.trace import Trace

_POINTS = 2_000
_USERS_DRAWN = 10


def _channels(trace: Trace) -> tuple[dict[str, Any], Chart]:
    quantity = "SNR" if trace.is_snr else "Gain"
    facts = {
        "holds": "channels",
        "unit": trace.unit,
        **trace.sources,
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
        "unit": series.unit.replace("m2", "m²"),
        "column": series.source,
        "time_column": series.time_source,
        "rows": series.rows,
        "days": series.num_days,
        "gaps_filled": series.gaps,
        "peak": round(series.minutes.max(), 1),
        "kwh_per_m2_and_day": round(series.minutes.mean() * 24 / 1000, 3),
    }
    times = np.arange(0, len(series.minutes), -(-len(series.minutes) // _POINTS))
    line = Series("irradiance", (times / 60).tolist(), series.minutes[times].tolist())
    return facts, Chart("Irradiance", "Hours of solar time", "W/m²", [line])


def _traffic(packets: Packets) -> tuple[dict[str, Any], Chart]:
    facts = {
        "holds": "packets, for traffic",
        "users": len(packets.names),
        "packets": len(packets.bits),
        "seconds": float(packets.seconds[-1]),
        "mean_bits": round(packets.bits.mean(), 1),
    }
    lines = []
    for user, name in enumerate(packets.names[:_USERS_DRAWN]):
        rows = np.flatnonzero(packets.users == user)
        drawn = slice(None, None, -(-len(rows) // _POINTS))
        times, sent = packets.seconds[rows][drawn], packets.bits[rows].cumsum()[drawn]
        lines.append(Series(name, times.tolist(), sent.tolist()))
    return facts, Chart("Traffic so far", "Seconds", "Bits", lines)


def _read_as(prefix: str, path: Path, options: dict[str, Any]) -> tuple[dict[str, Any], Chart]:
    if prefix == "harvest":
        return _sun(read_irradiance(HarvestSettings(harvest_trace=str(path), **options)))
    if prefix == "traffic":
        return _traffic(read_packets(path, PacketSettings(**options)))
    return _channels(read_trace(TraceSettings(trace=str(path), **options)))


def _read(path: Path, options: dict[str, Any]) -> tuple[dict[str, Any], Chart]:
    """Read a file as what its settings are for, or else as the first kind that it holds."""
    if twice := options.keys() & {"trace", "harvest_trace"}:
        raise InputError(f"the file is given already, so leave out {twice.pop()}")
    if options or is_array(path) or not path.is_file():
        return _read_as(next(iter(options), "").partition("_")[0], path, options)
    errors = []
    for prefix in ("trace", "harvest", "traffic"):
        with warnings.catch_warnings(record=True) as caught:
            try:
                found = _read_as(prefix, path, {})
            except NoValuesError as error:
                if "has no column" not in str(error):
                    raise
                errors.append(error)
                continue
        for each in caught:
            warnings.warn(each.message, stacklevel=1)
        return found
    raise InputError(
        f"{errors[0]}. Nor has it a column named as irradiance (set harvest_column) or as the "
        "size of packets (set traffic_column)"
    )


def describe(path: Path, options: dict[str, Any]) -> tuple[dict[str, Any], Chart]:
    """Return the facts and the chart of channels, irradiance or packets.

    The facts list the readers' warnings too, if there are any.
    """
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        facts, chart = _read(path, options)
    doubts = [str(each.message) for each in caught if each.category is InputWarning]
    return facts | ({"warnings": [*dict.fromkeys(doubts)]} if doubts else {}), chart
