"""Dates and clock times in their usual spellings."""

import re

import numpy as np
import pandas as pd

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError
from noma_gym.traces.columns import Column

DAY_S = 86_400.0
LEAP_YEAR = 2000
"""The year of a date that names none."""

_CLOCK = re.compile(
    r"(?<![\d+])(\d{1,4}):(\d\d?)(?!\d)(?::(\d\d?)(?!\d))?(?:[.,:](\d+))?\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(?:z\b|(?:utc|gmt)?\s*([+-])(\d\d?):?(\d\d)?\b)?",
    re.IGNORECASE,
)
_RUN_TOGETHER = re.compile(
    r"(\d{4})[-./_]?(\d\d)[-./_]?(\d\d)[\s_T:-]?(\d\d)(?:[-._h]?(\d\d)(?:[-._m]?(\d\d)"
    r"(?:[.,_]?(\d+))?)?)?Z?"
)
_DOTTED_CLOCK = re.compile(r"(?<=\s)(\d\d?)\.(\d\d)\.(\d\d)$")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"\d{1,4}([-/.])\d\d?\1\d{2,4}(?![\d.])|\d{4}[-/.]\d\d?[-/.]\d"
    rf"|(\d\d?[ -]?)?({'|'.join(_MONTHS)})[a-z]*[ .-]+\d",
    re.IGNORECASE,
)
_FILLERS = re.compile(r"t|z|at|st|nd|rd|th|(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_ZONE_HOURS = {
    **dict.fromkeys(("utc", "gmt", "wet", "lst"), 0),
    **{"bst": 1, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **dict.fromkeys(("ist", "jst", "kst", "hkt", "sgt", "msk", "aest", "hst", "akst"), 0),
}
"""Only a change within a file matters, so zones without summer time count as 0."""
_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
_HINTS = {"dmy": r"dd\W?mm", "mdy": r"(?<!y)(?<!y\W)mm\W?dd", "ymd": r"yy\W?mm"}


def has_clock(cell: str) -> bool:
    """Whether a cell holds a time of day, and is no address such as 00:11:22:33:44:55."""
    if len(cell) > 60 or cell.count(":") > 4:
        return False
    return bool(
        _CLOCK.search(cell)
        or (_RUN_TOGETHER.fullmatch(cell) and not cell.replace(".", "", 1).isdecimal())
    )


def has_date(cell: str) -> bool:
    """Whether a cell begins with a date."""
    return bool(_DATE.match(cell))


def _split(cell: str) -> tuple[str, float]:
    """Return the date in a cell as text, and the seconds since its midnight, or NaN."""
    if found := _RUN_TOGETHER.fullmatch(cell):
        cell = "{}-{}-{} {}:{}:{}.{}".format(*found.groups("00"))
    clock = _CLOCK.search(cell) or _CLOCK.search(cell := _DOTTED_CLOCK.sub(r"\1:\2:\3", cell))
    if clock is None:
        return cell, 0.0 if len(cell) < 60 else np.nan
    hour, minute, second, fraction, half, sign, zone_hour, zone_minute = clock.groups("")
    if fraction and not second:  # A stopwatch, 59:59.9.
        hour, minute, second = str(int(hour) // 60), str(int(hour) % 60), minute
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + float(f"{second or 0}.{fraction or 0}")
    date = f"{cell[: clock.start()]} {cell[clock.end() :]}".strip()
    if int(minute) > 59 or int(second or 0) > 60 or (date and hours > 24):
        return date, np.nan
    zone = 3600 * int(zone_hour or 0) + 60 * int(zone_minute or 0)
    return date, seconds + (zone if sign == "-" else -zone)


def _midnight(date: str, order: str) -> float:
    """Return the Unix time at which a date begins, or NaN if it is none in this `order`."""
    fields: list[str] = []
    month, zone = None, 0
    for word in re.findall(r"[^\W\d_]+|[0-9]+", date.lower()[:60]):
        if word[0] in "0123456789":
            fields += [word[:4], word[4:6], word[6:]] if len(word) == 8 else [word]
        elif word[:3] in _MONTHS:
            month = _MONTHS.index(word[:3]) + 1
        elif word in _ZONE_HOURS:
            zone = 3600 * _ZONE_HOURS[word]
        elif word not in "年月日" and not _FILLERS.fullmatch(word):
            return np.nan
    if not fields and month is None:
        return -zone
    order = "ymd" if fields and len(fields[0]) == 4 else order
    letters = order.replace("m", "") if month else order
    letters = letters.replace("y", "") if len(fields) < len(letters) else letters
    if len(fields) != len(letters):
        return np.nan
    parts = dict(zip(letters, map(int, fields), strict=True))
    year = parts.get("y", LEAP_YEAR)
    year += 0 if year > 99 else 1900 if year > 68 else 2000
    try:
        day = np.datetime64(f"{year:04}-{month or parts['m']:02}-{parts['d']:02}", "s")
    except (ValueError, OverflowError):
        return np.nan
    return float(day.astype(np.int64)) - zone if 1800 < year < 2200 else np.nan


def _orders(column: Column, date: str) -> list[str]:
    """Return the orders of day, month and year that the user, the name and the spelling allow."""
    if column.layout.time_format in _ORDERS:
        return [_ORDERS[column.layout.time_format]]
    hinted = [order for order, hint in _HINTS.items() if re.search(hint, column.name.lower())]
    if hinted or re.match(r"\d+\.\d+\.", date):
        return hinted[:1] or ["dmy"]
    return ["dmy", "mdy", *["ymd"] * bool(re.match(r"\d\d-\d\d-\d\d(?!\d)", date))]


def _by_pattern(column: Column, pattern: str) -> pd.Series:
    try:
        return pd.to_datetime(column.cells, format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise InputError(
            f"{column.layout.prefix}_time_format is no pattern of a time: {error}"
        ) from None


def _since_first(times: pd.Series) -> tuple[Floats, float]:
    return (times - times.iloc[0]).dt.total_seconds().to_numpy(), times.iloc[0].timestamp()


def _unwrapped(clock: Floats) -> Floats:
    """A clock without a date wraps at midnight, unless the rows are shuffled or reversed."""
    steps = np.diff(clock)
    wraps = steps < -DAY_S / 2
    if (steps < 0).sum() < 0.1 * len(clock) + 1 or (steps < 0).sum() == wraps.sum():
        return clock + DAY_S * np.append(0, np.cumsum(wraps))
    return np.unwrap(clock, period=DAY_S) if (steps > 0).sum() < 0.1 * len(clock) else clock


def parse_stamps(column: Column) -> tuple[Floats, float | None]:
    """Return each row's seconds from an origin, and the origin's Unix time if there are dates."""
    prefix, pattern = column.layout.prefix, column.layout.time_format
    if pattern and pattern not in _ORDERS:
        times = _by_pattern(column, pattern)
        if times.isna().any():
            raise column.fault(times.isna(), f"does not fit {prefix}_time_format={pattern}")
        seconds, origin = _since_first(times)
        return (seconds, origin) if re.search("%[dj]", pattern) else (_unwrapped(seconds), None)
    if re.match(r"\d{4}-\d\d-\d\d[ T]\d\d:", column.cells.iloc[0]):  # The usual case, quickly.
        times = _by_pattern(column, "ISO8601")
        if times.notna().all() and times.dt.year.between(1801, 2199).all():
            return _since_first(times)
    codes, distinct = pd.factorize(column.cells)
    texts, clocks = zip(*map(_split, distinct), strict=True)
    which, dates = pd.factorize(np.array(texts, dtype=object))
    is_dated = np.array([bool(re.search(r"\d", date)) for date in dates])
    readings = [
        np.array([_midnight(date, order) for date in dates]) for order in _orders(column, dates[0])
    ]
    whole = [each for each in readings if not np.isnan(each).any()]
    best = min(readings, key=lambda each: np.isnan(each).sum())
    wrong = np.isnan(best[which] + clocks) | (is_dated != is_dated[0])[which]
    wrong |= np.array([not re.search(r"\d", cell) for cell in distinct])
    if wrong.any():
        raise column.fault(
            wrong[codes],
            "is not a time like those above it"
            if not wrong[0]
            else f"is not a time that is understood; give its pattern, as in {prefix}_time_format="
            f"'%d.%m.%Y %H:%M', or another {prefix}_time_column, or 0 for none",
        )
    if any(not np.array_equal(best - best[0], other - other[0]) for other in whole):
        raise InputError(
            f"{column.path}, column {column.name!r}: {distinct[0]!r} could be day first or month "
            f"first; set {prefix}_time_format=day-first, month-first or year-first"
        )
    seconds = ((best - best[0])[which] + clocks)[codes]
    return (seconds, float(best[0])) if is_dated[0] else (_unwrapped(seconds), None)
