"""The result of an evaluation, as JSON and as a table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from noma_gym.base.tables import Table
from noma_gym.evaluation.episodes import Episode
from noma_gym.evaluation.statistics import estimate, format_estimate, rescaled
from noma_gym.loop.batch import simulator_type

REPORT_FORMAT = 1


def summarise(episodes: Sequence[Episode], first: Sequence[Episode]) -> dict[str, Any]:
    """Return one policy's entry of a report. `first` is the first policy on the same seeds."""
    returns = [episode.total_reward for episode in episodes]
    metrics = {key: [episode.metrics[key] for episode in episodes] for key in episodes[0].metrics}
    timed = [each.seconds_per_decision for each in episodes if each.seconds_per_decision >= 0]
    return {
        "return": estimate(returns),
        "versus_first": estimate(np.subtract(returns, [each.total_reward for each in first])),
        "metrics": {key: estimate(values) for key, values in metrics.items()},
        "seconds_per_decision": float(np.mean(timed)) if timed else None,
        "samples": {"return": returns, **metrics},
    }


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
    first, first_entry = next(iter(policies.items()))
    metrics = [m for m in simulator_type(report["env"]).metrics if m.key in first_entry["metrics"]]
    rows = [
        [
            marked(label, entry["remark"]),
            format_estimate(entry["return"]),
            "-" if label == first else format_estimate(entry["versus_first"], signed=True),
            *(format_estimate(rescaled(entry["metrics"][m.key], m.scale)) for m in metrics),
            _duration(entry["seconds_per_decision"]),
        ]
        for label, entry in policies.items()
    ]
    headings = ["Policy", "Return", "Return minus first", *(m.heading for m in metrics)]
    last_seed = report["seed"] + report["episodes"] - 1
    return Table(
        f"{title or report['env']}, seeds {report['seed']} to {last_seed}",
        [*headings, "Time per decision"],
        rows,
        "Mean ± half of the 95% interval over episodes. Differences are paired by seed.",
    )


class Report(dict[str, Any]):
    """What `noma-gym evaluate --json` prints, as a dict. `str()` gives the table."""

    def __str__(self) -> str:
        return report_table(self).text()
