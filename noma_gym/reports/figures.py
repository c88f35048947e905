"""The figures of one task."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from noma_gym.base.charts import Chart, Series
from noma_gym.evaluation.statistics import Estimate, estimate, half_width
from noma_gym.evaluation.suite import spelled
from noma_gym.reports.tasks import Task

_FAR = 4.0
"""A policy is left out of a close-up if it lies so many times further off than all before it."""
_WIDE = 30.0
"""Numbers that span this ratio get a logarithmic axis."""
_MOST_PANELS = 12
_BANDS = "A band spans the training seeds, on validation episodes. Dashes are on test episodes."
_QUANTILES = np.linspace(0.0, 1.0, 201)
_UNITS = {"w": "W", "hz": "Hz", "bps": "bit/s", "m": "m", "s": "s", "db": "dB", "dbm": "dBm"}
_UNITS |= {"kmh": "km/h", "j": "J"}

Report = Mapping[str, Any]


def _samples(entry: Report, metric: Report) -> np.ndarray:
    return np.array(entry["samples"][metric["key"]]) * metric["scale"]


def _level(report: Report, name: str, metric: Report) -> Estimate:
    return estimate(_samples(report["policies"][name], metric))


def _gap(report: Report, name: str, metric: Report) -> Estimate:
    first = next(iter(report["policies"].values()))
    return estimate(_samples(report["policies"][name], metric) - _samples(first, metric))


def _is_wide(values: Sequence[float]) -> bool:
    return min(values) > 0 and max(values) >= _WIDE * min(values)


def _near(gaps: Mapping[str, float]) -> tuple[list[str], str]:
    """Return the policies that fit a close-up, and a note that names the others."""
    ranked = sorted(gaps, key=lambda name: abs(gaps[name]))
    sizes = [abs(gaps[name]) for name in ranked]
    jumps = (at for at in range(len(sizes) - 1, 1, -1) if sizes[at] > _FAR * sizes[at - 1] > 0)
    far = ranked[next(jumps, len(sizes)) :]
    said = ", ".join(f"{name} ({gaps[name]:+.3g})" for name in far)
    return [name for name in gaps if name not in far], f"Off the scale: {said}." * bool(far)


def _series(task: Task, name: str, x: list[Any], points: Sequence[Estimate]) -> Series:
    means, halves = [each["mean"] for each in points], list(map(half_width, points))
    return Series(task.label(name), x, means, halves, style=task.policies.index(name))


def _axis(setting: str, values: list[Any]) -> tuple[str, list[Any], bool]:
    """Return a swept setting's label, its places, and whether its axis is logarithmic."""
    if not all(isinstance(each, int | float) and not isinstance(each, bool) for each in values):
        return setting, list(map(str, values)), False
    stem, _, suffix = setting.rpartition("_")
    if suffix == "w" and _is_wide(values):
        return f"{stem}, dBm", [30.0 + 10.0 * math.log10(each) for each in values], False
    unit = _UNITS.get(suffix) if stem and not stem.endswith("per") else None
    return f"{stem}, {unit}" if unit else setting, values, _is_wide(values) and suffix[:2] != "db"


def _sweep(task: Task, title: str, reports: Sequence[Report], metric: Report) -> Iterator[Chart]:
    setting = task.swept[0]
    label, x, is_log = _axis(setting, [each["settings"][setting] for each in reports])
    points = list(zip(x, reports, strict=True))
    points = points if isinstance(x[0], str) else sorted(points, key=lambda each: each[0])

    def lines(value: Any) -> dict[str, Series]:
        held = {
            name: [each for each in points if name in each[1]["policies"]] for name in task.policies
        }
        return {
            name: _series(
                task, name, [at for at, _ in some], [value(r, name, metric) for _, r in some]
            )
            for name, some in held.items()
            if some
        }

    levels = list(lines(_level).values())
    is_tall = _is_wide([value for each in levels for value in each.y])
    yield Chart(title, label, metric["heading"], levels, x_log=is_log, y_log=is_tall)
    first = task.policies[0]
    if len(levels) > 1 and all(first in each["policies"] for each in reports):
        gaps = lines(_gap)
        shown, note = _near({name: max(each.y, key=abs) for name, each in gaps.items()})
        heading, close = (
            f"{metric['heading']}, minus that of {first}",
            [gaps[each] for each in shown],
        )
        yield Chart(f"{title}: paired differences", label, heading, close, x_log=is_log, note=note)


def _rows(task: Task, title: str, report: Report, metric: Report) -> Iterator[Chart]:
    names, heading = list(report["policies"]), metric["heading"]

    def rows(shown: list[str], value: Any) -> list[Series]:
        points = [value(report, name, metric) for name in shown]
        means, halves = [each["mean"] for each in points], list(map(half_width, points))
        return [Series("", list(map(task.label, shown)), means, halves)]

    yield Chart(title, heading, "", rows(names, _level), "rows")
    if len(names) > 1:
        shown, note = _near({name: _gap(report, name, metric)["mean"] for name in names})
        heading = f"{heading}, minus that of {names[0]}"
        yield Chart(
            f"{title}: paired differences", heading, "", rows(shown, _gap), "rows", note=note
        )


