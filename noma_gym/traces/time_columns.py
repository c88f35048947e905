"""Which columns of a table tell the time."""

import re

import numpy as np

from noma_gym.base.errors import warn
from noma_gym.traces.columns import MISSING_MARKS
from noma_gym.traces.names import column_key, time_unit, words
from noma_gym.traces.stamps import has_clock, has_date
from noma_gym.traces.tables import Table

COUNTERS = ("frame", "subframe", "slot", "step", "sample")
"""From the slowest to the fastest."""
CLOCK_PARTS = ("h", "min", "s", "ms", "us", "ns")

_SURE_KEYS = ("timestamp", "datetime", "time", "times", "timesec", "seconds", "t")
_TIME_WORD = re.compile(
    r"(.*time|.*timestamp|t?stamp|ts|epoch|unix|utc|gmt|clock|elapsed|[a-z]*zeit|zeitstempel"
    r"|heure|temps|hora|tiempo|tempo|ora|tijd|tid)(?P<unit>[mun]?s|sec|seconds|millis|utc)?"
)
_FOREIGN = ("时间", "時間", "時刻", "시간", "время")
_NOT_MOMENTS = re.compile(
    r"rtt|trip|delay|latency|duration|response|zone|timezone|offset|advance|delta|diff|interval"
    r"|inter|air|airtime|coherence|sunrise|sunset"
)
_ROLES = {
    "date": r"(utc|lst|local)?(date|datum|fecha)(utc|local|[ymd]{6,8})?",
    "year": r"year|yr|yyyy|jahr",
    "month": r"month|mo|mon|monat",
    "day": r"day|dy|dd|dayofmonth|tag",
    "doy": r"doy|dayofyear|jday|julianday|yday",
    "h": r"(hours?|hr|hh|stunde|hourofday|hhmm)(utc|lst|local|ending)?|[ecmph]st",
    "min": r"minutes?|min|mn",
    "s": r"(tv|stamp)?(seconds?|secs?)|ss",
    "ms": r"ms|msecs?|millis|millisec(ond)?s?",
    "us": r"(tv)?(us|usecs?|micros|microsec(ond)?s?)",
    "ns": r"(tv|stamp)?(ns|nsecs?|nanos|nanosec(ond)?s?)",
    "frame": r"(frame|sfn)(no|nr|number|index|idx|id)?",
    "subframe": r"(subframe|sframe)(no|nr|number|index|idx|id)?",
    "slot": r"((time)?slot|tti)(no|nr|number|index|idx|id)?",
    "step": r"(time)?step|timeindex|timeidx",
    "sample": r"(sample|snapshot)(no|nr|number|index|idx|id)?",
}


def role_of(name: str) -> str | None:
    """Return the part of a time, or the counter, that a column's name stands for."""
    key = column_key(re.sub(r"[(\[].*", "", name) or name)
    return next((role for role, keys in _ROLES.items() if re.fullmatch(keys, key)), None)


def _is_time_name(name: str) -> bool:
    parts = words(name)
    if any(_NOT_MOMENTS.fullmatch(word) for word in parts):
        return False
    return (
        any(_TIME_WORD.fullmatch(word) for word in parts)
        or (len(parts) == 2 and parts[0] == "t" and bool(time_unit(parts[1])))
        or any(word in name.lower() for word in _FOREIGN)
    )


def unit_in(name: str) -> str | None:
    """Return the unit of time that a column's name states."""
    for word in reversed(words(name.lower().partition("since")[0] if "since" in name else name)):
        joined = _TIME_WORD.fullmatch(word)
        if word == "day" and "of" in words(name):
            continue
        if unit := time_unit((joined and word != "times" and joined["unit"]) or word):
            return unit
    return None


def _numbers(cells: list[str]) -> np.ndarray | None:
    try:
        filled = [cell.replace(",", ".") for cell in cells if cell.lower() not in MISSING_MARKS]
        return np.array(filled, dtype=np.float64).clip(-1e30, 1e30)
    except ValueError:
        return None


def _is_unix(values: np.ndarray) -> bool:
    scales = (1.0, 1e3, 1e6, 1e9)
    return len(values) > 0 and any(
        ((values > 9e8 * n) & (values < 2.3e9 * n)).all() for n in scales
    )


