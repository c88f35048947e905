"""The standard files of solar data, known by their first lines and read by pvlib."""

import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from noma_gym.base.errors import InputError
from noma_gym.traces.layout import Choice
from noma_gym.traces.names import column_key
from noma_gym.traces.packing import library, reading_as
from noma_gym.traces.pages import Page
from noma_gym.traces.times import Times

_HEAD_LINES = 200


class Format(NamedTuple):
    """A standard format.

    Attributes:
        mark: A pattern that the start of such a file fits.
        reader: pvlib's function, after `read_`.
        column: A pattern for the `column_key` of the global irradiance.
        first: The number in the file of pvlib's first column, if the columns have numbers.
        is_table: Whether it has names above its columns, and so can be read without pvlib.
    """

    mark: str
    reader: str
    column: str
    first: int | None = 1
    is_table: bool = False


_PVGIS = r"Latitude \(.*\n(.*\n)*"
_PVGIS_JSON = r'(?s)\s*\{\s*"inputs".*'
_ON_PANEL = "g[bdr]?i"
"""PVGIS may give the light on a panel as beam, diffuse and reflected parts, which are added."""
FORMATS = {
    "tmy3": Format(r"\d+,.*\nDate \(MM/DD/YYYY\),Time \(HH:MM\),", "tmy3", "ghiwm2", 1, True),
    "tmy2": Format(r" ?\d{5} .* [NS] +\d+ +\d+ [EW] .*\n \d{20}", "tmy2", "ghi", None),
    "epw": Format(r"LOCATION,", "epw", "ghi"),
    "nsrdb": Format(r"Source,Location ID,", "nsrdb_psm4", "ghi", 1, True),
    "solaranywhere": Format(r"\d+,.*\nObservationTime\(", "solaranywhere", "global.*", 1, True),
    "pvgis-tmy": Format(_PVGIS + r"time\(UTC\),", "pvgis_tmy", "gh", 2, True),
    "pvgis-hourly": Format(_PVGIS + "time,", "pvgis_hourly", _ON_PANEL, 2, True),
    "pvgis-tmy-json": Format(_PVGIS_JSON + '"months_selected"', "pvgis_tmy", "gh", None),
    "pvgis-hourly-json": Format(_PVGIS_JSON + '"hourly"', "pvgis_hourly", _ON_PANEL, None),
    "cams": Format(r"(#.*\n)+# Observation period;", "cams", "(clearsky)?ghi"),
    "srml": Format(r"\d{5}\t(19|20)\d\d(\t\d{4}\t0)+\s*\n", "srml", r"100\d", 3),
    "bsrn": Format(r"\*[UC]0001\s*\n", "bsrn", "ghi", None),
    "solrad": Format(r".*\n.* version.*\n *\d{4}( +-?[\d.]+){21,30} *\n", "solrad", "ghi"),
    "crn": Format(r"\s*\d{5} \d{8} \d{4} \d{8} \d{4} ", "crn", "ghi"),
}
_WITH_OWN_NAMES = ("tmy3", "nsrdb", "solaranywhere", "pvgis", "cams", "srml")


def format_of(page: Page) -> str | None:
    """Return the name of the standard format that a file has, if any."""
    head = "\n".join(line[:20_000] for line in page.lines[:_HEAD_LINES]) + "\n"
    return next((name for name, each in FORMATS.items() if re.match(each.mark, head)), None)


def _frame(page: Page, name: str, reader: Callable[..., Any]) -> pd.DataFrame:
    """Run pvlib on a plain copy, as it knows neither compression nor other encodings."""
    if name == "cams" and not any(line.startswith("# Observation period") for line in page.lines):
        raise ValueError("it has no header")  # pvlib would look for it for ever.
    # pvlib tells JSON from CSV by the suffix, and one station's wider rows by its name.
    is_wide = name == "solrad" and len("".join(page.lines[2:3]).split()) > 22
    file = ("msn" if is_wide else "copy") + (".json" if name.endswith("json") else ".csv")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        copy = Path(folder) / file
        copy.write_bytes("\n".join(page.lines).encode("ascii", "replace"))
        options = {"map_variables": False} if name.startswith(_WITH_OWN_NAMES) else {}
        result = reader(str(copy), **options)
    frame = result[0] if isinstance(result, tuple) else result
    if name.startswith("pvgis") and not name.endswith("json"):
        rows = sum(bool(re.match(r"\d{8}:\d{4}", line)) for line in page.lines)
        if rows != len(frame):
            raise ValueError(f"only {len(frame)} of its {rows} rows follow one another")
    return frame


def _chosen(page: Page, kind: Format, names: list[str], choice: Choice) -> list[str]:
    if choice is None:
        found = [name for name in names if re.fullmatch(kind.column, column_key(name))]
        if kind.column != _ON_PANEL:
            found = sorted(found, key=lambda name: "clear" in name.lower())[:1]
    else:
        found = [name for name in names if column_key(name) == column_key(str(choice))][:1]
        if isinstance(choice, int) and kind.first and 0 <= choice - kind.first < len(names):
            found = [names[choice - kind.first]]
    if not found:
        wanted = "of global irradiance" if choice is None else repr(choice)
        raise InputError(
            f"{page.path} has no column {wanted}; set harvest_column to one of {', '.join(names)}"
        )
    return found


def read_standard(page: Page, name: str) -> tuple[str, np.ndarray, Times]:
    """Return the name of the chosen column, its values, and their times."""
    kind = FORMATS[name]
    reader = getattr(library("pvlib.iotools", page.path), f"read_{kind.reader}")
    with reading_as(page.path, name):
        frame = _frame(page, name, reader).rename(columns=str)
        found = _chosen(page, kind, list(frame.columns), page.layout.column)
        values = frame[found].to_numpy(dtype=np.float64).sum(axis=1)
        if frame.index.hasnans or not len(frame):
            raise ValueError("rows or their times are missing")
        seconds = (frame.index - frame.index.min()).total_seconds().to_numpy()
        start = frame.index.min().tz_localize(None).timestamp()
    is_missing = (values <= -999) | np.isin(values, (9999, page.layout.missing or 9999))
    times = Times(seconds, f"as in the format {name}", "timed", start)
    return " + ".join(found), np.where(is_missing, np.nan, values), times
