"""The result of an evaluation, as JSON and as a table."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from noma_gym.base.tables import Table
from noma_gym.evaluation.episodes import Player
from noma_gym.evaluation.outcomes import Outcomes
from noma_gym.evaluation.statistics import estimate, format_estimate, rescaled
from noma_gym.loop.batch import simulator_type
from noma_gym.loop.simulator import Metric

if TYPE_CHECKING:
    from pandas import DataFrame

REPORT_FORMAT = 1
_METHOD = "Mean ± half of the 95% interval over episodes. Differences are paired by seed."


def summarise(played: Outcomes, first: Outcomes) -> dict[str, Any]:
    """Return one policy's entry of a report. `first` is the first policy on the same seeds."""
    timed = played.seconds_per_decision[played.seconds_per_decision >= 0]
    samples = {"return": played.returns, **played.metrics}
    return {
        "return": estimate(played.returns),
        "versus_first": estimate(played.returns - first.returns),
        "metrics": {key: estimate(values) for key, values in played.metrics.items()},
        "seconds_per_decision": float(timed.mean()) if len(timed) else None,
        "samples": {key: values.tolist() for key, values in samples.items()},
    }


def _columns(metrics: Iterable[Metric]) -> list[dict[str, Any]]:
    return [{"key": each.key, "heading": each.heading, "scale": each.scale} for each in metrics]


def legend_of(player: Player) -> dict[str, Any]:
    """Return what a table needs of the environment, so that stored results need no user's code."""
    return {"columns": _columns(player.metrics), "notes": player.batch.simulator.notes()}


def columns_of(report: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the metrics that every policy has. The first release stored no headings."""
    columns = report.get("columns")
    if columns is None:
        columns = _columns(simulator_type(report["env"]).metrics)
    entries = report["policies"].values()
    return [each for each in columns if all(each["key"] in entry["metrics"] for entry in entries)]


def marked(label: str, remark: str) -> str:
    """Return a policy's name with what every table must say of it."""
    return f"{label} ({remark})" if remark else label


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    return f"{seconds * 1e6:.0f} µs" if seconds < 1e-3 else f"{seconds * 1e3:.1f} ms"


def report_table(report: Mapping[str, Any], title: str = "") -> Table:
    """Return a report with a row for each policy."""
    policies = report["policies"]
    first, metrics = next(iter(policies)), columns_of(report)
    rows = [
        [
            marked(label, entry["remark"]),
            format_estimate(entry["return"]),
            "-" if label == first else format_estimate(entry["versus_first"], signed=True),
            *(format_estimate(rescaled(entry["metrics"][m["key"]], m["scale"])) for m in metrics),
            _duration(entry["seconds_per_decision"]),
        ]
        for label, entry in policies.items()
    ]
    headings = ["Policy", "Return", "Return minus first", *(m["heading"] for m in metrics)]
    last_seed = report["seed"] + report["episodes"] - 1
    return Table(
        f"{title or report['env']}, seeds {report['seed']} to {last_seed}",
        [*headings, "Time per decision"],
        rows,
        " ".join([_METHOD, *report.get("notes", ())]),
    )


class Report(dict[str, Any]):
    """What `noma-gym evaluate --json` prints, as a dict. `str()` gives the table."""

    def __str__(self) -> str:
        return report_table(self).text()

    def to_frame(self) -> "DataFrame":
        """Return a row for each policy and episode: `policy`, `seed`, `return` and the metrics."""
        import pandas as pd  # slow to import

        seeds = range(self["seed"], self["seed"] + self["episodes"])
        frames = (
            pd.DataFrame({"policy": label, "seed": seeds, **entry["samples"]})
            for label, entry in self["policies"].items()
        )
        return pd.concat(frames, ignore_index=True)
