"""Times that are written as numbers."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError
from noma_gym.traces.columns import Column
from noma_gym.traces.names import SECONDS, time_unit
from noma_gym.traces.stamps import DAY_S

_WITH_UNIT = re.compile(r"([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*([a-zµμ]+)", re.IGNORECASE)
_DIGITS = {14: "%Y%m%d%H%M%S", 12: "%Y%m%d%H%M", 10: "%Y%m%d%H", 17: "%Y%m%d%H%M%S%f"}
_UNIX_UNITS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"), (6e8, "s"))
_DAY_COUNTS = ((30_000, 60_000), (720_000, 750_000), (2_440_000, 2_480_000))
"""The days of our time as spreadsheets, MATLAB and astronomers count them."""
_LONGEST_S = 1e12


def is_count(cell: str) -> bool:
    """Whether a cell is a number, perhaps with a unit of time."""
    if found := _WITH_UNIT.fullmatch(cell[:60]):
        return time_unit(found[2]) is not None
    return bool(
        re.fullmatch(r"'?[-+−]?[\d.,' \xa0\u202f]+(e[-+]?\d+)?", cell, re.IGNORECASE)
    ) and not (re.match(r"\d+\.\d\d?\.|\d{8} \d", cell))


def finite(column: Column) -> Floats:
    """Return a column's numbers, which must all be there."""
    values = column.numbers()
    if (wrong := ~(np.abs(values) < 1e30)).any():
        raise column.fault(wrong, "is not a time")
    return values


def is_run_together(column: Column) -> bool:
    """Whether whole numbers are dates with their clocks, such as 202001312359."""
    pattern = _DIGITS.get(len(column.cells.iloc[0]))
    return (
        pattern is not None
        and bool(column.cells.str.fullmatch(r"(19[5-9]|20[0-9])[0-9]+").all())
        and bool(pd.to_datetime(column.cells, format=pattern, errors="coerce").notna().all())
    )


def packed_clock(values: Floats) -> Floats | None:
    """Return the seconds in clock times written as 2359 or 235959, if the numbers can be such."""
    scale = 100 if values.max() <= 2400 else 1
    hours, rest = np.divmod(values * scale, 10_000)
    minutes, seconds = np.divmod(rest, 100)
    fits = values.min() >= 0 and 100 <= values.max() <= 240_000
    if fits and minutes.max() < 60 and seconds.max() < 60 and not (scale > 1 and seconds.any()):
        return 3600 * hours + 60 * minutes + seconds
    return None


def _evident_unit(values: Floats) -> str | None:
    """Return the unit that the size of the numbers shows."""
    for least, unit in _UNIX_UNITS:
        if values.min() > least:
            return unit
    steps = np.diff(np.unique(values))
    if len(steps) and any(low < values.min() < high for low, high in _DAY_COUNTS):
        # As days they are whole seconds apart, and as seconds they would be no round number.
        step = float(np.median(steps))
        is_round = abs(float(f"{step:.2g}") / step - 1) < 1e-4
        if step < 1 and step * DAY_S > 0.5 and abs((step * DAY_S + 0.5) % 1 - 0.5) < 0.02:
            return None if is_round else "day"
    return None


def counted_seconds(column: Column, unit: str | None) -> tuple[Floats, str | None]:
    """Return the seconds since the earliest row, and their unit. Seconds stand in for None."""
    if _WITH_UNIT.fullmatch(column.cells.iloc[0]) and is_count(column.cells.iloc[0]):
        parts = column.cells.str.extract(f"^{_WITH_UNIT.pattern}$", flags=re.IGNORECASE)
        scales = parts[1].map(
            {word: SECONDS.get(time_unit(word) or "") for word in parts[1].dropna().unique()}
        )
        if scales.isna().any():
            raise column.fault(scales.isna(), "is not a time like those above it")
        values, unit = finite(replace(column, cells=parts[0])) * scales.to_numpy(float), "s"
    else:
        values = finite(column)
        unit = unit or _evident_unit(values)
    seconds = (values - values.min()) * SECONDS[unit or "s"]
    if unit == "day":  # Rounding to few digits must not move a row into the second before.
        seconds = seconds.round(1 if np.diff(np.unique(seconds)).min(initial=1) > 0.5 else 3)
    if seconds.max() > _LONGEST_S:
        raise InputError(
            f"{column.path}, column {column.name!r}: the times run from {values.min():g} to "
            f"{values.max():g}; correct them, or set {column.layout.prefix}_time_unit"
        )
    return seconds, unit
