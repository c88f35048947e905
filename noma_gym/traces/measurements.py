"""The rows of a table of channels: what was measured, when, for whom and on which subcarrier."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError, warn
from noma_gym.traces.columns import Column
from noma_gym.traces.labels import (
    SUBCARRIER_KEYS,
    SURE_USER_KEYS,
    USER_KEYS,
    Labels,
    label_columns,
    read_labels,
    refuse_mistyped,
)
from noma_gym.traces.layout import Layout
from noma_gym.traces.locating import read_table
from noma_gym.traces.names import column_key, words
from noma_gym.traces.rows import is_value
from noma_gym.traces.settings import TraceSettings
from noma_gym.traces.tables import NoValuesError, Table
from noma_gym.traces.time_columns import time_columns
from noma_gym.traces.times import Times, read_times
from noma_gym.traces.trace import UNIT_NAMES

WANTED = (
    "SNR, SINR, snr_db, gain_db or gain (set trace_column for another, or trace_axes for a matrix)"
)
_SNR_KEYS = ("snr", "snrdb", "sinr", "sinrdb")
_VALUE_KEYS = (*UNIT_NAMES, "snr", "sinr")
_QUALIFIED = re.compile(
    r"(avg|average|mean|dl|ul|ss|rs|csi|nr|lte|5g|4g|pcell|serving|wideband|measured|channel|power)*"
    r"(si?nr|gains?)(value|avg|mean|dl|ul|in)*(db|lin|linear)?"
)
_PAIRS = (("real", "imag"), ("re", "im"), ("i", "q"), ("real", "imaginary"))
_CELL_KEYS = ("cellid", "cell", "pci")


@dataclass(frozen=True)
class Measurements:
    """The rows that have a value.

    Attributes:
        unit: None if nothing tells it.
        size: The table's length in characters.
        suspects: The other columns that might tell users apart.
    """

    column: Column
    values: Floats
    unit: str | None
    times: Times | None
    users: Labels | None
    subcarriers: Labels | None
    size: int
    suspects: list[str]

    @property
    def path(self) -> Path:
        """The file."""
        return self.column.path

    @property
    def is_snr(self) -> bool:
        """Whether the values are SNRs, by their unit or else by their name."""
        return "snr" in (self.unit or column_key(self.column.name).replace("sinr", "snr"))

    @property
    def sources(self) -> dict[str, str]:
        """Which column was taken for what."""
        labels = {"user_column": self.users, "subcarrier_column": self.subcarriers}
        return {
            "column": self.column.name,
            "time_column": self.times.source if self.times else "none",
            **{name: each.column.name for name, each in labels.items() if each},
        }


def is_value_name(name: str) -> bool:
    """Whether a column's name says that it holds channels, or half of a complex one."""
    key = column_key(name)
    return key in (*_VALUE_KEYS, "imag", "imaginary", "im", "q") or bool(
        _QUALIFIED.fullmatch(key[:60])
    )


def _unit_of(name: str) -> str | None:
    key = column_key(name)
    if found := re.search(r"(si?nr|gain).*?(db|lin|linear)?$", key[:100]):
        quantity = "gain" if found[1] == "gain" else "snr"
        return {"db": f"{quantity}_db", None: UNIT_NAMES.get(key)}.get(found[2], quantity)
    return UNIT_NAMES.get(key)


def _value_columns(table: Table, in_folder: bool) -> list[int]:
    """Return the column of the values, or the two of a real and an imaginary part."""
    if table.layout.column is not None:
        found = table.select("column", table.layout.column)
        keys = [words(table.names[index])[-1:] for index in found]
        if len(found) != 1 and keys not in ([[real], [imag]] for real, imag in _PAIRS):
            raise InputError(
                f"trace_column takes one column of {table.path}, or two named real and imag; "
                "for a column for each user, add trace_axes=time,user"
            )
        return found
    if in_folder and (index := table.find(_SNR_KEYS)) is not None:
        return [index]
    found = sorted({index for key in _VALUE_KEYS if (index := table.find([key])) is not None})
    found = found or [
        n for n, name in enumerate(table.titles) if _QUALIFIED.fullmatch(column_key(name)[:60])
    ]
    if len(found) > 1:
        names = " and ".join(repr(table.names[index]) for index in found)
        raise InputError(f"{table.path} has both {names}; choose one with trace_column")
    for pair in _PAIRS:
        parts = [index for key in pair if (index := table.find([key])) is not None]
        found = found or (parts if len(parts) == 2 else [])
    if not found:
        raise NoValuesError(f"{table.path} has no column {WANTED}; it has {table.listing}")
    return found


