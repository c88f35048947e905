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


@dataclass(frozen=True)
class Chart:
    """Lines over a number, bars over names, or `rows`: one named point under another."""

    title: str
    x_label: str
    y_label: str
    series: list[Series]
    kind: Literal["lines", "bars", "rows"] = "lines"

    def _draw(self, axes: Any) -> list[Any]:
        handles = []
        for index, each in enumerate(self.series):
            places = np.arange(len(each.x))
            if self.kind == "lines":
                marker = _MARKERS[index % len(_MARKERS)] if len(each.x) < 40 else ""
                style = {
                    "linestyle": "--" if each.dashed else "-",
                    "linewidth": 1.2,
                    "markersize": 4,
                }
                handles.append(
                    axes.errorbar(each.x, each.y, each.half, marker=marker, capsize=2, **style)
                )
            elif self.kind == "bars":
                width = 0.8 / len(self.series)
                handles.append(
                    axes.bar(places - 0.4 + width * (index + 0.5), each.y, width, yerr=each.half)
                )
                axes.set_xticks(places, list(map(str, each.x)))
            else:
                axes.errorbar(each.y, -places, xerr=each.half, fmt="o", capsize=3)
                axes.set_yticks(-places, [textwrap.fill(str(name), 30) for name in each.x])
                axes.axvline(0.0, color="black", linewidth=0.8)
                axes.margins(y=0.2)
        return handles

    def picture(self, file_format: str) -> bytes:
        """Return the chart as a file. Its texts are drawn as they are, never as TeX."""
        import matplotlib  # slow to import
        from matplotlib.figure import Figure

        if file_format not in PICTURE_FORMATS:
            raise InputError(
                f"a picture's name should end in .png, .pdf or .svg, not .{file_format}"
            )
        style: Any = {"text.parse_math": False, "pdf.fonttype": 42, "svg.hashsalt": "noma-gym"}
        with matplotlib.rc_context(style), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            height = 1.4 + 0.35 * len(self.series[0].x) if self.kind == "rows" else 3.8
            figure = Figure(figsize=(6.6, height), layout="constrained")
            axes = figure.subplots()
            handles = self._draw(axes)
            axes.set(xlabel=self.x_label, ylabel=self.y_label, axisbelow=True)
            axes.grid(alpha=0.3)
            figure.suptitle(textwrap.fill(self.title, 70), fontsize="medium")
            if len(handles) > 1:
                labels = [textwrap.fill(each.label, 24) for each in self.series]
                figure.legend(
                    handles, labels, loc="outside right center", fontsize="small", frameon=False
                )
            file = io.BytesIO()
            undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(file_format)
            figure.savefig(file, format=file_format, dpi=120, metadata=undated)
        return file.getvalue()
