"""From a benchmark's episodes to the tables and charts of its report."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from operator import itemgetter
from typing import Any

import numpy as np

from noma_gym.base.arrays import Floats
from noma_gym.base.charts import Chart, Series
from noma_gym.base.tables import Table
from noma_gym.evaluation.outcomes import Outcomes
from noma_gym.evaluation.report import marked, report_table, summarise
from noma_gym.evaluation.statistics import Estimate, half_width, interquartile_mean
from noma_gym.reports.documents import Document, Section

Cell = Mapping[str, Any]


def _working(cell: Cell) -> dict[str, Any]:
    return {name: entry for name, entry in cell["policies"].items() if "error" not in entry}


def _over_runs(entry: Mapping[str, Any]) -> Outcomes:
    """Return each seed's episode, averaged over the training runs."""
    runs = [run["episodes"] for run in entry["runs"]]

    def mean(value_of: Callable[[Any], Any]) -> Floats:
        return np.array([list(map(value_of, run)) for run in runs], dtype=float).mean(axis=0)

    def metric(key: str) -> Floats:
        return mean(lambda episode: episode["metrics"].get(key))

    metrics = {key: metric(key) for key in runs[0][0]["metrics"]}
    return Outcomes(
        mean(itemgetter("return")),
        {key: values for key, values in metrics.items() if not np.isnan(values).any()},
        mean(itemgetter("seconds_per_decision")),
    )


def _report(cell: Cell) -> dict[str, Any]:
    played = {name: _over_runs(entry) for name, entry in _working(cell).items()}
    policies = {
        name: summarise(each, next(iter(played.values())))
        | {"remark": cell["policies"][name]["remark"]}
        for name, each in played.items()
    }
    return {**cell, "policies": policies}


def _differences(report: Cell) -> Chart:
    entries = report["policies"]
    gaps = [entry["versus_first"] for entry in entries.values()]
    names = [marked(name, entry["remark"]) for name, entry in entries.items()]
    series = Series("", names, [each["mean"] for each in gaps], [half_width(each) for each in gaps])
    return Chart(
        report["title"], f"Return minus that of {next(iter(entries))}", "", [series], "rows"
    )


def _sweep(reports: list[Cell]) -> Iterator[Chart]:
    if len(reports[0]["swept"]) != 1 or len(reports) < 3:
        return
    setting, lines = reports[0]["swept"][0], defaultdict(list)
    for report in reports:
        value = report["settings"][setting]
        for name, entry in report["policies"].items():
            x = value if isinstance(value, int | float) else str(value)
            lines[marked(name, entry["remark"])].append(
                (x, entry["return"]["mean"], half_width(entry["return"]))
            )
    series = [Series(name, *map(list, zip(*points, strict=True))) for name, points in lines.items()]  # type: ignore[arg-type]
    yield Chart(f"{reports[0]['env']} over {setting}", setting, "Return", series)


def _interval(value: Estimate) -> str:
    return f"{value['mean']:.5g} [{value['low']:.5g}, {value['high']:.5g}]"


def _training_seeds(cells: list[Cell]) -> Iterator[Section]:
    rows = []
    relative: dict[str, list[tuple[str, Any]]] = defaultdict(list)
    for cell in cells:
        means = {
            name: np.array(
                [np.mean([each["return"] for each in run["episodes"]]) for run in entry["runs"]]
            )
            for name, entry in _working(cell).items()
        }
        for name, scores in means.items():
            if len(scores) == 1:
                continue
            label, first = (
                marked(name, cell["policies"][name]["remark"]),
                next(iter(means.values())).mean(),
            )
            share = _interval(interquartile_mean([100 * scores / first])) if first > 0 else "-"
            rows.append(
                [
                    label,
                    cell["title"],
                    str(len(scores)),
                    _interval(interquartile_mean([scores])),
                    share,
                ]
            )
            relative[name] += [(label, 100 * scores / first)] * bool(first > 0)
    for name, strata in relative.items():
        if len(strata) > 1:
            labels, shares = {label for label, _ in strata}, [each for _, each in strata]
            label = marked(name, "see its rows above" * (labels != {name}))
            rows.append(
                [
                    label,
                    f"all {len(strata)} cells",
                    str(sum(map(len, shares))),
                    "-",
                    _interval(interquartile_mean(shares)),
                ]
            )
    note = (
        "Interquartile mean of the runs' mean returns [95% bootstrap interval, stratified by cell]."
    )
    if rows:
        headings = ["Policy", "Cell", "Runs", "Return", "Share of the first policy's, %"]
        yield Section(
            "Training seeds", [Table("Over training seeds", headings, rows, note, (0, 1))]
        )


def failures(results: Mapping[str, Any]) -> list[list[str]]:
    """Return the policy, cell and cause of everything that failed."""
    return [
        [name, cell["title"], cause]
        for cell in results["cells"]
        for name, entry in cell["policies"].items()
        if (cause := entry.get("error") or entry.get("failure"))
    ]


def data_tables(results: Mapping[str, Any]) -> dict[str, list[list[Any]]]:
    """Return every estimate and every episode as rows of plain values, under a header."""
    summary: list[list[Any]] = [
        ["env", "cell", "policy", "remark", "quantity", "mean", "low", "high"]
    ]
    keys = sorted(
        {
            key
            for cell in results["cells"]
            for entry in _working(cell).values()
            for key in entry["runs"][0]["episodes"][0]["metrics"]
        }
    )
    episodes: list[list[Any]] = [
        ["env", "cell", "policy", "remark", "run", "seed", "return", *keys]
    ]
    for cell in results["cells"]:
        for name, entry in _report(cell)["policies"].items():
            start = [cell["env"], cell["title"], name, entry["remark"]]
            estimates = {key: entry[key] for key in ("return", "versus_first")} | entry["metrics"]
            summary += [
                [*start, key, each["mean"], each["low"], each["high"]]
                for key, each in estimates.items()
            ]
            for run in cell["policies"][name]["runs"]:
                episodes += [
                    [
                        *start,
                        run["policy"],
                        each["seed"],
                        each["return"],
                        *map(each["metrics"].get, keys),
                    ]
                    for each in run["episodes"]
                ]
    return {"summary": summary, "episodes": episodes}


def document(results: Mapping[str, Any]) -> Document:
    """Return the report of a benchmark."""
    sections = []
    if failed := failures(results):
        table = Table(
            "Policies that failed", ["Policy", "Cell", "Cause"], failed, text_columns=(0, 1, 2)
        )
        sections.append(Section("Failures", [table]))
    for _, cells in itertools.groupby(results["cells"], lambda cell: cell["task"]):
        reports: list[Cell] = [_report(cell) for cell in cells if _working(cell)]
        parts: list[Table | Chart] = list(_sweep(reports)) if reports else []
        for report in reports:
            parts += [report_table(report, report["title"]), _differences(report)]
        sections += [Section(report["env"], parts) for report in reports[:1]]
    used = {
        f"{name} {version}": None
        for cell in results["cells"]
        for entry in _working(cell).values()
        for name, version in entry["versions"].items()
    }
    return Document(
        results["title"], ", ".join(used), [*sections, *_training_seeds(results["cells"])]
    )