def _suspects(table: Table, taken: list[int]) -> list[str]:
    """Return the columns whose few labels take turns, as users do."""
    names = []
    for index, cells in enumerate(table.sample):
        codes, labels = pd.factorize(np.array(cells, dtype=object))
        if index in taken or not 2 <= len(labels) <= len(codes) / 2:
            continue
        changes = (np.diff(codes) != 0).mean()
        in_turn = (codes[len(labels) :] == codes[: -len(labels)]).mean() > 0.9
        is_name = not any(map(is_value, labels)) or words(table.names[index])[-1:] == ["id"]
        if changes > 0.4 and (in_turn or is_name):
            names.append(table.names[index])
    return names


def _overlap(labels: Labels, times: Times | None) -> bool:
    """Whether any two labels were in use during the same span of time."""
    moments = np.arange(len(labels.ranks)) if times is None else times.seconds
    spans = pd.Series(moments).groupby(labels.ranks).agg(["min", "max"]).sort_values("min")
    return bool((spans["min"].to_numpy()[1:] <= spans["max"].cummax().to_numpy()[:-1]).any())


def _guessed_users(users: Labels, times: Times | None, cell: Column | None) -> Labels | None:
    """Check users that the settings did not name. A phone's identifiers may change as it moves."""
    key, name = column_key(users.column.name), users.column.name
    if key not in SURE_USER_KEYS:
        if len(users.names) > 1 and not _overlap(users, times):
            warn(
                f"{users.column.path}: the labels in {name!r} follow one another, and were taken "
                f"as one user; set trace_user_column to {name} for several, or to 0 for one"
            )
            return None
        if "rnti" in key and cell is not None and not cell.missing.any():
            # Each cell gives out its own RNTIs.
            both, cells = read_labels([cell, users.column]), read_labels([cell])
            if both and cells and len(both.names) > len(users.names) and _overlap(cells, times):
                return both
        if len(users.names) == 1:
            return None
    refuse_mistyped(users, "user", times.seconds if times else None)
    return users


def read_measurements(
    path: Path, options: TraceSettings, *, in_folder: bool = False
) -> Measurements:
    """Return what the table in a file says."""
    table = read_table(path, Layout.of(options, "trace"), is_value_name, WANTED)
    valued = _value_columns(table, in_folder)
    user = label_columns(table, "user", options.trace_user_column, USER_KEYS)
    band = label_columns(table, "subcarrier", options.trace_subcarrier_column, SUBCARRIER_KEYS)
    roles = time_columns(
        table, [*valued, *user, *band], quietly=bool(user or band) and not in_folder
    )
    cell = next((n for n, name in enumerate(table.names) if column_key(name) in _CELL_KEYS), None)
    taken = [*valued, *user, *band, *roles.values()]
    indices = [*taken, *([] if cell is None else [cell])]
    columns = dict(zip(indices, table.columns(*indices), strict=True))

    unit = options.trace_unit or _unit_of(table.titles[valued[0]])
    values = columns[valued[0]].measurements("dB" if (unit or "_db").endswith("_db") else "")
    if len(valued) == 2:
        values, unit = np.hypot(values, columns[valued[1]].measurements()), "amplitude"
    if np.isnan(values).all():
        raise NoValuesError(f"{path} has no values in the column {table.names[valued[0]]!r}")
    # A row without a value needs no time or label, but a table's grid keeps the times it has.
    kept = ~np.isnan(values)
    kept |= ~np.any([columns[n].missing for n in taken[len(valued) :]] or [False], axis=0)
    columns = {index: column.where(kept) for index, column in columns.items()}
    times = read_times({role: columns[index] for role, index in roles.items()})

    def labelled(found: list[int], choice: object, sure: tuple[str, ...]) -> Labels | None:
        """Return the labels, unless a column of a doubtful name is left empty."""
        doubtful = choice is None and found and column_key(table.names[found[0]]) not in sure
        if doubtful and columns[found[0]].missing.all():
            return None
        return read_labels([columns[index] for index in found])

    users = labelled(user, options.trace_user_column, SURE_USER_KEYS)
    if users and options.trace_user_column is None:
        users = _guessed_users(users, times, None if cell is None else columns[cell])
    subcarriers = labelled(band, options.trace_subcarrier_column, ())
    if subcarriers and options.trace_subcarrier_column is None:
        refuse_mistyped(subcarriers, "subcarrier")
    suspects = [] if options.trace_user_column is not None else _suspects(table, taken)
    size = sum(map(len, table.lines))
    return Measurements(
        columns[valued[0]], values[kept], unit, times, users, subcarriers, size, suspects
    )
