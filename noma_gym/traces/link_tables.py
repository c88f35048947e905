"""Tables with a row for each time, user and subcarrier."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from noma_gym.base.arrays import Ints
from noma_gym.base.errors import InputError
from noma_gym.traces.drive_logs import SNR_KEYS, USER_KEYS, from_logs, snr_series
from noma_gym.traces.settings import TraceSettings
from noma_gym.traces.tables import Column, Table, column_key, read_table
from noma_gym.traces.times import TIME_KEYS, elapsed_seconds
from noma_gym.traces.trace import UNIT_NAMES, Trace, check_shape, from_grid

VALUE_KEYS = (*UNIT_NAMES, "snr", "sinr")
_SUBCARRIER_KEYS = ("subcarrier", "subcarrierid", "subcarriers", "subchannel", "rb", "prb")
_TIME_KEYS = (*TIME_KEYS, "timems", "slot", "step", "sample", "frame")


def _natural(label: str) -> list[str | int]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", label)]


def label_ranks(column: Column) -> Ints:
    """Number the distinct labels from 0, by value if they are numbers, and u2 before u10."""
    if column.missing.any():
        raise column.fault(column.missing, "is not a label")
    try:
        return np.unique(column.numbers(), return_inverse=True)[1]
    except InputError:
        labels = column.cells.str.lower()
        return pd.Index(sorted(labels.unique(), key=_natural)).get_indexer(labels)


def _value_column(table: Table, options: TraceSettings) -> tuple[int, str | None]:
    """Return the index of the values, and their unit if anything tells it."""
    keys = (column_key(options.trace_column),) if options.trace_column else VALUE_KEYS
    found = [index for key in keys if (index := table.find([key])) is not None]
    if len(found) > 1:
        names = " and ".join(repr(table.names[index]) for index in found)
        raise InputError(f"{table.path} has both {names}; choose one with trace_column")
    return found[0], options.trace_unit or UNIT_NAMES.get(column_key(table.names[found[0]]))


def _is_drive_log(table: Table, value_index: int, unit: str | None) -> bool:
    """Whether a table is one recording of the SNR, and hides no users behind repeated times."""
    if unit != "snr_db" and (unit or table.find(SNR_KEYS) != value_index):
        return False
    time_index = table.find(_TIME_KEYS)
    if time_index is None or time_index != table.find(TIME_KEYS):
        return time_index is None
    times = table.columns(time_index)[0].cells
    return 2 * times.nunique() > len(times)


def read_link_table(path: Path, options: TraceSettings) -> Trace:
    """Return the trace in one table. Each distinct time is a sample."""
    if options.trace_column:
        table = read_table(
            path, [column_key(options.trace_column)], f"named {options.trace_column!r}"
        )
    else:
        table = read_table(
            path, VALUE_KEYS, "snr_db, gain_db or gain (set trace_column for another)"
        )
    value_index, unit = _value_column(table, options)
    time_index, *others = (table.find(keys) for keys in (_TIME_KEYS, USER_KEYS, _SUBCARRIER_KEYS))
    if others == [None, None] and _is_drive_log(table, value_index, unit):
        return from_logs([snr_series(table, value_index)], has_users=False)
    if time_index is None:
        raise InputError(f"{path} has no column 'time'; it has {', '.join(table.names)}")
    if unit is None:
        raise InputError(
            f"{path}: the column {table.names[value_index]!r} does not say its unit; set "
            "trace_unit to snr_db, snr, gain_db, gain or amplitude"
        )
    column, time, user, subcarrier = table.columns(value_index, time_index, *others)
    values = column.numbers(unit="dB" if unit.endswith("_db") else "")
    ranks = [np.unique(elapsed_seconds(time), return_inverse=True)[1]]
    ranks += [
        np.zeros_like(ranks[0]) if each is None else label_ranks(each)
        for each in (user, subcarrier)
    ]
    shape = tuple(int(each.max()) + 1 for each in ranks)
    check_shape(path, shape)
    if np.prod(shape) > 2 * len(values):
        raise InputError(
            f"{path} has {len(values):,} rows for {shape[0]} times × {shape[1]} users × {shape[2]} "
            "subcarriers; users should share their times"
        )
    known = ~np.isnan(values)
    grid = np.full(shape, np.nan)
    grid[tuple(each[known] for each in ranks)] = values[known]
    if (clash := known & (grid[tuple(ranks)] != values)).any():
        complaint = "differs from another row with the same time, user and subcarrier"
        raise column.fault(pd.Series(clash, column.cells.index), complaint)
    return from_grid(
        path, grid, unit, has_users=user is not None, has_subcarriers=subcarrier is not None
    )
