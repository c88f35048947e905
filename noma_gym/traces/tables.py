"""Reading columns from text tables as people really save them."""

import csv
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError
from noma_gym.base.files import read_text

_SEPARATORS = (",", ";", "\t", "|", " ")
_MAX_TITLE_LINES = 100
_MISSING_MARKS = ("", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none")
_MISSING_NUMBERS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")
"""Not a spreadsheet's error, such as #DIV/0!."""
_MAX_HEADER_CHARACTERS = 100_000
_NUMBER = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|inf)"


def column_key(name: str) -> str:
    """A column's name without letter case, spacing and punctuation: `SNR (dB)` is `snrdb`."""
    return re.sub(r"[^a-z0-9]", "", name.lower())


@dataclass(frozen=True)
class Column:
    """One column's cells as text, indexed by line number."""

    path: Path
    name: str
    cells: pd.Series
    separator: str = ","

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
        """Return the cells as numbers, NaN where missing. `unit` is a pattern that may follow."""
        codes, distinct = pd.factorize(self.cells)
        try:
            values = np.array(distinct, dtype=np.float64)
        except ValueError:
            values = self._spelled(pd.Series(distinct, dtype=object), codes, unit)
        values[np.isin(values, _MISSING_NUMBERS)] = np.nan
        return values[codes]

    def _spelled(self, text: pd.Series, codes: np.ndarray, unit: str) -> Floats:
        missing = text.str.lower().isin(_MISSING_MARKS)
        text = text.str.replace("−", "-").str.removeprefix("'")
        if unit:
            text = text.str.replace(rf"\s*({unit})$", "", case=False, regex=True)
        text = text.str.replace(r"(?<=\d)[\s'](?=\d{3})", "", regex=True)
        grouping = self._grouping_mark(text[~missing])
        grouped = text.str.contains(grouping, regex=False)
        misplaced = grouped & ~text.str.match(_grouped(grouping))
        text = text.str.replace(grouping, "").str.replace(",", ".")
        wrong = (misplaced | ~text.str.fullmatch(_NUMBER, case=False)) & ~missing
        if wrong.any():
            raise self.fault(
                pd.Series(wrong.to_numpy()[codes], self.cells.index),
                "is not a number like the others",
            )
        return np.array(text.mask(missing, "nan").tolist(), dtype=np.float64)

    def _grouping_mark(self, text: pd.Series) -> str:
        """Which of comma and point is not the decimal mark."""
        commas = text[text.str.contains(",", regex=False)]
        only_thousands = commas.str.match(_grouped(",")).all()
        has_points = text.str.contains(".", regex=False).any()
        return (
            "," if only_thousands and (has_points or self.separator == "," or commas.empty) else "."
        )


def _grouped(mark: str) -> str:
    return rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[^\d{mark}]|$)"


@dataclass(frozen=True)
class Table:
    """The lines under a header."""

    path: Path
    names: list[str]
    separator: str
    first_line: int
    lines: list[str]

    def find(self, keys: Collection[str]) -> int | None:
        """Return the index of the column whose `column_key` comes first in `keys`, if any."""
        for key in keys:
            found = [index for index, name in enumerate(self.names) if column_key(name) == key]
            if len(found) > 1:
                raise InputError(f"{self.path} has two columns named {self.names[found[0]]!r}")
            if found:
                return found[0]
        return None

    def columns(self, *indices: int | None) -> list[Any]:
        """Return each index's `Column`, and None for None.

        Empty rows, comments and repeats of the header are passed over. Rows are split by `csv`,
        since pandas pads a short row without saying on which line.
        """
        reader, width = _split(self.lines, self.separator), len(self.names)
        cells: dict[int, list[str]] = {index: [] for index in indices if index is not None}
        line_numbers = []
        try:
            for row in reader:
                if (
                    not "".join(row).strip()
                    or _COMMENT.match(row[0])
                    or row[0] == self.names[0] != ""
                ):
                    continue
                line_numbers.append(self.first_line + reader.line_num - 1)
                if len(row) < width or "".join(row[width:]).strip():
                    raise InputError(
                        f"{self.path}, line {line_numbers[-1]}: the row has {len(row)} cells and "
                        f"the header has {width}"
                    )
                for index, kept in cells.items():
                    kept.append(row[index].strip())
        except csv.Error as error:
            raise InputError(f"{self.path} is not a readable table: {error}") from None
        if not line_numbers:
            raise InputError(f"{self.path} has no rows under its header")
        lines = pd.Index(line_numbers)
        return [
            None
            if index is None
            else Column(
                self.path,
                self.names[index].strip(),
                pd.Series(cells[index], lines, object),
                self.separator,
            )
            for index in indices
        ]


