"""Irradiance series, cut into days of local solar time."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError, check_size
from noma_gym.base.validation import MAX_TABLE
from noma_gym.traces.arrays import ARRAY_SUFFIXES, load_array
from noma_gym.traces.held import HeldArray
from noma_gym.traces.settings import HarvestSettings, part_range
from noma_gym.traces.tables import (
    Table,
    column_key,
    lacking,
    read_lines,
    with_header,
    without_header,
)
from noma_gym.traces.times import TIME_KEYS, elapsed_seconds

FULL_SUN_W_PER_M2 = 1_000.0
_BRIGHTEST = 2_500.0
_MINUTES = 1_440
_MAX_DAYS = 20_000
_LONGEST_BRIDGE_MINUTES = 200
_NAMES = re.compile(
    r"ghi.*|.*irradiance.*|dwsolar|.*(?<!k)wm2?|global(horizontal)?|solar(radiation)?"
)
_GLOBAL = re.compile(r"ghi|global|dwsolar")
_SURFRAD_COLUMN = 9


@dataclass(frozen=True)
class Irradiance:
    """W/m² for each minute of whole days that start at solar midnight."""

    minutes: Floats
    source: str
    """The column or array that was read."""
    rows: int
    gaps: int

    @property
    def num_days(self) -> int:
        """How many days it covers."""
        return len(self.minutes) // _MINUTES

    def days(self, part: Any, first_hour: float, slots: int) -> Floats:
        """Return each slot's share of full sun, days × slots. A part's last night is its first."""
        first, stop = (
            int(share * self.num_days + 1e-9) for share in part_range("harvest_part", part)
        )
        if stop <= first:
            raise InputError(f"harvest_part={part!r} leaves no whole day of {self.num_days}")
        check_size("days × episode_length", (stop - first) * slots, MAX_TABLE)
        minutes = np.roll(self.minutes[first * _MINUTES : stop * _MINUTES], -round(60 * first_hour))
        edges = np.linspace(0, len(minutes), (stop - first) * slots + 1)
        energy = np.interp(edges, np.arange(len(minutes) + 1), np.append(0.0, minutes.cumsum()))
        return (
            (np.diff(energy) * slots / _MINUTES / FULL_SUN_W_PER_M2)
            .reshape(-1, slots)
            .clip(min=0.0)
        )


def _find(path: Path, column: str | int | None) -> tuple[Table, int]:
    lines = read_lines(path)
    if isinstance(column, str):
        if table := with_header(path, lines, column_key(column).__eq__):
            return table, table.find([column_key(column)]) or 0
        raise lacking(path, lines, f"named {column!r}")
    named = with_header(
        path,
        lines,
        lambda key: bool(_NAMES.fullmatch(key)) or (column is not None and key in TIME_KEYS),
    )
    table = named or without_header(path, lines)
    if table and column is not None:
        if not 1 <= column <= len(table.names):
            raise InputError(
                f"harvest_column is {column}, but {path} has columns 1 to {len(table.names)}"
            )
        return table, column - 1
    if named:
        found = [
            index for index, name in enumerate(named.names) if _NAMES.fullmatch(column_key(name))
        ]
        found = [index for index in found if _GLOBAL.match(column_key(named.names[index]))] or found
        if len(found) > 1:
            listing = ", ".join(repr(named.names[index]) for index in found)
            raise InputError(
                f"{path} has several columns of irradiance: {listing}; set harvest_column"
            )
        return named, found[0]
    if table and (len(table.names) == 1 or _is_surfrad(table)):
        return table, min(len(table.names), _SURFRAD_COLUMN) - 1
    raise lacking(path, lines, "named as irradiance (set harvest_column to its name or number)")


def _is_surfrad(table: Table) -> bool:
    """NOAA's layout: year, day of year, month, day, hour, minute, and at least 34 more."""
    return len(table.names) >= 40 and bool(re.match(r"\s*(19|20)\d\d\s+\d{1,3}\s", table.lines[0]))


