"""Irradiance in a table of no standard format."""

import re

import numpy as np

from noma_gym.base.errors import InputError
from noma_gym.traces.columns import Column
from noma_gym.traces.locating import find_table
from noma_gym.traces.names import column_key
from noma_gym.traces.pages import Page
from noma_gym.traces.tables import NoValuesError, Table
from noma_gym.traces.time_columns import time_columns
from noma_gym.traces.times import Times, read_times

_NAMES = re.compile(
    r"ghi.*|.*irradiance.*|dwsolar|.*wh?m2?|global(horizontal)?|solar(rad(iation)?)?|g[hi]"
    r"|(global|shortwave)rad.*|globalstrahlung.*|swin|allskysfcswdwn"
)
_GLOBAL = re.compile(r"ghi|global|dwsolar|gh$|swin|.*planeofarray")
_NOT_LIGHT = re.compile(r".*(flag|source|uncert|units?$|accumulated|clearsky)")
_WANTED = "named as irradiance (set harvest_column to its name or number)"
_SURFRAD_COLUMN = 8
_SURFRAD_TIME = {"year": 0, "doy": 1, "h": 4, "min": 5}


def _is_irradiance(name: str) -> bool:
    return bool(_NAMES.fullmatch(column_key(name)[:200]))


def _is_surfrad(table: Table) -> bool:
    """NOAA's layout: year, day of year, month, day, hour, minute, and at least 34 more."""
    first = "".join(table.lines[:1])
    return len(table.names) >= 40 and bool(re.match(r"\s*(19|20)\d\d\s+\d{1,3}\s", first))


def _is_plain(table: Table) -> bool:
    return len(table.names) == 1 or _is_surfrad(table)


def _value_column(table: Table) -> int:
    if table.layout.column is not None:
        found = table.select("column", table.layout.column)
    else:
        keys = [column_key(name) for name in table.titles]
        found = [
            n
            for n, name in enumerate(table.names)
            if _is_irradiance(name) or _is_irradiance(keys[n])
        ]
        found = [index for index in found if not _NOT_LIGHT.match(keys[index])] or found
        found = [index for index in found if _GLOBAL.match(keys[index])] or found
        if not found and _is_plain(table):
            return _SURFRAD_COLUMN if _is_surfrad(table) else 0
    if not found:
        raise NoValuesError(f"{table.path} has no column {_WANTED}; it has {table.listing}")
    if len(found) > 1:
        listing = ", ".join(repr(table.names[index]) for index in found)
        raise InputError(
            f"{table.path} has several columns of irradiance: {listing}; set harvest_column"
        )
    return found[0]


def read_solar_table(pages: list[Page]) -> tuple[Column, np.ndarray, Times | None]:
    """Return the column of irradiance, its values, and their times."""
    table = find_table(pages, _is_irradiance, _WANTED, _is_plain)
    index = _value_column(table)
    is_standard = _is_surfrad(table) and table.layout.time_column is None
    roles = _SURFRAD_TIME if is_standard else time_columns(table, [index])
    column, *parts = table.columns(index, *roles.values())
    values = column.measurements(r"W/m(2|²|\^2)")
    # A row with neither a value nor a time is as good as empty.
    kept = ~(np.isnan(values) & np.all([each.missing for each in parts] or [False], axis=0))
    if not kept.any():
        raise NoValuesError(f"{table.path} has no values in the column {column.name!r}")
    parts = [each.where(kept) for each in parts]
    return column.where(kept), values[kept], read_times(dict(zip(roles, parts, strict=True)))
