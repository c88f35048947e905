"""Turning a column of timestamps into elapsed seconds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError
from noma_gym.traces.tables import Column

TIME_KEYS = ("timestamp", "datetime", "time", "times", "timesec", "seconds", "t")
_CLOCKS = ("%H:%M:%S", "%H:%M:%S.%f", "%I:%M:%S %p", "%H:%M", "%I:%M %p")
_DATES = (
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d/%m/%y",
    "%m/%d/%y",
    "%Y/%m/%d",
    "%d.%m.%y",
)
_FORMAT_GROUPS = (
    ("%Y.%m.%d_%H.%M.%S",),  # G-NetTrack
    ("ISO8601",),
    tuple(f"{date} {clock}" for date in _DATES for clock in _CLOCKS),
    _CLOCKS,
)
_DAY_S = 86_400.0
_EPOCH_MILLISECONDS = 1e11


def _parse(cells: pd.Series, time_format: str) -> pd.Series:
    return pd.to_datetime(cells, format=time_format, errors="coerce", utc=True)


def _from_text(column: Column) -> Floats:
    cells = column.cells
    for group in _FORMAT_GROUPS:
        fitting = [option for option in group if _parse(cells.iloc[:1], option).notna().all()]
        parsed = [_parse(cells, option) for option in fitting]
        readings = [
            (times - times.iloc[0]).dt.total_seconds().to_numpy()
            for times in parsed
            if times.notna().all()
        ]
        if parsed and not readings:
            raise column.fault(parsed[0].isna(), "is not a time like those above it")
        if any(not np.array_equal(readings[0], other) for other in readings[1:]):
            raise InputError(
                f"{column.path}, column {column.name!r}: {cells.iloc[0]!r} could be day first or "
                "month first; write the dates as 2020-01-31 23:59:59"
            )
        if readings:
            # A clock without a date wraps at midnight, unless the rows are shuffled.
            wraps = group is _CLOCKS and (np.diff(readings[0]) < 0).sum() < 0.1 * len(cells) + 1
            return np.unwrap(readings[0], period=_DAY_S) if wraps else readings[0]
    raise column.fault(cells.notna(), "is not a time; write seconds, or 2020-01-31 23:59:59")


def elapsed_seconds(column: Column) -> Floats:
    """Return each row's seconds since the earliest. Numbers are seconds, or Unix milliseconds."""
    if column.missing.any():
        raise column.fault(column.missing, "is not a time")
    first = replace(column, cells=column.cells.iloc[:1])
    try:
        first.numbers()
    except InputError:
        seconds = _from_text(column)
    else:
        seconds = column.numbers()
        if not np.isfinite(seconds).all():
            raise column.fault(pd.Series(~np.isfinite(seconds), column.cells.index), "is too large")
        if seconds.min() > _EPOCH_MILLISECONDS:
            seconds = seconds / 1000.0
    return seconds - seconds.min()
