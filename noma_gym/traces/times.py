"""The time of each row of a table, from one column or from several."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError, warn
from noma_gym.traces.columns import Column
from noma_gym.traces.counts import counted_seconds, finite, is_count, is_run_together, packed_clock
from noma_gym.traces.names import SECONDS, column_key
from noma_gym.traces.stamps import DAY_S, LEAP_YEAR, has_clock, has_date, parse_stamps
from noma_gym.traces.time_columns import CLOCK_PARTS, COUNTERS, role_of, unit_in

_PER_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9}


class Times(NamedTuple):
    """When each row was measured.

    Attributes:
        seconds: Since the earliest row.
        source: The columns and the unit, in words.
        kind: `timed`, `number` if nothing told the unit, or `counter` if it only orders the rows.
        start: The Unix time of the earliest row, if the table has dates.
    """

    seconds: Floats
    source: str
    kind: str = "timed"
    start: float | None = None


def _timed(seconds: Floats, origin: float | None, *columns: Column) -> Times:
    start = None if origin is None else origin + seconds.min()
    return Times(seconds - seconds.min(), ", ".join(each.name for each in columns), "timed", start)


def _joined(*columns: Column) -> Column:
    cells = columns[0].cells.str.cat([each.cells for each in columns[1:]], sep=" ")
    return replace(columns[0], name=" ".join(each.name for each in columns), cells=cells)


def _is_packed_clock(column: Column) -> bool:
    """Whether a name or leading zeros show numbers to be clock times, such as 095959."""
    padded = column.cells.str.fullmatch(r"\d{6}(\.\d+)?").all()
    return "hhmm" in column_key(column.name) or bool(
        padded and column.cells.str.match(r"0[1-9]").all()
    )


def _alone(column: Column) -> Times:
    layout, first = column.layout, column.cells.iloc[0]
    if re.match(r"\d+ days?,? \d", first):  # As pandas and Python print a duration.
        spans = pd.to_timedelta(column.cells, errors="coerce")
        if spans.isna().any():
            raise column.fault(spans.isna(), "is not a time like those above it")
        return _timed(spans.dt.total_seconds().to_numpy(), None, column)
    is_stamp = "%" in (layout.time_format or "") or not is_count(first)
    if is_stamp or (layout.time_unit is None and is_run_together(column)):
        if layout.time_unit:
            raise InputError(f"{layout.prefix}_time_unit has no effect on times like {first!r}")
        return _timed(*parse_stamps(column), column)
    is_clock = layout.time_unit is None and _is_packed_clock(column)
    if is_clock and (clock := packed_clock(finite(column))) is not None:
        return _timed(np.unwrap(clock, period=DAY_S), None, column)
    named = "day" if role_of(column.name) in ("date", "doy") else unit_in(column.name)
    named = None if named == "day" and finite(column).min() > 1e8 else named
    seconds, unit = counted_seconds(column, layout.time_unit or named)
    return Times(seconds, f"{column.name}, in {unit or 's'}", "timed" if unit else "number")


def _calendar(parts: dict[str, Column]) -> tuple[Floats, float | None, list[Column]] | None:
    """Return the seconds to each row's midnight, their origin, and the columns that tell them."""
    if "date" in parts:
        return *parse_stamps(parts["date"]), [parts["date"]]
    roles = (
        ["month", "day"]
        if {"month", "day"} <= parts.keys()
        else ["doy" if "doy" in parts else "day"]
    )
    if roles[-1] not in parts:
        return None
    used = [parts[role] for role in ("year", *roles) if role in parts]
    day = finite(parts[roles[-1]])
    if "year" in parts:
        year = finite(parts["year"]).clip(0, 9999)
        year = np.where(year > 99, year, year + np.where(year > 68, 1900, 2000))
    else:
        year = np.full(len(day), LEAP_YEAR + 1.0)
    if "month" not in roles:
        month = np.ones(len(day))
        if "year" not in parts:
            return (day - day[0]).clip(-1e6, 1e6) * DAY_S, None, used
    elif is_count(parts["month"].cells.iloc[0]):
        month = finite(parts["month"])
    else:
        return *parse_stamps(_joined(*used)), used
    if (
        wrong := (month < 1) | (month > 12) | (day < 1) | (day > (31 if "month" in roles else 366))
    ).any():
        raise _joined(*used).fault(wrong, "is not a date")
    if "year" not in parts:  # The year is a leap year only if the rows say so, and may turn.
        year -= ((month == 2) & (day == 29)).any()
        turns = np.diff(month, prepend=month[0]) == -11
        year += np.cumsum(turns) * (np.count_nonzero(np.diff(month) < 0) == turns.sum())
    months = (12 * (year - 1970) + month - 1).astype(np.int64).astype("datetime64[M]")
    return (months.astype("datetime64[D]").astype(np.int64) + day - 1) * DAY_S, 0.0, used


def _time_of_day(column: Column, unit: str | None) -> Floats:
    """Return the seconds since midnight in numbers whose unit may have to be guessed."""
    values = finite(column)
    packed = packed_clock(values)
    if packed is not None and (unit is None or (unit == "h" and not column.layout.time_unit)):
        return packed
    if unit is None:
        unit = "h" if values.max() <= 24 else "min" if values.max() <= 1440 else "s"
        warn(
            f"{column.path}: {column.name!r} was taken as the time of day in {unit}; set "
            f"{column.layout.prefix}_time_unit to say what it is"
        )
    return values * SECONDS[unit]


