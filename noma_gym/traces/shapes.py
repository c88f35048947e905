"""Finding a table in a file by the shape of its rows, where no name is known."""

import re
from collections import Counter

import numpy as np

from noma_gym.base.errors import warn
from noma_gym.traces.columns import NUMBER
from noma_gym.traces.headers import MAX_TITLE_LINES, separators, table_at
from noma_gym.traces.pages import Page
from noma_gym.traces.rows import cells_of, is_content, is_filled, is_value, is_word
from noma_gym.traces.tables import Table

_CHARACTERS_TRIED = 1_000_000
_FEWEST_ROWS_TO_COMPARE = 8
_WHOLE_CELL = re.compile(
    rf"{NUMBER}|[-+]?\d+,\d+(e[-+]?\d+)?|\(?[-+\d.e]+[ij]\)?|nan"
    r"|\d+[-/.]\d+[-/.]\d+([ T_][\d:.+Z-]+)?|\d+:[\d:.]+",
    re.IGNORECASE,
)
_ORDER = "\t;|, "


def _shape(line: str, options: list[str]) -> tuple[str, int]:
    """Return the separator that cuts a line into the most whole values, and the width."""

    def merit(separator: str) -> float:
        cells = cells_of(line[:2_000], separator)[:50]
        whole = sum(len(cell) < 50 and bool(_WHOLE_CELL.fullmatch(cell)) for cell in cells)
        return whole / len(cells) if cells else 0.0

    present = [each for each in _ORDER if each in options and each in line.strip()]
    separator = max(present, key=merit, default="\t" if "\t" in options else options[0])
    return separator, len(cells_of(line, separator))


def _are_numbered_names(rows: list[list[str]]) -> bool:
    """Whether a first row of whole numbers counts its columns, or lies far from all below it."""
    try:
        first = np.array([int(cell) for cell in rows[0]], dtype=np.float64)
        rest = np.array(rows[1:], dtype=np.float64).reshape(-1, len(first))
    except (ValueError, OverflowError):
        return False
    if not (len(rest) and np.isfinite(rest).all()):
        return False
    counts = len(first) > 1 and first[0] in (0, 1) and (np.diff(first) == 1).all()
    if counts and ((rest % 1).any() or (len(first) > 3 and first[0] == 0)):
        return True
    low, high = rest.min(axis=0), rest.max(axis=0)
    far = np.abs(first - low / 2 - high / 2) / 3 > high / 2 - low / 2
    return len(rest) >= _FEWEST_ROWS_TO_COMPARE and far.sum() >= max(len(first) / 2, 2)


def _first_lines(page: Page) -> list[int]:
    indices, size = [], 0
    for index, line in enumerate(page.lines[: 2 * MAX_TITLE_LINES][: page.layout.last_line]):
        if is_content(line):
            indices.append(index)
            size += len(line)
        if size > _CHARACTERS_TRIED and len(indices) > 2:
            break
    return indices


def by_shape(page: Page) -> Table | None:
    """Return the table whose rows have the commonest shape, under the names above them if any."""
    lines, layout, options = page.lines, page.layout, separators(page)
    indices = _first_lines(page)
    shapes = Counter(
        (separator, width)
        for separator, width in (_shape(lines[index], options) for index in reversed(indices))
        if width
    )
    for (separator, width), _ in shapes.most_common(3):
        rows = {index: cells_of(lines[index], separator) for index in indices}
        alike = [n for n, row in rows.items() if len(row) == width and any(map(is_value, row))]
        if alike:
            break
    else:
        return None
    valued = [n for n, cell in enumerate(rows[alike[len(alike) // 2]]) if is_value(cell)]
    while len(alike) > 1 and (
        any(is_word(rows[alike[0]][n]) for n in valued)
        or (not rows[alike[0]][0] and all(rows[index][0] for index in alike[1:]))
    ):
        alike.pop(0)
    start = alike[0]
    # Rows above it may only lack their last cells.
    for index in reversed([each for each in indices if each < start]):
        row = rows[index]
        if not row or any(map(is_word, row)) or (len(row) == width and not row[0]):
            break
        if separator == " " or lines[index].count(separator) < width - 1 or len(row) > width:
            if all(re.fullmatch(NUMBER, cell[:50]) for cell in row):
                warn(
                    f"{page.path}: line {index + 1} was taken as a title, as the rows below it "
                    f"have {width} cells; set {layout.prefix}_header_line to say where they begin"
                )
            break
        start = index
    if layout.header_line == 0:
        return table_at(page, start, separator, None)
    above = [index for index in range(start) if is_filled(lines[index])][-1:]
    for index in above:
        names = cells_of(lines[index].strip(" ").lstrip("#%"), separator)
        if len(names) == width:
            return table_at(page, index + 1, separator, names)
    if start == alike[0] and _are_numbered_names([rows[index] for index in alike]):
        warn(
            f"{page.path}: the numbers on line {start + 1} were taken as names; set "
            f"{layout.prefix}_header_line to {start + 1} if they are, or to 0 if they are values"
        )
        return table_at(page, start + 1, separator, rows[start])
    return table_at(page, start, separator, None)
