"""A suite's results, task by task, with each cell's estimates."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats
from noma_gym.evaluation.outcomes import Outcomes
from noma_gym.evaluation.report import columns_of, marked, summarise
from noma_gym.evaluation.results import Cell, working
from noma_gym.evaluation.suite import spelled

RETURN = {"key": "return", "heading": "Return", "scale": 1.0}


def _over_runs(entry: Mapping[str, Any], count: int) -> Outcomes:
    """Return each seed's episode, averaged over the training runs."""
    runs = [run["episodes"][:count] for run in entry["runs"]]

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


def report_of(cell: Cell) -> dict[str, Any]:
    """Return a cell in the form of `evaluate`'s report, on the seeds that all its policies have."""
    entries = working(cell)
    count = min((len(each["runs"][0]["episodes"]) for each in entries.values()), default=0)
    played = {name: _over_runs(entry, count) for name, entry in entries.items()}
    first = next(iter(played.values()), None)
    policies = {
        name: entries[name] | summarise(each, first or each) for name, each in played.items()
    }
    return {**cell, "episodes": count, "policies": policies}


def _with_chosen(report: dict[str, Any]) -> dict[str, Any]:
    columns = {each["key"]: each for each in columns_of(report)}
    chosen = report.get("metrics") or columns
    return report | {"columns": [columns[key] for key in chosen if key in columns]}


class Task(NamedTuple):
    """The cells of one task that have any results."""

    name: str
    reports: list[dict[str, Any]]

    @property
    def swept(self) -> list[str]:
        """The settings in which its cells differ."""
        return self.reports[0]["swept"]

    @property
    def policies(self) -> list[str]:
        """The policies' names, in the suite's order."""
        return list(dict.fromkeys(name for each in self.reports for name in each["policies"]))

    def label(self, name: str) -> str:
        """Return a policy's name with the remarks that hold in all cells."""
        entries = (each["policies"][name] for each in self.reports if name in each["policies"])
        first, *others = (each["remark"].split("; ") for each in entries)
        return marked(
            name, "; ".join(part for part in first if all(part in each for each in others))
        )

    def drawn_metrics(self) -> list[dict[str, Any]]:
        """Return the metrics that the suite chose, or else the environment's first."""
        first = self.reports[0]
        known = {each["key"]: each for each in [*first["columns"], RETURN]}
        shared = [
            key
            for key in first.get("metrics") or known
            if all(known.get(key) in [*each["columns"], RETURN] for each in self.reports)
        ]
        return [known[key] for key in shared[: None if first.get("metrics") else 1]] or [RETURN]


def tasks_of(results: Mapping[str, Any]) -> Iterator[Task]:
    """Give the tasks, each under a name of its own."""
    seen: Counter[str] = Counter()
    for _, cells in itertools.groupby(results["cells"], itemgetter("task")):
        reports = [_with_chosen(report_of(cell)) for cell in cells if working(cell)]
        for first in reports[:1]:
            fixed = {
                key: value for key, value in first["settings"].items() if key not in first["swept"]
            }
            name = ", ".join([first["env"], *spelled(fixed), *first.get("wrappers", ())])
            name += f" over {' and '.join(first['swept'])}" * bool(first["swept"])
            seen[name := first.get("name") or name] += 1
            yield Task(name + f" ({seen[name]})" * (seen[name] > 1), reports)
