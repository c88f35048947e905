"""Which table of a file is meant."""

from collections.abc import Callable
from pathlib import Path

from noma_gym.base.errors import InputError
from noma_gym.traces.headers import IsWanted, at_line, with_header
from noma_gym.traces.layout import Layout
from noma_gym.traces.names import column_key
from noma_gym.traces.pages import Page, read_pages
from noma_gym.traces.shapes import by_shape
from noma_gym.traces.tables import NoValuesError, Table


def _names_chosen(layout: Layout) -> set[str]:
    """Return the keys of the value columns that are chosen by name."""
    text = "" if layout.column is None else str(layout.column)
    parts = [text, *text.split(",")]
    return {column_key(part) for part in parts if part.strip(" ,0123456789")}


def _on_page(page: Page, is_wanted: IsWanted, will_do: Callable[[Table], bool]) -> Table | None:
    layout = page.layout
    if layout.header_line:
        return at_line(page, layout.header_line)
    if layout.header_line == 0:
        return by_shape(page)
    if chosen := _names_chosen(layout):
        is_wanted = lambda name: column_key(name) in chosen  # noqa: E731
    if table := with_header(page, is_wanted):
        return table
    table = by_shape(page)
    if table and (
        layout.names
        or any(map(is_wanted, table.titles))
        or (not chosen and (layout.column is not None or will_do(table)))
    ):
        return table
    return with_header(page, is_wanted, any_width=True)


def find_table(
    pages: list[Page],
    is_wanted: IsWanted,
    wanted: str,
    will_do: Callable[[Table], bool] = lambda _: False,
) -> Table:
    """Return the one table with the chosen column, or else with a wanted one.

    Args:
        wanted: Describes such a column, after the words "has no column".
        will_do: Says whether a table without a wanted name is taken all the same.
    """
    path, layout = pages[0].path, pages[0].layout
    found = {page.sheet: table for page in pages if (table := _on_page(page, is_wanted, will_do))}
    if len(found) > 1:
        raise InputError(
            f"{path} has tables on the sheets {', '.join(map(repr, found))}; choose one with "
            f"{layout.prefix}_sheet"
        )
    for table in found.values():
        return table
    if _names_chosen(layout):
        wanted = f"named {layout.column!r}"
    start = next((line.strip() for line in pages[0].lines if line.strip()), "")
    raise NoValuesError(
        f"{path} has no column {wanted}; "
        + (f"it starts with {start[:80]!r}" if start else "it is empty")
    )


def read_table(path: Path, layout: Layout, is_wanted: IsWanted, wanted: str) -> Table:
    """Return the table in a file, as `find_table` does."""
    return find_table(read_pages(path, layout), is_wanted, wanted)