def _split(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(
        (line.strip(" ") for line in lines), delimiter=separator, skipinitialspace=True
    )


def _cells(line: str, separator: str) -> list[str]:
    row = next(_split([line[:_MAX_HEADER_CHARACTERS]], separator))
    while row and not row[-1].strip():
        row.pop()
    return row


def _filled(lines: list[str]) -> list[tuple[int, str]]:
    return [
        (index, line) for index, line in enumerate(lines[:_MAX_TITLE_LINES]) if line.strip(",;\t| ")
    ]


def with_header(path: Path, lines: list[str], is_wanted: Callable[[str], bool]) -> Table | None:
    """Return the table whose header has a wanted `column_key`.

    A title may mention the column too, so a line counts only if the next is about as wide.
    """
    filled = _filled(lines)
    for rank, (index, line) in enumerate(filled):
        below = filled[min(rank + 1, len(filled) - 1)][1]
        for separator in _SEPARATORS:
            names = _cells(line.lstrip("#%"), separator)
            named = any(is_wanted(column_key(name)) for name in names)
            has_data = any(character.isdigit() for character in below) or below is line
            mixed = any(other in line for other in _SEPARATORS[:4] if other != separator) and (
                separator == " " or len(names) == 1
            )
            titled = mixed or (separator == " " and len(names) != len(_cells(below, separator)))
            if named and not titled and (has_data or len(names) > 1 or len(below) < 5):
                # A lone column has no separator, so a comma in it is a decimal mark.
                return Table(
                    path,
                    names,
                    separator if len(names) > 1 else "\t",
                    index + 2,
                    lines[index + 1 :],
                )
    return None


def without_header(path: Path, lines: list[str]) -> Table | None:
    """Return the table of numbers that starts below any titles. Its columns are named 1, 2, …"""
    filled = _filled(lines)
    if not filled:
        return None
    last = filled[-1][1].strip()
    separator = next((each for each in ("\t", ";", "|", ", ", " ", ",") if each in last), "\t")[0]
    width = len(_cells(last, separator))
    for index, line in filled:
        cells = _cells(line, separator)
        if len(cells) == width and any(
            re.fullmatch(_NUMBER, cell.replace(",", ".")) for cell in cells[-3:]
        ):
            return Table(
                path,
                [f"#{number + 1}" for number in range(width)],
                separator,
                index + 1,
                lines[index:],
            )
    return None


def read_lines(path: Path) -> list[str]:
    """Return the lines of a text file."""
    return read_text(path).split("\n")


def lacking(path: Path, lines: list[str], wanted: str) -> InputError:
    """Return the error for a file without the column described as `wanted`."""
    start = next((line.strip() for line in lines if line.strip()), "")
    return InputError(
        f"{path} has no column {wanted}; "
        + (f"it starts with {start[:80]!r}" if start else "it is empty")
    )


def read_table(path: Path, keys: Collection[str], wanted: str) -> Table:
    """Return the table whose header names one of the column `keys`."""
    lines = read_lines(path)
    table = with_header(path, lines, keys.__contains__)
    if table is None:
        raise lacking(path, lines, wanted)
    return table
