"""Reports of tables and charts as HTML, Markdown, LaTeX, CSV and PDF. Text stays text in each."""

import base64
import csv
import html
import io
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from noma_gym.base.charts import Chart
from noma_gym.base.files import write_file
from noma_gym.base.tables import Table

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2330; max-width: 76rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 2px solid #dde2ea } h3 { font-size: 1rem }
nav a { margin-right: 1rem; display: inline-block } div { overflow-x: auto }
img { width: 36rem; max-width: 100%; margin: .5rem 1rem .5rem 0; vertical-align: top }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #dde2ea; text-align: right }
th { vertical-align: bottom; overflow-wrap: normal } td { white-space: nowrap }
.text { text-align: left; white-space: normal; min-width: 7rem } p { color: #556; font-size: 13px }
"""
_ROWS_ON_A_PAGE = 30
_BREAK = r" \\ "
_MATH = {
    letter: name.capitalize() if letter.isupper() else name
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
} | {"±": "pm", "µ": "mu", "×": "times", "≤": "leq", "≥": "geq", "≈": "approx", "∞": "infty"}
_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "−": "$-$",
    **{character: f"$\\{name}$" for character, name in _MATH.items()},
}


class Section(NamedTuple):
    """Tables and charts under a heading."""

    title: str
    parts: list[Table | Chart]
    footnote: str = ""


class Document(NamedTuple):
    """A report."""

    title: str
    note: str
    sections: list[Section]

    def tables(self) -> list[Table]:
        """Return all tables in order."""
        return [
            part for section in self.sections for part in section.parts if isinstance(part, Table)
        ]


def _html_table(table: Table) -> str:
    def row(tag: str, cells: list[str]) -> str:
        kinds = (' class="text"' * (index in table.text_columns) for index in range(len(cells)))
        return (
            "<tr>"
            + "".join(
                f"<{tag}{kind}>{html.escape(cell)}</{tag}>"
                for kind, cell in zip(kinds, cells, strict=True)
            )
            + "</tr>"
        )

    body = "\n".join([row("th", table.headings), *(row("td", cells) for cells in table.rows)])
    title, note = html.escape(table.title), html.escape(table.note)
    return f"<h3>{title}</h3><div><table>{body}</table></div><p>{note}</p>"


def _html_chart(chart: Chart) -> str:
    data = base64.b64encode(chart.picture("svg")).decode()
    return f'<img alt="{html.escape(chart.title)}" src="data:image/svg+xml;base64,{data}">'


def to_html(document: Document) -> str:
    """Return one page that needs no other file and holds no script."""
    title, names = (
        html.escape(document.title),
        [html.escape(each.title) for each in document.sections],
    )
    lines = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style><h1>{title}</h1><p>{html.escape(document.note)}</p>",
        "<nav>"
        + " ".join(f'<a href="#s{index}">{name}</a>' for index, name in enumerate(names))
        + "</nav>",
    ]
    for index, section in enumerate(document.sections):
        lines.append(f'<h2 id="s{index}">{names[index]}</h2>')
        lines += [
            _html_table(part) if isinstance(part, Table) else _html_chart(part)
            for part in section.parts
        ]
        lines += [f"<p>{html.escape(section.footnote)}</p>"] * bool(section.footnote)
    return "\n".join([*lines, "</html>\n"])


def _markdown(text: str) -> str:
    return re.sub(
        r"[\\`*\[\]<>|&~$#!]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split())
    )


def _markdown_table(table: Table) -> Iterator[str]:
    rules = [
        "---" if index in table.text_columns else "--:" for index in range(len(table.headings))
    ]
    head, *body = ([_markdown(cell) for cell in row] for row in (table.headings, *table.rows))
    yield f"### {_markdown(table.title)}\n"
    yield from (f"| {' | '.join(row)} |" for row in (head, rules, *body))
    yield f"\n{_markdown(table.note)}\n"


def to_markdown(document: Document) -> str:
    """Return the tables in GitHub's Markdown."""
    lines = [f"# {_markdown(document.title)}\n", f"{_markdown(document.note)}\n"]
    for section in document.sections:
        tables = (part for part in section.parts if isinstance(part, Table))
        lines += [line for table in tables for line in _markdown_table(table)]
        lines += [f"{_markdown(section.footnote)}\n"] * bool(section.footnote)
    return "\n".join(lines)


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(character, character) for character in " ".join(text.split()))
    return re.sub("-(?=-)", "-{}", escaped)


