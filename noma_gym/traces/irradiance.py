"""Irradiance series, cut into days of local solar time."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError, check_size, warn
from noma_gym.base.validation import MAX_TABLE
from noma_gym.traces.arrays import is_array, load_array
from noma_gym.traces.columns import Column
from noma_gym.traces.days import MINUTES, row_minutes, whole_days
from noma_gym.traces.held import HeldArray
from noma_gym.traces.layout import Layout, table_settings
from noma_gym.traces.names import SECONDS, column_key
from noma_gym.traces.pages import read_pages
from noma_gym.traces.settings import HarvestSettings, part_range
from noma_gym.traces.solar_formats import FORMATS, format_of, read_standard
from noma_gym.traces.solar_tables import read_solar_table
from noma_gym.traces.times import Times

FULL_SUN_W_PER_M2 = 1_000.0
_BRIGHTEST = 2_500.0
_DARK_W_PER_M2 = 5.0
_WATTS = {"W/m2": 1.0, "kW/m2": 1e3}
_JOULES = {"Wh/m2": 3.6e3, "kWh/m2": 3.6e6, "J/m2": 1.0, "kJ/m2": 1e3, "MJ/m2": 1e6, "J/cm2": 1e4}
"""Units of the energy in one step of the series."""


@dataclass(frozen=True)
class Irradiance:
    """W/m² for each minute of whole days that start at solar midnight."""

    minutes: Floats
    source: str
    """The column or array that was read."""
    time_source: str
    unit: str
    """What the file held."""
    rows: int
    gaps: int

    @property
    def num_days(self) -> int:
        """How many days it covers."""
        return len(self.minutes) // MINUTES

    def days(self, part: Any, first_hour: float, slots: int) -> Floats:
        """Return each slot's share of full sun, days × slots. A part's last night is its first."""
        first, stop = (
            int(share * self.num_days + 1e-9) for share in part_range("harvest_part", part)
        )
        if stop <= first:
            raise InputError(f"harvest_part={part!r} leaves no whole day of {self.num_days}")
        check_size("days × episode_length", (stop - first) * slots, MAX_TABLE)
        minutes = np.roll(self.minutes[first * MINUTES : stop * MINUTES], -round(60 * first_hour))
        edges = np.linspace(0, len(minutes), (stop - first) * slots + 1)
        energy = np.interp(edges, np.arange(len(minutes) + 1), np.append(0.0, minutes.cumsum()))
        return (
            (np.diff(energy) * slots / MINUTES / FULL_SUN_W_PER_M2).reshape(-1, slots).clip(min=0.0)
        )


def _from_array(
    source: Path | HeldArray, settings: HarvestSettings
) -> tuple[str, Floats, Times | None]:
    column, unit = settings.harvest_column, settings.harvest_time_unit
    unused = [*table_settings("harvest", "column", "time_unit"), "harvest_format"]
    settings.refuse_changed(unused, "on an array")
    if isinstance(source, Path):
        name, array = load_array(source, None if column is None else str(column), "harvest_column")
    else:
        settings.refuse_changed(["harvest_column"], "on an array in memory")
        name, array = "harvest_trace", source.values
    if array.size != max(array.shape, default=0) or array.dtype.kind not in "iuf":
        raise InputError(f"{source} should hold one real series, but its shape is {array.shape}")
    values = array.astype(np.float64).ravel()
    return name, values, _row_times(len(values), unit)


def _row_times(rows: int, unit: str | None) -> Times | None:
    """Return the times of rows that have none, if a unit is given for their step."""
    if unit is None:
        return None
    return Times(SECONDS[unit] * np.arange(rows, dtype=float), f"a row each {unit}")


def _from_text(path: Path, settings: HarvestSettings) -> tuple[str | Column, Floats, Times | None]:
    pages = read_pages(path, Layout.of(settings, "harvest"))
    overrides = table_settings("harvest", "column", "missing")
    name: str | None = settings.harvest_format
    if name not in (None, "table"):
        settings.refuse_changed(overrides, f"with harvest_format={name}")
        return read_standard(pages[0], name)
    is_plain = name is None and all(getattr(settings, each) is None for each in overrides)
    if is_plain and (name := format_of(pages[0])):
        try:
            return read_standard(pages[0], name)
        except InputError:
            # An edited copy is still a table, and its reader names the line at fault.
            if not (FORMATS[name].is_table or isinstance(settings.harvest_column, int)):
                raise
    column, values, times = read_solar_table(pages)
    return column, values, times or _row_times(len(values), settings.harvest_time_unit)


def _unit_in(name: str) -> str:
    """Return the unit that a column's name ends in, or W/m²."""
    key = re.sub(r"m2?$", "m2", column_key(name).replace("whr", "wh"))
    found = [unit for unit in _WATTS | _JOULES if key.endswith(column_key(unit))]
    return max(found, key=len, default="W/m2")


def _warn_if_implausible(source: object, series: Irradiance) -> None:
    peaks = series.minutes.reshape(-1, MINUTES).max(axis=1)
    dark = int((peaks < _DARK_W_PER_M2).sum())
    if 2 * dark > len(peaks):
        fault = f"{dark:,} of its {len(peaks):,} days are dark"
    elif 2 * series.gaps > series.rows:
        fault = f"{series.gaps:,} of its {series.rows:,} values are missing"
    elif np.quantile(series.minutes, 0.1) > 0.2 * peaks.max():
        fault = "it has no nights"
    else:
        return
    warn(
        f"{source}: {fault} ({series.source!r} in {series.unit}; time: {series.time_source}). "
        "Check harvest_column, harvest_unit and harvest_time_column"
    )


def read_irradiance(settings: HarvestSettings) -> Irradiance:
    """Return the series in a table or an array, shifted so that the light centres on noon."""
    given = settings.harvest_trace
    source = given if isinstance(given, HeldArray) else Path(given or "").expanduser()
    column: str | Column
    if isinstance(source, HeldArray) or is_array(source):
        column, values, times = _from_array(source, settings)
    else:
        column, values, times = _from_text(source, settings)
    name = column if isinstance(column, str) else column.name
    if np.isnan(values).all():
        raise InputError(f"{source} has no irradiance in W/m² in {name!r}")
    values = values.clip(-1e30, 1e30)  # Refused below, once the unit is known.
    minutes, time_source = row_minutes(source, values, times)
    unit = settings.harvest_unit or _unit_in(name)
    steps = np.diff(np.unique(minutes))
    values = values * (
        _WATTS.get(unit) or _JOULES[unit] / (60 * np.median(steps) if len(steps) else 3600)
    )
    if (wrong := np.abs(values) > _BRIGHTEST).any():
        complaint = f"is not an irradiance in {unit}; set harvest_unit or harvest_missing"
        if isinstance(column, Column):
            raise column.fault(wrong, complaint)
        raise InputError(f"{source}, {name!r}: value {wrong.argmax() + 1} {complaint}")
    days = whole_days(source, values, minutes)
    series = Irradiance(days, name, time_source, unit, len(values), int(np.isnan(values).sum()))
    _warn_if_implausible(source, series)
    return series


def measured_days(settings: HarvestSettings, first_hour: float, slots: int) -> Floats:
    """Return each slot's share of full sun, days × slots, for days that start at `first_hour`."""
    return read_irradiance(settings).days(settings.harvest_part, first_hour, slots)
