"""Tables that are a matrix of channels, whose axes `trace_axes` names."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from noma_gym.base.errors import InputError, warn
from noma_gym.traces.columns import Column
from noma_gym.traces.layout import Layout
from noma_gym.traces.locating import find_table
from noma_gym.traces.pages import read_pages
from noma_gym.traces.settings import TraceSettings
from noma_gym.traces.tables import Table
from noma_gym.traces.time_columns import time_columns
from noma_gym.traces.times import read_times


def _values(column: Column) -> np.ndarray:
    """Return a column's numbers, which may be complex, or a row for each of its lists."""
    cells = column.cells
    if cells.iloc[0].startswith("["):  # As ESP32 boards write their reports.
        lists = cells.str.strip("[] ").str.split(r"[\s,]+", regex=True)
        if (odd := lists.str.len() != len(lists.iloc[0])).any():
            raise column.fault(odd, f"does not hold {len(lists.iloc[0])} numbers like the first")
        return _values(replace(column, cells=lists.explode())).reshape(len(cells), -1)
    if not cells.str.contains(r"\d[ij]\)?$").any():
        return column.measurements("dB")
    numbers = []
    for cell in cells.mask(column.missing, "nan"):
        try:
            numbers.append(
                complex(re.sub(r"i(?=\)?$)", "j", cell.replace(" ", "")).replace("+-", "-"))
            )
        except ValueError:
            raise column.fault(cells == cell, "is not a complex number like the others") from None
    return np.array(numbers)


def _warn_of_labels(table: Table, matrix: np.ndarray) -> None:
    """Say if the first column rises evenly, as a time or an index does."""
    if min(matrix.shape) > 1 and len(matrix) > 3 and np.isfinite(matrix[:, :2]).all():
        first, second = np.diff(matrix[:, :2].real.clip(-1e30, 1e30), axis=0).T
        if first.min() > 0 and np.ptp(first) < 0.1 * first.min() and second.min() <= 0:
            warn(
                f"{table.path}: the first column was taken as channels, though it rises evenly; "
                "set trace_time_column to 1 if it is a time or an index, or else to 0"
            )


def read_matrix(path: Path, options: TraceSettings) -> np.ndarray:
    """Return a table's values as rows × columns, without its times and in their order."""
    layout = Layout.of(options, "trace")
    table = find_table(read_pages(path, layout), lambda _: False, "of numbers", lambda _: True)
    chosen = [] if layout.column is None else table.select("column", layout.column)
    is_named = not table.names[-1].startswith("#")
    roles = time_columns(table, chosen) if is_named or layout.time_column is not None else {}
    indices = chosen or [
        n for n, name in enumerate(table.names) if name and n not in roles.values()
    ]
    if not indices:
        raise InputError(f"{path} has no column beside its times")
    columns = table.columns(*indices, *roles.values())
    if len(indices) > len(columns[0].cells):  # Few long rows are converted as one column.
        cells = pd.concat([each.cells for each in columns[: len(indices)]])
        matrix = _values(replace(columns[0], name="any", cells=cells)).reshape(len(indices), -1).T
    else:
        matrix = np.column_stack([_values(each) for each in columns[: len(indices)]])
    if times := read_times(dict(zip(roles, columns[len(indices) :], strict=True))):
        if len(np.unique(times.seconds)) < len(matrix):
            warn(f"{path}: some rows have the same time ({times.source}), but each is a sample")
        return matrix[np.argsort(times.seconds, kind="stable")]
    if layout.time_column is None and not chosen:
        _warn_of_labels(table, matrix)
    return matrix
