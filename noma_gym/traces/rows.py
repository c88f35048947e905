"""Splitting lines into cells, and telling values from words."""

import csv
import re
from collections.abc import Iterable
from typing import Any

from noma_gym.traces.columns import MISSING_MARKS

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|%|//")
"""Not a spreadsheet's error, such as #DIV/0!."""
_VALUE = re.compile(r"\s*['(\[]?\s*[-+−]?([.,]?\d|inf\b)|.{0,30}\d:\d\d", re.IGNORECASE)


def split(lines: Iterable[str], separator: str) -> Any:
    """Return a `csv` reader. Between spaces, tabs count as spaces too."""
    if separator == " ":
        lines = (line.replace("\t", " ") for line in lines)
    return csv.reader(
        (line.strip(" ") for line in lines), delimiter=separator, skipinitialspace=True
    )


def cells_of(line: str, separator: str) -> list[str]:
    """Return one line's cells, without the empty ones at its end."""
    try:
        row = [cell.strip() for cell in next(split([line], separator))]
    except csv.Error:  # A cell too long to be one, as under the wrong separator.
        return []
    while row and not row[-1]:
        row.pop()
    return row


def is_filled(line: str) -> bool:
    """Whether a line has more than separators."""
    return bool(line.strip(',;\t| "'))


def is_content(line: str) -> bool:
    """Whether a line is neither empty nor a comment."""
    return is_filled(line) and not COMMENT.match(line.lstrip(' "'))


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a time."""
    return bool(_VALUE.match(cell))


def is_word(cell: str) -> bool:
    """Whether a cell holds neither a value nor the mark of a missing one."""
    return not is_value(cell) and cell.lower() not in MISSING_MARKS
