"""Charts as plain data, and their drawing."""

import io
import textwrap
import warnings
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from noma_gym.base.errors import InputError

PICTURE_FORMATS = ("png", "pdf", "svg")
_MARKERS = "osD^v<>PX*"


@dataclass(frozen=True)
class Series:
    """Points, with half the width of each one's interval if there is one."""

    label: str
    x: list[Any]
    y: list[float]
    half: list[float] | None = None
    dashed: bool = False
    style: int | None = None
    """Chooses the colour and the marker, so that a policy looks the same in every chart."""


@dataclass(frozen=True)
class Chart:
    """Series of one kind.

    `lines` have markers and error bars, and `curves` a band. `points` stand alone. `bars` stand
    over names, and `rows` are one named point under another.
    """

    title: str
    x_label: str
    y_label: str
    series: list[Series]
    kind: Literal["lines", "curves", "points", "bars", "rows"] = "lines"
    x_log: bool = False
    y_log: bool = False
    note: str = ""
    y_range: tuple[float, float] | None = None

    def _draw(self, axes: Any, index: int, each: Series) -> Any:
        places, style = np.arange(len(each.x)), index if each.style is None else each.style
        colour, marker = f"C{style % 10}", _MARKERS[style % len(_MARKERS)]
        line = {"color": colour, "linestyle": "--" if each.dashed else "-", "linewidth": 1.3}
        if self.kind == "bars":
            width = 0.8 / len(self.series)
            axes.set_xticks(places, list(map(str, each.x)))
            return axes.bar(places - 0.4 + width * (index + 0.5), each.y, width, yerr=each.half)
        if self.kind == "rows":
            axes.set_yticks(-places, [textwrap.fill(str(name), 34) for name in each.x])
            axes.margins(y=0.6 / len(places))
            return axes.errorbar(each.y, -places, xerr=each.half, fmt="o", capsize=3)
        if self.kind == "curves":
            if each.half:
                ends = np.subtract(each.y, each.half), np.add(each.y, each.half)
                axes.fill_between(each.x, *ends, color=colour, alpha=0.2, linewidth=0)
            return axes.plot(each.x, each.y, **line)[0]
        line |= {"linestyle": "", "markersize": 7} if self.kind == "points" else {"markersize": 4}
        marker *= len(each.x) < 40
        return axes.errorbar(each.x, each.y, each.half, marker=marker, capsize=2, **line)

    def _frame(self, figure: Any, axes: Any, handles: list[Any]) -> None:
        from matplotlib import ticker

        axes.set(xlabel=self.x_label, ylabel=textwrap.fill(self.y_label, 42), axisbelow=True)
        for name, is_log in (("x", self.x_log), ("y", self.y_log)):
            axis = getattr(axes, f"{name}axis")
            if is_log:
                axes.set(**{f"{name}scale": "log"})
                low, high = getattr(axes, f"get_{name}lim")()
                axis.set_major_locator(
                    ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,))
                )
                axis.set(major_formatter="{x:g}", minor_formatter=ticker.NullFormatter())
            elif isinstance(axis.get_major_formatter(), ticker.ScalarFormatter):
                axis.get_major_formatter().set_useOffset(False)
        counts = all(isinstance(x, int) for each in self.series for x in each.x)
        if counts and self.kind == "lines" and not self.x_log:
            axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        axes.set_ylim(*self.y_range or axes.get_ylim())
        axes.grid(alpha=0.3)
        figure.suptitle(textwrap.fill(self.title, 80), fontsize="medium")
        if self.note:
            figure.supxlabel(textwrap.fill(self.note, 100), fontsize="x-small", color="0.3")
        if any(each.label for each in self.series):
            labels = [textwrap.fill(each.label, 24) for each in self.series]
            figure.legend(
                handles, labels, loc="outside right center", fontsize="small", frameon=False
            )

    def _text(self) -> str:
        names = (name for each in self.series for name in (each.label, *each.x[:100]))
        return "".join(map(str, [self.title, self.x_label, self.y_label, self.note, *names]))

    def picture(self, file_format: str) -> bytes:
        """Return the chart as a file. Its texts are drawn as they are, never as TeX."""
        import matplotlib  # slow to import
        from matplotlib.figure import Figure

        from noma_gym.base.fonts import families_for

        if file_format not in PICTURE_FORMATS:
            raise InputError(
                f"a picture's name should end in .png, .pdf or .svg, not .{file_format}"
            )
        style: Any = {"text.parse_math": False, "pdf.fonttype": 42, "svg.hashsalt": "noma-gym"}
        style["font.family"] = families_for(self._text())
        with matplotlib.rc_context(style), warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "Glyph .* missing|Matplotlib currently does not"
            )  # Said above.
            height = 1.4 + 0.42 * len(self.series[0].x) if self.kind == "rows" else 3.8
            figure = Figure(figsize=(6.6, height), layout="constrained")
            axes = figure.subplots()
            self._frame(figure, axes, [self._draw(axes, *each) for each in enumerate(self.series)])
            file = io.BytesIO()
            undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(file_format)
            figure.savefig(file, format=file_format, dpi=120, metadata=undated)
        return file.getvalue()