def _runs_one_way(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(min((steps < 0).sum(), (steps > 0).sum()) <= 0.2 * np.count_nonzero(steps))


def _first(cells: list[str]) -> str:
    return next((cell for cell in cells if cell.lower() not in MISSING_MARKS), "")


def _could_be_time(table: Table, index: int) -> bool:
    """Whether a column that is only named like a time also holds one, and no duration."""
    values = _numbers(table.sample[index])
    if values is None:
        return any(character.isdigit() for character in _first(table.sample[index]))
    is_plain = bool(_TIME_WORD.fullmatch("".join(words(table.names[index])[:1])))
    return len(values) > 0 and (is_plain or _is_unix(values) or _runs_one_way(values))


def _one_of(table: Table, found: list[int]) -> int:
    """Return the first of several times that moves, and say so."""
    moving = [index for index in found if len(set(table.sample[index])) > 1] or found
    if len(moving) > 1:
        warn(
            f"{table.path}: the time was taken from {table.names[moving[0]]!r} and not from "
            f"{table.names[moving[1]]!r}; choose with {table.layout.prefix}_time_column"
        )
    return moving[0]


def _main_column(table: Table, free: list[int], roles: dict[str, int]) -> int | None:
    """Return the column that holds a whole time or a clock, by its name or else by its cells."""
    if (index := table.find(_SURE_KEYS)) in free and index not in roles.values():
        return index
    free = [index for index in free if index not in roles.values()]
    named = [n for n in free if _is_time_name(table.titles[n]) and _could_be_time(table, n)]
    if named:
        return _one_of(table, named)
    timeless = [n for n in free if not any(map(_NOT_MOMENTS.fullmatch, words(table.names[n])))]
    clocks = [n for n in timeless if has_clock(_first(table.sample[n]))]
    clocks = [n for n in clocks if len(set(table.sample[n])) > 1 or n == 0]
    return _one_of(table, clocks) if clocks and not roles.keys() & {"h", "s"} else None


def _warn_of_unused(table: Table, free: list[int]) -> None:
    """Name a column that may be the time, in a table where none was found."""
    for index in free:
        values = _numbers(table.sample[index])
        suspect = _is_time_name(table.titles[index]) or role_of(table.names[index]) is not None
        if values is not None and len(values) > 2 and not suspect:
            steps = np.diff(values)
            rises = (steps >= 0).all() and steps.any() and not (steps == 1).all()
            is_year = 1950 < values.min() <= values.max() < 2100
            suspect = (rises and _is_unix(values)) or (index == 0 and (rises or is_year))
        if suspect or has_date(_first(table.sample[index])):
            warn(
                f"{table.path}: no time was understood, so the rows were taken as evenly spaced. "
                f"If {table.names[index]!r} tells the time, set {table.layout.prefix}_time_column "
                "to it and any further parts, and else to 0"
            )
            return


def _roles(table: Table, indices: list[int]) -> dict[str, int]:
    roles: dict[str, int] = {}
    for index in indices:
        role, cell = role_of(table.names[index]), _first(table.sample[index])
        if has_clock(cell):
            continue
        role = "date" if has_date(cell) else role
        if role and cell:
            roles.setdefault(role, index)
    return roles


def time_columns(table: Table, taken: list[int], *, quietly: bool = False) -> dict[str, int]:
    """Return the columns of the time by their roles, which are none if the table has no time.

    The role `main` is a whole time or a clock. Chosen columns whose roles are not known are
    numbered instead. The columns `taken` have another meaning. Unless `quietly`, a
    column that may be the time, but was not understood, is named in a warning.
    """
    if table.layout.time_column is not None:
        chosen = table.select("time_column", table.layout.time_column)
        roles = _roles(table, chosen) if len(chosen) > 1 else {}
        rest = [index for index in chosen if index not in roles.values()]
        if len(rest) > 1 or (len(chosen) > 1 and "%" in (table.layout.time_format or "")):
            return {str(rank): index for rank, index in enumerate(chosen)}
        return roles | dict(zip(["main"], rest, strict=False))
    free = [index for index in range(len(table.names)) if index not in taken]
    roles = _roles(table, free)
    if "min" in roles and column_key(table.names[roles["min"]]) == "min" and "h" not in roles:
        del roles["min"]  # A minimum.
    if (main := _main_column(table, free, roles)) is not None:
        return roles | {"main": main}
    if roles.keys() & {*CLOCK_PARTS, *COUNTERS}:
        return roles
    for role in ("date", "doy", "day"):  # Alone, it is a time if it has a fraction.
        values = _numbers(table.sample[roles[role]]) if role in roles else None
        if values is not None and len(values) and ((values % 1).any() or values.min() > 1e8):
            return {"main": roles[role]}
    if not quietly:
        _warn_of_unused(table, free)
    return {}
