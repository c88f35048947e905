"""Text files, the sheets of workbooks and Parquet files, all as lines of text."""

import datetime
import io
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from noma_gym.base.errors import InputError, check_size, unknown
from noma_gym.base.files import decode
from noma_gym.traces.layout import Layout
from noma_gym.traces.packing import ZIP_MARK, check_unpacked, library, reading_as, unpack

_SHEET_ROWS = 1_048_576
_ROWS_AT_ONCE = 16_384
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Page:
    """Lines that may hold a table, and what the user or the format says of its layout."""

    path: Path
    lines: list[str]
    layout: Layout
    sheet: str = ""


def _cell(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    return "" if value is None else " ".join(str(value).replace('"', "").split())


def _line(values: Iterable[Any]) -> str:
    return "\t".join(map(_cell, values))


def _sheets(path: Path, data: bytes, layout: Layout) -> list[Page]:
    with warnings.catch_warnings(action="ignore"):  # They are about styles and charts.
        book = library("openpyxl", path).load_workbook(
            io.BytesIO(data), read_only=True, data_only=True
        )
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if (wanted := layout.sheet) is not None:
            numbered = dict(enumerate(sheets, 1))
            title = str(wanted) if str(wanted) in sheets else numbered.get(wanted)  # type: ignore[arg-type]
            if title is None:
                raise unknown(f"sheet in {path},", wanted, sheets)
            sheets = {title: sheets[title]}
        pages, size = [], 0
        for title, sheet in sheets.items():
            sheet.reset_dimensions()  # Some writers state them wrongly.
            lines = []
            for row in sheet.iter_rows(values_only=True):
                # Rows may repeat one long text, so the size is known before they are joined.
                size += len(row) + sum(len(each) for each in row if isinstance(each, str))
                check_unpacked(path, size)
                lines.append(_line(row))
                check_size(f"the number of rows in {path}", len(lines), _SHEET_ROWS)
            if any(line.strip() for line in lines):
                width = max(line.count("\t") for line in lines)
                check_unpacked(path, size + width * len(lines))
                lines = [line + "\t" * (width - line.count("\t")) for line in lines]
                pages.append(Page(path, lines, replace(layout, separator="tab"), title))
    return pages or [Page(path, [], layout)]


def _texts(path: Path, column: Any) -> list[str]:
    """Return a Parquet column's cells, unless its repeated texts would pass the limit."""
    arrow = library("pyarrow", path)
    if arrow.types.is_dictionary(column.type):
        distinct = [*map(_cell, column.dictionary.to_pylist()), ""]
        return [distinct[index] for index in column.indices.fill_null(-1).to_pylist()]
    if arrow.types.is_duration(column.type):
        unit = column.type.unit
        return ["" if n is None else f"{n} {unit}" for n in column.cast("int64").to_pylist()]
    if arrow.types.is_nested(column.type):
        return list(map(_cell, column.to_pylist()))
    return column.cast("string").fill_null("").to_pylist()


def _parquet(path: Path, data: bytes, layout: Layout) -> Page:
    parquet = library("pyarrow.parquet", path)
    about = parquet.read_metadata(io.BytesIO(data))
    groups = [about.row_group(index) for index in range(about.num_row_groups)]
    chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
    check_unpacked(path, sum(chunk.total_uncompressed_size for chunk in chunks))
    check_unpacked(path, 2 * sum(chunk.num_values for chunk in chunks))
    texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=list(texts))
    lines, size = [_line(file.schema_arrow.names)], 0
    for batch in file.iter_batches(_ROWS_AT_ONCE, use_threads=False):
        columns = [_texts(path, column) for column in batch.columns]
        size += sum(len(cells) + sum(map(len, cells)) for cells in columns)
        check_unpacked(path, size)
        lines += map("\t".join, zip(*columns, strict=True))
    return Page(path, lines, replace(layout, separator="tab", header_line=1))


def read_pages(path: Path, layout: Layout) -> list[Page]:
    """Return a file's one page, or a page for each sheet that is not empty."""
    data = unpack(path)
    if data.startswith(_OLD_EXCEL_MARK) or (data.startswith(ZIP_MARK) and b"mimetype" in data[:64]):
        raise InputError(f"{path} is an .xls or .ods workbook; save it as .xlsx or CSV")
    if data.startswith(ZIP_MARK):
        with reading_as(path, "a workbook"):
            return _sheets(path, data, layout)
    if layout.sheet is not None:
        raise InputError(f"{layout.prefix}_sheet has no effect on {path}, which is no workbook")
    if data.startswith(b"PAR1"):
        with reading_as(path, "Parquet"):
            return [_parquet(path, data, layout)]
    return [Page(path, decode(path, data).split("\n"), layout)]
