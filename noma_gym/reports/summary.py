"""From a benchmark's episodes to its report."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.base.tables import Table
from noma_gym.evaluation.report import comparison, marked, note_of, seeds_of
from noma_gym.evaluation.results import episode_rows, swept_values, working
from noma_gym.evaluation.statistics import Estimate, interquartile_mean
from noma_gym.evaluation.suite import spelled
from noma_gym.reports.documents import Document, Section, write_document
from noma_gym.reports.figures import figures
from noma_gym.reports.tasks import Task, report_of, tasks_of

_OF_EACH_POLICY = ("action", "power")
_OF_SEEDS = (
    "Interquartile mean of the runs' mean returns [95% bootstrap interval, stratified by cell]."
)


def _table(task: Task) -> Table:
    """One table for all cells, with a column for each swept setting."""
    rows: list[dict[str, str]] = []
    for report in task.reports:
        headings, cells = comparison(report)
        point = (each.partition("=")[::2] for each in spelled(report["settings"]))
        swept = {name: value for name, value in point if name in task.swept}
        rows += [{"Policy": ""} | swept | dict(zip(headings, each, strict=True)) for each in cells]
    headings = list(dict.fromkeys(key for row in sorted(rows, key=len)[::-1] for key in row))
    title = f"{task.name}, {seeds_of(task.reports[0])}"
    notes = " ".join(dict.fromkeys(map(note_of, task.reports)))
    return Table(
        title, headings, [[row.get(each, "-") for each in headings] for row in rows], notes
    )


def _settings(task: Task) -> str:
    used = [next(iter(each["policies"].values()))["settings"] for each in task.reports]
    shared = {
        name: value
        for name, value in used[0].items()
        if value is not None and name not in _OF_EACH_POLICY
        if all(each.get(name) == value for each in used)
    }
    return f"Settings of {task.reports[0]['env']}: {', '.join(spelled(shared))}."


def _interval(strata: Sequence[Any]) -> str:
    value: Estimate = interquartile_mean(strata)
    return f"{value['mean']:.5g} [{value['low']:.5g}, {value['high']:.5g}]"


def _training_seeds(tasks: Sequence[Task]) -> Iterator[Section]:
    rows = []
    relative: dict[str, list[tuple[str, Any]]] = defaultdict(list)
    for task, report in ((each, report) for each in tasks for report in each.reports):
        first = next(iter(report["policies"].values()))["return"]["mean"]
        cell = ", ".join(
            [task.name, *spelled({each: report["settings"][each] for each in task.swept})]
        )
        for name, entry in report["policies"].items():
            scores = np.array(
                [[each["return"] for each in run["episodes"]] for run in entry["runs"]]
            )
            if len(scores) > 1:
                label, means = marked(name, entry["remark"]), scores.mean(axis=1)
                share = _interval([100 * means / first]) if first > 0 else "-"
                rows.append([label, cell, str(len(means)), _interval([means]), share])
                relative[name] += [(label, 100 * means / first)] if first > 0 else []
    for name, strata in relative.items():
        if len(strata) > 1:
            labels, shares = zip(*strata, strict=True)
            label, runs = (
                marked(name, "see its rows above" * (set(labels) != {name})),
                sum(map(len, shares)),
            )
            rows.append([label, f"all {len(strata)} cells", str(runs), "-", _interval(shares)])
    if rows:
        headings = ["Policy", "Cell", "Runs", "Return", "Share of the first policy's, %"]
        yield Section(
            "Training seeds", [Table("Over training seeds", headings, rows, _OF_SEEDS, (0, 1))]
        )


def failures(results: Mapping[str, Any]) -> list[list[str]]:
    """Return the policy, cell and cause of everything that failed."""
    return [
        [name, cell["title"], cause]
        for cell in results["cells"]
        for name, entry in cell["policies"].items()
        if (cause := entry.get("error") or entry.get("failure"))
    ]


def _estimate_rows(results: Mapping[str, Any]) -> list[list[Any]]:
    cells = list(swept_values(results))
    header = ["env", "cell", "policy", "remark", "quantity", "mean", "low", "high"]
    rows = [[*header, *(cells[0][1] if cells else ())]]
    for cell, swept in cells:
        for name, entry in report_of(cell)["policies"].items():
            own = {key: entry[key] for key in ("return", "versus_first", "gain_percent")}
            rows += [
                [
                    cell["env"],
                    cell["title"],
                    name,
                    entry["remark"],
                    key,
                    *each.values(),
                    *swept.values(),
                ]
                for key, each in (own | entry["metrics"]).items()
                if each
            ]
    return rows


def document(results: Mapping[str, Any]) -> Document:
    """Return the report of a benchmark."""
    tasks = list(tasks_of(results))
    sections = [
        Section(each.name, [_table(each), *figures(each)], _settings(each)) for each in tasks
    ]
    if failed := failures(results):
        table = Table("Policies that failed", ["Policy", "Cell", "Cause"], failed, "", (0, 1, 2))
        sections.insert(0, Section("Failures", [table]))
    entries = (entry for cell in results["cells"] for entry in working(cell).values())
    used = dict.fromkeys(" ".join(each) for entry in entries for each in entry["versions"].items())
    return Document(results["title"], ", ".join(used), [*sections, *_training_seeds(tasks)])


def publish(results: Mapping[str, Any], folder: Path) -> Path:
    """Write the report into a folder, print its tables, and return its page."""
    report = document(results)
    data = {"summary": _estimate_rows(results), "episodes": episode_rows(results)}
    page = write_document(report, folder, data)
    for table in report.tables():
        table.show()
    return page