def _latex_row(cells: list[str], sides: str, width: int) -> str:
    """Cells wrap at `width` characters, so that the table need not shrink much."""
    wrapped = (map(_latex, textwrap.wrap(cell, width, break_long_words=False)) for cell in cells)
    boxes = (
        lines[0]
        if len(lines) == 1
        else rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{_BREAK.join(lines)}\end{{tabular}}"
        for lines, side in zip(map(list, wrapped), sides, strict=True)
    )
    return " & ".join(boxes) + _BREAK


def _pages(table: Table) -> Iterator[Table]:
    """A float cannot break across pages, so a long table becomes several."""
    for at in range(0, len(table.rows), _ROWS_ON_A_PAGE):
        title = table.title + " (continued)" * (at > 0)
        yield replace(table, title=title, rows=table.rows[at : at + _ROWS_ON_A_PAGE])


def _latex_table(table: Table) -> Iterator[str]:
    sides = "".join("rl"[index in table.text_columns] for index in range(len(table.headings)))
    head = _latex_row(table.headings, sides, 13)
    body = (_latex_row(row, sides, 42) for row in table.rows)
    yield rf"\begin{{table}}[htbp]\centering\caption{{{_latex(table.title)}. {_latex(table.note)}}}"
    yield r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
    yield rf"\begin{{tabular}}{{{sides}}}"
    yield from (
        r"\toprule",
        head,
        r"\midrule",
        *body,
        r"\bottomrule",
        "\\end{tabular}}\\end{table}\n",
    )


def to_latex(document: Document) -> str:
    r"""Return the tables, to `\input` into a paper."""
    pages = (page for table in document.tables() for page in _pages(table))
    lines = [line for page in pages for line in _latex_table(page)]
    return "\n".join([r"% Needs \usepackage{booktabs,graphicx}", *lines])


def to_csv(rows: Iterable[Iterable[Any]]) -> str:
    """Return CSV in which no text starts a spreadsheet's formula."""
    file = io.StringIO()
    csv.writer(file).writerows(
        [
            "'" + cell if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell
            for cell in row
        ]
        for row in rows
    )
    return file.getvalue()


def write_document(
    document: Document, folder: Path, data: Mapping[str, Iterable[Iterable[Any]]]
) -> Path:
    """Write a report in every format, and a CSV file for each of `data`. Returns the page."""
    charts = [
        part for section in document.sections for part in section.parts if isinstance(part, Chart)
    ]
    outdated = set((folder / "figures").glob("[0-9][0-9]*-*.pdf"))
    for number, chart in enumerate(charts, start=1):
        name = re.sub(r"[^a-z0-9]+", "-", chart.title.lower())
        name = (name if len(name) < 70 else f"{name[:40]}-{name[-28:]}").strip("-")
        write_file(path := folder / "figures" / f"{number:02}-{name}.pdf", chart.picture("pdf"))
        outdated.discard(path)
    for path in outdated:  # Only our own, and only unedited: an editor writes its name in the file.
        if (
            b"/Creator (Matplotlib" in path.read_bytes()
            and b"/CreationDate" not in path.read_bytes()
        ):
            path.unlink()
    for name, rows in data.items():
        write_file(folder / f"{name}.csv", to_csv(rows))
    for name, text_of in (
        ("report.md", to_markdown),
        ("tables.tex", to_latex),
        ("report.html", to_html),
    ):
        write_file(folder / name, text_of(document))
    return folder / "report.html"