def _distribution(task: Task, title: str, report: Report) -> Iterator[Chart]:
    curves = []
    for name, entry in report["policies"].items():
        episodes = (each for run in entry["runs"] for each in run["episodes"])
        if rates := [rate for each in episodes for rate in each.get("user_rates", ())]:
            x, style = np.quantile(rates, _QUANTILES).tolist(), task.policies.index(name)
            curves.append(Series(task.label(name), x, _QUANTILES.tolist(), style=style))
    if curves:
        label = f"A user's mean rate in an episode, {report['rate_unit']}"
        yield Chart(f"{title}: users' rates", label, "Share of users below", curves, "curves")


def _against_time(task: Task, title: str, report: Report, metric: Report) -> Iterator[Chart]:
    timed = {name: each["seconds_per_decision"] for name, each in report["policies"].items()}
    shown, note = _near({name: _gap(report, name, metric)["mean"] for name in timed})
    points = [
        _series(task, name, [1e6 * timed[name]], [_level(report, name, metric)])
        for name in shown
        if timed[name]
    ]
    if len(points) > 1:
        title, label = f"{title}: quality against time", "Time per decision, µs"
        yield Chart(title, label, metric["heading"], points, "points", x_log=True, note=note)


def _learned(task: Task, name: str, runs: Sequence[Report]) -> Series:
    """The middle of the runs' range, and half of that range."""
    steps = [point["steps"] for point in min((run["curve"] for run in runs), key=len)]
    curves = []
    for run in runs:
        at, value = ([point[key] for point in run["curve"]] for key in ("steps", "return"))
        curves.append(np.interp(steps, at, value) - run["reference"]["return"])
    low, high = np.min(curves, axis=0), np.max(curves, axis=0)
    middle, half = (0.5 * (high + sign * low) for sign in (1, -1))
    style = task.policies.index(name)
    return Series(task.label(name), steps, middle.tolist(), half.tolist(), style=style)


def _learning(task: Task, title: str, report: Report) -> Iterator[Chart]:
    entries = report["policies"]
    trained = {
        name: each["runs"]
        for name, each in entries.items()
        if all("curve" in run for run in each["runs"])
    }
    references = {run["reference"]["policy"] for runs in trained.values() for run in runs}
    if len(references) != 1:
        return
    (reference,), curves = references, [_learned(task, *each) for each in trained.items()]
    means = {name: each["return"]["mean"] for name, each in entries.items() if name not in trained}
    gaps = (
        {name: each - means[reference] for name, each in means.items()}
        if reference in means
        else {}
    )
    shown, note = _near(gaps or {reference: 0.0})
    ends = [0, max(each.x[-1] for each in curves)]
    for name in shown:
        label, style = (task.label(name), task.policies.index(name)) if gaps else (name, 9)
        curves.append(Series(label, ends, [gaps.get(name, 0.0)] * 2, dashed=True, style=style))
    settled = [value for each in curves for value in each.y[len(each.y) // 8 :]]
    margin = 0.15 * (max(settled) - min(settled)) or 1.0
    yield Chart(
        f"{title}: learning",
        "Training steps",
        f"Return minus that of {reference} on the same episodes",
        curves,
        "curves",
        note=f"{_BANDS} {note}",
        y_range=(min(settled) - margin, max(settled) + margin),
    )


def _as_trained(task: Task) -> Report:
    """Return the cell in which agents meet the settings of their training, or the middle one."""

    def strangers(report: Report) -> int:
        return sum("trained with other" in each["remark"] for each in report["policies"].values())

    middle = len(task.reports) // 2
    return min(task.reports[middle:] + task.reports[:middle], key=strangers)


def _named(task: Task, report: Report, settings: Sequence[str]) -> str:
    return ", ".join([task.name, *spelled({each: report["settings"][each] for each in settings})])


def figures(task: Task) -> Iterator[Chart]:
    """Give the chosen metrics over the first swept setting, and a closer look at one cell."""
    panels, metrics = defaultdict(list), task.drawn_metrics()
    for report in task.reports:
        panels[_named(task, report, task.swept[1:])].append(report)
    for title, reports in list(panels.items())[:_MOST_PANELS]:
        for metric in metrics:
            if len(reports) > 1:
                yield from _sweep(task, title, reports, metric)
            else:
                yield from _rows(task, title, reports[0], metric)
    chosen = _as_trained(task)
    title = _named(task, chosen, task.swept)
    yield from _learning(task, title, chosen)
    yield from _distribution(task, title, chosen)
    yield from _against_time(task, title, chosen, metrics[0])
