"""A column of a table, and the numbers that its cells spell."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError, warn
from noma_gym.traces.layout import Layout

MISSING_MARKS = ("", "-", "--", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none")
NUMBER = r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|inf)"
_MISSING_NUMBERS = (-999.0, -999.9, -6999.0, -7999.0, -9999.0, -9999.9, -99999.0, 2.0**31 - 1)


@dataclass(frozen=True)
class Column:
    """One column's cells as text, indexed by line number."""

    path: Path
    name: str
    cells: pd.Series
    layout: Layout
    separator: str = ","

    def fault(self, wrong: pd.Series | np.ndarray, complaint: str) -> InputError:
        """Return the error for the first cell marked in `wrong`."""
        line = self.cells.index[np.argmax(np.asarray(wrong))]
        return InputError(
            f"{self.path}, line {line}, column {self.name!r}: {self.cells[line][:80]!r} "
            + complaint
        )

    @property
    def missing(self) -> pd.Series:
        """Whether each cell marks a missing value."""
        return self.cells.str.lower().isin(MISSING_MARKS)

    def where(self, kept: np.ndarray) -> Self:
        """Return the column with only the `kept` rows."""
        return replace(self, cells=self.cells[kept])

    def measurements(self, unit: str = "") -> Floats:
        """Return `numbers`, with NaN too for the numbers that loggers write for "missing"."""
        values = self.numbers(unit)
        given = () if self.layout.missing is None else (self.layout.missing,)
        return np.where(np.isin(values, _MISSING_NUMBERS + given), np.nan, values)

    def numbers(self, unit: str = "") -> Floats:
        """Return the cells as numbers, NaN where missing. `unit` is a pattern that may follow."""
        codes, distinct = pd.factorize(self.cells)
        if self.layout.decimal != "comma":
            with contextlib.suppress(ValueError):
                return np.array(distinct, dtype=np.float64)[codes]
        return self._spelled(pd.Series(distinct, dtype=object), codes, unit)[codes]

    def _spelled(self, text: pd.Series, codes: np.ndarray, unit: str) -> Floats:
        missing = text.str.lower().isin(MISSING_MARKS)
        text = text.str.replace("−", "-").str.removeprefix("'")
        if unit:
            text = text.str.replace(rf"\s*({unit})$", "", case=False, regex=True)
        text = text.str.replace(r"(?<=\d)[\s'](?=\d{3})", "", regex=True)
        grouping = self._grouping_mark(text[~missing])
        grouped = text.str.contains(grouping, regex=False)
        misplaced = grouped & ~text.str.match(_grouped(grouping))
        text = text.str.replace(grouping, "").str.replace(",", ".")
        wrong = (misplaced | ~text.str.fullmatch(NUMBER, case=False)) & ~missing
        if wrong.any():
            prefix = self.layout.prefix
            raise self.fault(
                wrong.to_numpy()[codes],
                f"is not a number like the others; correct it, or set {prefix}_last_line if the "
                "table ends above it",
            )
        return np.array(text.mask(missing, "nan").tolist(), dtype=np.float64)

    def _grouping_mark(self, text: pd.Series) -> str:
        """Which of comma and point is not the decimal mark."""
        if self.layout.decimal:
            return "." if self.layout.decimal == "comma" else ","
        commas = text[text.str.contains(",", regex=False)]
        only_thousands = commas.str.match(_grouped(",")).all()
        has_points = text.str.contains(".", regex=False).any()
        if only_thousands and (has_points or self.separator == "," or commas.empty):
            return ","
        if only_thousands and self.separator == "\t" and len(commas) < len(text) / 2:
            warn(
                f"{self.path}, column {self.name!r}: the comma in {commas.iloc[0]!r} was taken as "
                f"a decimal mark; set {self.layout.prefix}_decimal to comma or point"
            )
        return "."


def _grouped(mark: str) -> str:
    return rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[^\d{mark}]|$)"
