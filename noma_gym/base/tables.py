"""Tables of text, for the terminal."""

import io
from dataclasses import dataclass
from typing import Any

from noma_gym.base.terminal import printable

_WIDEST = 200


@dataclass(frozen=True)
class Table:
    """Rows of plain text under headings."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""
    text_columns: tuple[int, ...] = (0,)
    """These are aligned left and may wrap; the others hold figures, which never do."""

    def _width(self, column: int) -> int:
        words = self.headings[column].split()
        return max(map(len, [*words, *(row[column] for row in self.rows), ""]))

    def _parts(self, width: int) -> list[list[int]]:
        """Split the columns so that each part fits `width`, repeating the first column."""
        parts, used = [[0]], min(self._width(0), 30)
        for column in range(1, len(self.headings)):
            needed = 3 + min(self._width(column), 20 if column in self.text_columns else _WIDEST)
            if used + needed > width and len(parts[-1]) > 1:
                parts.append([0])
                used = min(self._width(0), 30)
            parts[-1].append(column)
            used += needed
        return parts

    def _printable(self) -> "Table":
        headings, *rows = ([printable(cell) for cell in row] for row in [self.headings, *self.rows])
        title, note = printable(self.title), printable(self.note)
        return Table(title, headings, rows, note, self.text_columns)

    def _print(self, console: Any) -> None:
        from rich import box  # slow to import
        from rich.table import Table as RichTable

        console.print(self.title, style="bold")
        for part in self._parts(console.width):
            table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
            for column in part:
                if column in self.text_columns:
                    table.add_column(self.headings[column], overflow="fold")
                else:
                    table.add_column(
                        self.headings[column], justify="right", width=self._width(column)
                    )
            for row in self.rows:
                table.add_row(*(row[column] for column in part))
            console.print(table, "")
        if self.note:
            console.print(self.note, style="dim")

    def show(self) -> None:
        """Print to standard output."""
        from rich.console import Console

        console = Console(markup=False, highlight=False, emoji=False)
        if not console.is_terminal:
            console.width = _WIDEST
        self._printable()._print(console)

    def text(self) -> str:
        """Return what `show` would write to a file."""
        from rich.console import Console

        file = io.StringIO()
        options: dict[str, Any] = {"force_terminal": False, "force_jupyter": False}
        console = Console(file=file, width=_WIDEST, markup=False, emoji=False, **options)
        self._printable()._print(console)
        text = file.getvalue()
        return text if printable("─") == "─" else text.replace("─", "-")