def _minutes_elapsed(table: Table) -> Floats | None:
    """Return each row's minutes since the first, if the table has dates or clock times."""
    if _is_surfrad(table):
        year, day, hour, minute = (each.numbers() for each in table.columns(0, 1, 4, 5))
        days = (year.astype(int) - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(
            int
        ) + day
        return (days - days.min()) * _MINUTES + 60 * hour + minute
    columns = table.columns(*range(min(len(table.names), 4)))
    clock = next((each for each in columns if re.search(r"\d:\d\d", each.cells.iloc[0])), None)
    date = next(
        (each for each in columns if re.fullmatch(r"\d+([-/.])\d+\1\d+", each.cells.iloc[0])), None
    )
    if clock is None:
        return None
    late = clock.cells.str.startswith("24:")  # Typical-year files end each day at 24:00.
    cells = clock.cells.str.replace(r"^24:", "00:", regex=True)
    stamps = replace(clock, cells=date.cells + " " + cells if date else cells)
    return elapsed_seconds(stamps) / 60.0 + _MINUTES * late.to_numpy() * (date is not None)


def _whole_days(path: object, values: Floats, minutes: Floats | None) -> Floats:
    known = ~np.isnan(values)
    if minutes is None:  # Even steps of unknown length: the strongest rhythm is the day.
        even = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
        rhythm = np.abs(np.fft.rfft(even - even.mean()))
        minutes = (
            np.arange(len(values))
            * max(int(rhythm.argmax()) * bool(np.ptp(even)), 1)
            * _MINUTES
            / len(values)
        )
    times, which = np.unique(minutes[known] - minutes.min(), return_inverse=True)
    means = (np.bincount(which, values[known]) / np.bincount(which)).clip(min=0.0)
    days = max(round(np.ptp(minutes) / _MINUTES + 0.25), 1)
    check_size(f"the number of days in {path}", days, _MAX_DAYS)
    grid = np.arange(days * _MINUTES)
    series = np.interp(grid, times, means, period=len(grid))
    # Loggers often stop for the night, so a long gap is dark.
    ends = np.concatenate([[times[-1] - len(grid)], times, [times[0] + len(grid)]])
    gap = np.diff(ends)[np.searchsorted(times, grid, side="right")]
    series[gap > max(_LONGEST_BRIDGE_MINUTES, 2 * np.median(np.diff(ends)))] = 0.0
    noon = np.angle(series @ np.exp(2j * np.pi * grid / _MINUTES)) / (2 * np.pi) * _MINUTES
    return np.roll(series, round(_MINUTES / 2 - noon % _MINUTES))


def read_irradiance(source: str | HeldArray, column: str | int | None) -> Irradiance:
    """Return the series in a table or an array, shifted so that the light centres on noon."""
    path, minutes = source if isinstance(source, HeldArray) else Path(source).expanduser(), None
    if isinstance(path, HeldArray) or path.suffix.lower() in ARRAY_SUFFIXES:
        if isinstance(path, Path):
            name, array = load_array(path, None if column is None else str(column))
        elif column is None:
            name, array = "harvest_trace", path.values
        else:
            raise InputError("harvest_column has no effect on an array in memory")
        if array.size != max(array.shape, default=0) or array.dtype.kind not in "iuf":
            raise InputError(f"{path} should hold one real series, but its shape is {array.shape}")
        values = array.astype(np.float64).ravel()
    else:
        table, index = _find(path, column)
        cells, order = table.columns(index, table.find(TIME_KEYS))
        name, values, minutes = (
            cells.name,
            cells.numbers(unit="W/m(2|²|\\^2)"),
            _minutes_elapsed(table),
        )
        if minutes is None and order is not None:
            values = values[np.argsort(elapsed_seconds(order), kind="stable")]
        if (wrong := np.abs(values) > _BRIGHTEST).any():
            raise cells.fault(pd.Series(wrong, cells.cells.index), "is not an irradiance in W/m²")
    if np.isnan(values).all() or np.nanmax(np.abs(values)) > _BRIGHTEST:
        raise InputError(f"{path} has no irradiance in W/m² in {name!r}")
    return Irradiance(
        _whole_days(path, values, minutes), name, len(values), int(np.isnan(values).sum())
    )


def measured_days(settings: HarvestSettings, first_hour: float, slots: int) -> Floats:
    """Return each slot's share of full sun, days × slots, for days that start at `first_hour`."""
    series = read_irradiance(settings.harvest_trace or "", settings.harvest_column)
    return series.days(settings.harvest_part, first_hour, slots)
