"""Finding a table in a file by the names in its header."""

import itertools
import re
from collections.abc import Callable, Iterator

from noma_gym.base.errors import InputError, warn
from noma_gym.traces.margins import end_of_values, units_below
from noma_gym.traces.pages import Page
from noma_gym.traces.rows import SEPARATORS, cells_of, is_content, is_filled, is_value, is_word
from noma_gym.traces.tables import Table

MAX_TITLE_LINES = 500
IsWanted = Callable[[str], bool]
"""Says of a column's name whether the table that is looked for has such a column."""

_ROWS_TRIED = 10
_MAX_HEADER_CHARACTERS = 100_000
_WORD = re.compile(r"(?!nan|inf)(?<![^\W\d])[^\W\deE]|[eE](?![-+\d])", re.IGNORECASE)
_SPLIT_STAMP = re.compile(r"(?<=[-/.]\d\d)(\d\d)? +(?=\d\d?:\d\d)|(?<=:\d\d) (?=[AP]M\b)")


def separators(page: Page) -> list[str]:
    """Return the separators that a page may have."""
    given = page.layout.separator
    return [SEPARATORS[given]] if given else list(SEPARATORS.values())


def _names(line: str, separator: str) -> list[str]:
    line = line.strip(" ").lstrip("#%/")
    if separator == " ":  # A unit in brackets is no column of its own.
        line = re.sub(r"(?<=\S) (?=[(\[])", "", line)
    return cells_of(line, separator)


def _joined(line: str) -> str:
    """Make one cell of a date and its clock, in a table with spaces between cells."""
    return _SPLIT_STAMP.sub(lambda found: (found[1] or "") + "\xa0", line)


def _content(lines: list[str], start: int) -> Iterator[str]:
    return filter(is_content, itertools.islice(lines, start, None))


def table_at(page: Page, start: int, separator: str, names: list[str] | None) -> Table:
    """Return the table that begins with the line of index `start`, which is below its `names`."""
    units, start = units_below(page.lines, start, separator) if names else ([], start)
    first = next(_content(page.lines, start), "")
    if page.layout.names:
        names = [name.strip() for name in page.layout.names.split(",")]
    names = names or [f"#{n + 1}" for n in range(len(cells_of(first, separator)))]
    if len(names) == 1 and not page.layout.separator:
        separator = "\t"  # A lone column has no separator, so a comma in it is a decimal mark.
    lines = page.lines[start : end_of_values(page, start, separator, len(names))]
    if separator == " " and len(cells_of(first, " ")) > len(names):
        lines = list(map(_joined, lines))
    units = (units + [""] * len(names))[: len(names)]
    return Table(page.path, page.layout, names, units, separator, start + 1, lines)


def _rows_below(page: Page, index: int, separator: str, names: list[str]) -> list[list[str]]:
    start = units_below(page.lines, index + 1, separator)[1]
    lines = [*itertools.islice(_content(page.lines, start), _ROWS_TRIED)]
    rows = [cells_of(line, separator) for line in lines]
    if separator == " " and rows and len(rows[0]) > len(names):
        rows = [cells_of(_joined(line), separator) for line in lines]
    return [row for row in rows if row != names]


def _count_fitting(rows: list[list[str]], width: int, column: int) -> int:
    """Count the rows, from the first, that have no word where the wanted values should be."""

    def fits(row: list[str]) -> bool:
        lacks = column >= len(row)
        return len(row) <= width and (
            any(map(is_value, row)) if lacks else not is_word(row[column])
        )

    return len([*itertools.takewhile(fits, rows)])


def with_header(page: Page, is_wanted: IsWanted, *, any_width: bool = False) -> Table | None:
    """Return the table whose header has a wanted name.

    Titles and metadata may have it too, so the line with the most fitting rows below it counts.
    Words with spaces between them are a title if the rows have another width, unless `any_width`.
    """
    found = []
    for index, line in enumerate(page.lines[:MAX_TITLE_LINES]):
        if len(line) > _MAX_HEADER_CHARACTERS or not _WORD.search(line):
            continue
        for separator in separators(page):
            names = _names(line, separator)
            column = next((n for n, name in enumerate(names) if is_wanted(name)), None)
            others = ",;|" if separator == " " else ",;|\t" if len(names) == 1 else ""
            if column is None or any(each in line for each in others if each != separator):
                continue
            rows = _rows_below(page, index, separator, names)
            if separator == " " and rows and len(rows[0]) != len(names):
                if not (any_width and len(names) > 1 and any(map(is_value, rows[0]))):
                    continue
            elif len(names) == 1 and rows and not any(map(is_value, itertools.chain(*rows))):
                if any(map(is_word, rows[0])):
                    continue
            elif len(names) == 1 and not page.layout.separator:
                rows = _rows_below(page, index, "\t", names)
            found.append((_count_fitting(rows, len(names), column), index, separator, names))
    if not found:
        return None
    _, index, separator, names = max(found, key=lambda each: each[0])
    for count, above, *_ in found:
        if count > 1 and above + count < index:
            warn(
                f"{page.path}: the table under line {index + 1} was read, and not the one under "
                f"line {above + 1}; choose with {page.layout.prefix}_header_line"
            )
    return table_at(page, index + 1, separator, names)


def at_line(page: Page, line: int) -> Table:
    """Return the table whose header is on a given line, from 1."""
    if line > len(page.lines) or not is_filled(page.lines[line - 1]):
        raise InputError(f"{page.path} has nothing on line {line}, which should be its header")

    def merit(separator: str) -> tuple[bool, bool]:
        names = _names(page.lines[line - 1], separator)
        rows = _rows_below(page, line - 1, separator, names)
        fits = len(names) > 1 and bool(rows) and len(rows[0]) == len(names)
        return fits, len(names) > 1 and separator != " "

    separator = max(separators(page), key=merit)
    return table_at(page, line, separator, _names(page.lines[line - 1], separator))
