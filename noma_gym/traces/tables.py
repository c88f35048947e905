"""A table whose place in its file is known, and the choice of its columns."""

import csv
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from noma_gym.base.errors import InputError
from noma_gym.traces.columns import Column
from noma_gym.traces.layout import Choice, Layout
from noma_gym.traces.names import column_key
from noma_gym.traces.rows import COMMENT, is_word, split

_SAMPLE_ROWS = 200
_NAMES_SHOWN = 30


class NoValuesError(InputError):
    """A file lacks what is looked for. In a folder, it is skipped."""


@dataclass(frozen=True)
class Table:
    """The lines under a header.

    Attributes:
        names: Each column's name, or `#1`, `#2`, … if it has none.
        units: What a row of units says of each column, or "".
        first_line: The number of the first of `lines` in the file, from 1.
    """

    path: Path
    layout: Layout
    names: list[str]
    units: list[str]
    separator: str
    first_line: int
    lines: list[str]

    @cached_property
    def titles(self) -> list[str]:
        """Each column's name, followed by its unit."""
        pairs = zip(self.names, self.units, strict=True)
        return [f"{name} ({unit})" if unit else name for name, unit in pairs]

    @cached_property
    def _keys(self) -> list[set[str]]:
        return [set(map(column_key, pair)) for pair in zip(self.names, self.titles, strict=True)]

    @property
    def listing(self) -> str:
        """The names, for a message."""
        return ", ".join(self.names[:_NAMES_SHOWN]) + ", …" * (len(self.names) > _NAMES_SHOWN)

    def find(self, keys: Collection[str]) -> int | None:
        """Return the index of the column whose `column_key` comes first in `keys`, if any."""
        for key in keys:
            found = [index for index, own in enumerate(self._keys) if key in own]
            if len(found) > 1:
                raise InputError(
                    f"{self.path} has two columns named {self.names[found[0]]!r}; rename one, or "
                    f"give its number, {found[0] + 1} or {found[1] + 1}, as the setting"
                )
            if found:
                return found[0]
        return None

    def select(self, setting: str, choice: Choice) -> list[int]:
        """Return the indices of the columns that a setting, named without its prefix, chooses."""
        text = str(choice).strip()
        is_number = text.isdecimal() and len(text) < 10
        if choice == 0:
            return []
        if isinstance(choice, int) and 1 <= choice <= len(self.names):
            return [choice - 1]
        if text in self.names and self.names.count(text) == 1:
            return [self.names.index(text)]
        if is_number and 1 <= int(text) <= len(self.names):
            return [int(text) - 1]
        if (
            not text.replace(",", "").isdecimal()
            and (index := self.find([column_key(text)])) is not None
        ):
            return [index]
        if "," in text:
            return [index for part in text.split(",") for index in self.select(setting, part)]
        raise NoValuesError(
            f"{self.layout.prefix}_{setting} is {text}, but {self.path} has columns 1 to "
            f"{len(self.names)}: {self.listing}"
        )

    def _misfit(self, line: int, row: list[str]) -> InputError:
        prefix, width = self.layout.prefix, len(self.names)
        while len(row) > width and not row[-1].strip():
            row.pop()
        names = [*self.names, *(f"extra{number}" for number in range(width + 1, len(row) + 1))]
        way_on = (
            f"name all cells in their order, as in {prefix}_names={','.join(names[: len(row)])}"
            if not any(each.strip() for each in self.lines[: line - self.first_line])
            and len(row) <= _NAMES_SHOWN
            else f"correct it, or set {prefix}_last_line if the table ends above it"
        )
        return InputError(
            f"{self.path}, line {line}: the row has {len(row)} cells and the header has {width}; "
            + way_on
        )

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row with its line, but no empty row, comment or repeat of the header.

        Rows are split by `csv`, since pandas pads a short row without saying on which line.
        """
        reader, width = split(self.lines, self.separator), len(self.names)
        header = self.names if any(map(is_word, self.names)) else []
        line = self.first_line - 1
        try:
            for row in reader:
                start, line = line + 1, self.first_line + reader.line_num - 1
                if line > start and max(cell.count(self.separator) for cell in row) >= width - 1:
                    raise InputError(f"{self.path}, line {start}: a quotation mark is not closed")
                if not "".join(row).strip() or COMMENT.match(row[0]):
                    continue
                if (
                    header
                    and row[0].strip() == header[0]
                    and header == [*map(str.strip, row[:width])]
                ):
                    continue
                if len(row) < width or "".join(row[width:]).strip():
                    raise self._misfit(line, row)
                yield line, row
        except csv.Error as error:
            raise InputError(
                f"{self.path}, line {line + 1} is no row of a table: {error}"
            ) from None

    @cached_property
    def sample(self) -> list[list[str]]:
        """Each column's cells in the first rows, from which its meaning is guessed."""
        rows = [row for _, (_, row) in zip(range(_SAMPLE_ROWS), self.rows(), strict=False)]
        return [[row[index].strip() for row in rows] for index in range(len(self.names))]

    def columns(self, *indices: int | None) -> list[Any]:
        """Return each index's `Column`, and None for None."""
        cells: dict[int, list[str]] = {index: [] for index in indices if index is not None}
        line_numbers = []
        for line, row in self.rows():
            line_numbers.append(line)
            for index, kept in cells.items():
                kept.append(row[index].strip())
        if not line_numbers:
            raise NoValuesError(f"{self.path} has no rows under its header")
        lines = pd.Index(line_numbers)
        return [
            None
            if index is None
            else Column(
                self.path,
                self.titles[index],
                pd.Series(cells[index], lines, object),
                self.layout,
                self.separator,
            )
            for index in indices
        ]
