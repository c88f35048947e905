"""Reading columns from text tables as people really save them."""

import csv
import io
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from noma_gym.arrays import Floats
from noma_gym.errors import InputError
from noma_gym.files import read_text

_SEPARATORS = (",", ";", "\t", "|", " ")
_MAX_TITLE_LINES = 100
_MISSING_MARKS = ("", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none")
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"


def column_key(name: str) -> str:
    """A column's name without letter case, spacing and punctuation: `SNR (dB)` is `snrdb`."""
    return re.sub(r"[^a-z0-9]", "", name.lower())


@dataclass(frozen=True)
class Column:
    """One column's cells as text, indexed by line number."""

    path: Path
    name: str
    cells: pd.Series

    def fault(self, wrong: pd.Series, complaint: str) -> InputError:
        """Return the error for the first cell marked in `wrong`."""
        line = wrong.idxmax()
        return InputError(
            f"{self.path}, line {line}, column {self.name!r}: {self.cells[line]!r} {complaint}"
        )

    @property
    def missing(self) -> pd.Series:
        """Whether each cell marks a missing value."""
        return self.cells.str.lower().isin(_MISSING_MARKS)

    def numbers(self, unit: str = "") -> Floats:
        """Return the cells as numbers, NaN where missing.

        A comma is a decimal mark: no quantity read here reaches the thousands in such a file.
        """
        text = self.cells.str.replace("−", "-").str.replace(",", ".").str.removeprefix("'")
        if unit:
            text = text.str.replace(rf"\s*{unit}$", "", case=False, regex=True)
        missing = self.missing
        wrong = ~(text.str.fullmatch(_NUMBER) | missing)
        if wrong.any():
            raise self.fault(wrong, "is not a number")
        return np.array(text.mask(missing, "nan").tolist(), dtype=np.float64)


@dataclass(frozen=True)
class Table:
    """The rows under a header."""

    path: Path
    names: list[str]
    rows: dict[int, list[str]]
    """The cells of each row, by line number."""

    def column(self, keys: Collection[str]) -> Column | None:
        """Return the column whose `column_key` comes first in `keys`, if there is one."""
        for key in keys:
            found = [index for index, name in enumerate(self.names) if column_key(name) == key]
            if len(found) > 1:
                raise InputError(f"{self.path} has two columns named {self.names[found[0]]!r}")
            if found:
                cells = [row[found[0]].strip() for row in self.rows.values()]
                series = pd.Series(cells, index=list(self.rows), dtype=object)
                return Column(self.path, self.names[found[0]].strip(), series)
        return None


def _find_header(lines: list[str], keys: Collection[str]) -> tuple[int, str] | None:
    """Return the index and separator of the line that names a wanted column.

    A title may mention the column too, so a line counts only if the next is about as wide.
    """
    filled = [(index, line) for index, line in enumerate(lines) if line.strip(",;\t| ")]
    for rank, (index, line) in enumerate(filled):
        pair = [line, filled[min(rank + 1, len(filled) - 1)][1]]
        for separator in _SEPARATORS:
            rows = [
                next(csv.reader([text.strip(" ")], delimiter=separator, skipinitialspace=True))
                for text in pair
            ]
            named = any(column_key(name) in keys for name in rows[0])
            has_data = any(character.isdigit() for character in pair[1]) or pair[1] is line
            titled = separator == " " and len(rows[0]) != len(rows[1])
            if named and not titled and (has_data or len(rows[0]) > 1 or len(pair[1]) < 5):
                return index, separator
    return None


def read_table(path: Path, keys: Collection[str], wanted: str) -> Table:
    """Return the table whose header names one of the column `keys`, described as `wanted`.

    Titles above the header, empty rows, comment lines and repeats of the header are passed over.
    Rows are split by `csv`, since pandas pads a short row without saying on which line.
    """
    lines = read_text(path).split("\n")
    try:
        header = _find_header(lines[:_MAX_TITLE_LINES], keys)
        if header is None:
            start = next((line.strip() for line in lines if line.strip()), "")
            found = f"it starts with {start[:80]!r}" if start else "it is empty"
            raise InputError(f"{path} has no column {wanted}; {found}")
        skipped, separator = header
        body = io.StringIO("\n".join(line.strip(" ") for line in lines[skipped:]))
        reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=False)
        names = next(reader)
        rows = {
            skipped + reader.line_num: row
            for row in reader
            if "".join(row).strip() and row != names and not row[0].startswith("#")
        }
    except csv.Error as error:
        raise InputError(f"{path} is not a readable table: {error}") from None
    while not names[-1].strip():
        names.pop()
    for line, row in rows.items():
        if len(row) < len(names) or "".join(row[len(names) :]).strip():
            raise InputError(
                f"{path}, line {line}: the row has {len(row)} cells and the header has {len(names)}"
            )
    return Table(path, names, rows)
