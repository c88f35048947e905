"""What lies between a table's values and the rest of its file: units, totals and legends."""

import itertools
import re

from noma_gym.base.errors import warn
from noma_gym.traces.names import column_key, time_unit
from noma_gym.traces.pages import Page
from noma_gym.traces.rows import cells_of, is_content, is_value, is_word

_MAX_UNIT_ROWS = 3
_MAX_LEGEND_LINES = 500
_UNIT = re.compile(r"db[a-z]?|linear|bytes?|bits?|[km]?(wh?|j)c?m2?|utc|ts|hhmm(ss)?|yyyy.*|.*yyyy")
_RULE = re.compile(r"[-=_+:|,;\s]*[-=_]{3}[-=_+:|,;\s]*")
_TOTAL = re.compile(
    r"\W*(grand |sub|annual |daily )?"
    r"(totals?|totale|sums?|summe|gesamt|summary|mean|mittelwert|averages?|avg|median|std|stdev)\b",
    re.IGNORECASE,
)


def units_below(lines: list[str], start: int, separator: str) -> tuple[list[str], int]:
    """Return the units in a row under a header, and the index of the line where values begin."""
    units: list[str] = []
    below = (index for index in range(start, len(lines)) if is_content(lines[index]))
    for index in itertools.islice(below, _MAX_UNIT_ROWS):
        cells = cells_of(lines[index], separator)
        if any(map(is_value, cells)):
            break
        if not units and any(
            time_unit(each) or _UNIT.fullmatch(column_key(each)) for each in cells
        ):
            units = [cell.strip("()[]") if is_word(cell) else "" for cell in cells]
        elif not (_RULE.fullmatch(lines[index][:200]) or (units and any(map(is_word, cells)))):
            break
        start = index + 1
    return units, start


def end_of_values(page: Page, start: int, separator: str, width: int) -> int:
    """Return the index of the line after the last row, above any totals or legend."""
    lines, prefix = page.lines, page.layout.prefix
    if page.layout.last_line is not None:
        return page.layout.last_line
    content = (index for index in range(start, len(lines)) if is_content(lines[index]))
    first = next(content, None)
    if first is None:
        return len(lines)
    valued = [n for n, cell in enumerate(cells_of(lines[first], separator)) if is_value(cell)]
    stop, doubtful = len(lines), None
    for index in range(len(lines) - 1, max(first, len(lines) - _MAX_LEGEND_LINES), -1):
        if not (valued and is_content(lines[index])):
            continue
        cells = cells_of(lines[index], separator)
        is_total = any(_TOTAL.match(cell) for cell in cells[: valued[0] + 1])
        has_width = lines[index].count(separator) >= width - 1
        if separator == " ":
            has_width = len(cells) >= width
        cells += [""] * (valued[-1] + 1 - len(cells))
        starts_as_row = bool(cells[valued[0]]) and not is_word(cells[valued[0]])
        if starts_as_row and has_width and not is_total:
            break
        is_apart = index > 0 and not is_content(lines[index - 1])
        has_values = any(is_value(cells[n]) for n in valued)
        if is_total or (is_apart and not starts_as_row):
            doubtful = None
        elif (has_width and has_values) or starts_as_row or width == 1:
            doubtful = index
        stop = index
    if doubtful is not None:
        warn(
            f"{page.path}: the table was taken to end above line {stop + 1}, as "
            f"{lines[doubtful][:80]!r} is not like its rows; set {prefix}_last_line to say where "
            "it ends"
        )
    return stop