def _counted(parts: dict[str, Column]) -> Times:
    """Number the rows by their counters. The slowest may wrap, as a frame number does."""
    used = [parts[role] for role in COUNTERS if role in parts]
    if "slot" in parts or "frame" in parts:
        used = [parts[role] for role in COUNTERS[:3] if role in parts]
    counts = [finite(each) for each in used]
    steps = np.diff(counts[0])
    wraps = steps < -np.ptp(counts[0]) / 2
    if counts[0].max() in (255, 1023, 4095) and (steps < 0).sum() == wraps.sum() and len(used) > 1:
        counts.insert(0, np.append(0, np.cumsum(wraps)))
    if len(counts) == 1 and used[0].layout.time_unit:
        return _alone(used[0])
    ranks = np.unique(np.stack(counts, axis=1), axis=0, return_inverse=True)[1].ravel()
    return Times(ranks.astype(np.float64), ", ".join(each.name for each in used), "counter")


def _with_fraction(times: Times, parts: dict[str, Column]) -> Times:
    """Add a column of milliseconds, or finer, to times in whole seconds."""
    for unit, count in _PER_SECOND.items():
        if unit in parts and not (times.seconds % 1).any():
            values = finite(parts[unit])
            if values.min() >= 0 and values.max() < count:
                seconds = times.seconds + values / count
                source = f"{times.source}, {parts[unit].name}"
                return Times(seconds - seconds.min(), source, "timed", times.start)
    return times


def _from_parts(parts: dict[str, Column]) -> Times:
    units = [unit for unit in CLOCK_PARTS if unit in parts]
    first = parts[units[0]]
    clock = _time_of_day(first, first.layout.time_unit or units[0])
    calendar = _calendar(parts)
    if clock.max() > DAY_S and calendar and (np.diff(clock) >= 0).all():
        calendar = None  # It counts on through the days.
    if len(units) == 1 and calendar is None and not (units == ["h"] and clock.max() <= DAY_S):
        return _alone(first)
    clock = clock - (clock.min() if calendar is None else 0.0)
    clock += sum(finite(parts[unit]) * SECONDS[unit] for unit in units[1:])
    used = [parts[unit] for unit in units]
    if calendar:
        return _timed(calendar[0] + clock, calendar[1], *calendar[2], *used)
    wraps = np.diff(clock, prepend=clock[0]) < -DAY_S / 4
    in_order = (np.diff(clock) < 0).sum() == wraps.sum() and units[0] == "h"
    return _timed(clock + DAY_S * np.cumsum(wraps) * in_order, None, *used)


def _from_main(main: Column, parts: dict[str, Column]) -> Times:
    first = main.cells.iloc[0]
    if has_date(first) and not has_clock(first) and parts.keys() & {"h", "s"}:
        return _from_parts(parts | {"date": main})
    if is_count(first) and "%" not in (main.layout.time_format or ""):
        times = _alone(main)
        calendar = None if times.seconds.max() > DAY_S * 3 else _calendar(parts)
        if calendar is None or finite(main).max() > 1e8:
            return times
        steps = np.diff(times.seconds)
        restarts = (steps < 0).any() and np.ptp(calendar[0]) > 0
        clock = packed_clock(finite(main))
        if not restarts and (clock is None or times.kind == "timed" or steps.max(initial=0) < 41):
            return times
        seconds = _time_of_day(main, main.layout.time_unit or unit_in(main.name))
        return _timed(calendar[0] + seconds, calendar[1], *calendar[2], main)
    if "date" in parts and not has_date(first) and re.match(r"\d+[:.]\d", first):
        return _alone(_joined(parts["date"], main))
    times = _alone(main)
    if times.start is None and ":" in first and (calendar := _calendar(parts)):
        dated = replace(main, cells="2000-01-01 " + main.cells)
        clock, origin = parse_stamps(dated)
        clock = clock + (origin or 0.0) - pd.Timestamp("2000-01-01").timestamp()
        return _timed(calendar[0] + clock, calendar[1], *calendar[2], main)
    return times


def read_times(parts: dict[str, Column]) -> Times | None:
    """Return the times in the columns that `time_columns` found, if it found any."""
    if not parts:
        return None
    first = parts.get("main") or next(iter(parts.values()))
    if first.missing.any():
        raise first.fault(first.missing, "is not a time")
    if "0" in parts:
        if (
            all(is_count(each.cells.iloc[0]) for each in parts.values())
            and not first.layout.time_format
        ):
            raise InputError(
                f"{first.path}: say what the columns of the time hold, as in "
                f"{first.layout.prefix}_time_format='%Y %m %d %H %M'"
            )
        return _alone(_joined(*parts.values()))
    if "main" in parts:
        return _with_fraction(_from_main(first, parts), parts)
    if parts.keys() & set(CLOCK_PARTS):
        return _from_parts(parts)
    if parts.keys() & set(COUNTERS):
        return _counted(parts)
    raise InputError(f"{first.path}: {first.layout.prefix}_time_column names no time of day")
