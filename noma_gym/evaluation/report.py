"""The result of an evaluation, as JSON and as a table."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from noma_gym.base.arrays import Floats
from noma_gym.base.tables import Table
from noma_gym.evaluation.episodes import Player
from noma_gym.evaluation.outcomes import Outcomes
from noma_gym.evaluation.statistics import Estimate, estimate, format_estimate, half_width, rescaled
from noma_gym.loop.batch import simulator_type
from noma_gym.loop.simulator import Metric

if TYPE_CHECKING:
    from pandas import DataFrame

REPORT_FORMAT = 1
_NEGLIGIBLE = 1e-3
"""Of its column: a smaller interval around zero is shown as 0."""
_METHOD = "Mean ± half of the 95% interval over episodes. Differences are paired by seed."


def _gain(returns: Floats, first: Floats) -> Estimate | None:
    """The mean of each episode's relative gain, which a few large returns cannot dominate."""
    return estimate(100.0 * (returns / first - 1.0)) if (first > 0.0).all() else None


def summarise(played: Outcomes, first: Outcomes) -> dict[str, Any]:
    """Return one policy's entry of a report. `first` is the first policy on the same seeds."""
    timed = played.seconds_per_decision[played.seconds_per_decision >= 0]
    samples = {"return": played.returns, **played.metrics}
    return {
        "return": estimate(played.returns),
        "versus_first": estimate(played.returns - first.returns),
        "gain_percent": _gain(played.returns, first.returns),
        "metrics": {key: estimate(values) for key, values in played.metrics.items()},
        "seconds_per_decision": float(timed.mean()) if len(timed) else None,
        "samples": {key: values.tolist() for key, values in samples.items()},
    }


def _columns(metrics: Iterable[Metric]) -> list[dict[str, Any]]:
    return [{"key": each.key, "heading": each.heading, "scale": each.scale} for each in metrics]


def legend_of(player: Player) -> dict[str, Any]:
    """Return what a table needs of the environment, so that stored results need no user's code."""
    simulator, rates = player.batch.simulator, player.batch.simulator.user_rates
    return {
        "columns": _columns(player.metrics),
        "notes": simulator.notes(),
        "return_text": player.return_text,
        "rate_unit": rates and rates.heading,
    }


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


def comparison(report: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    """Return the headings, and a row for each policy."""
    policies, metrics = report["policies"], columns_of(report)
    first = next(iter(policies.values()))
    relative = len(policies) > 1 and first.get("gain_percent") is not None

    def cell(entry: Mapping[str, Any], key: str, scale: float) -> str:
        value, largest = (
            entry["metrics"][key],
            max(abs(each["metrics"][key]["mean"]) for each in policies.values()),
        )
        is_noise = abs(value["mean"]) <= half_width(value) < _NEGLIGIBLE * largest
        return "0" if is_noise else format_estimate(rescaled(value, scale))

    def row(label: str, entry: Mapping[str, Any]) -> list[str]:
        gaps = [format_estimate(entry["versus_first"], signed=True, size=first["return"]["mean"])]
        gaps += [format_estimate(entry["gain_percent"], signed=True, size=99)] if relative else []
        return [
            marked(label, entry["remark"]),
            *(cell(entry, each["key"], each["scale"]) for each in metrics),
            format_estimate(entry["return"]),
            *(["-"] * len(gaps) if entry is first else gaps),
            _duration(entry["seconds_per_decision"]),
        ]

    gaps = ["Return minus first", *["Gain over first, %"] * relative]
    headings = ["Policy", *(m["heading"] for m in metrics), "Return", *gaps, "Time per decision"]
    return headings, [row(label, entry) for label, entry in policies.items()]


def seeds_of(report: Mapping[str, Any]) -> str:
    """Return which episodes were played."""
    return f"seeds {report['seed']} to {report['seed'] + report['episodes'] - 1}"


def note_of(report: Mapping[str, Any]) -> str:
    """Return the sentences under a table."""
    reward = report.get("return_text")
    defined = [f"The return is the sum over an episode's slots of {reward}."] * bool(reward)
    return " ".join([_METHOD, *defined, *report.get("notes", ())])


def report_table(report: Mapping[str, Any]) -> Table:
    """Return a report with a row for each policy."""
    return Table(f"{report['env']}, {seeds_of(report)}", *comparison(report), note_of(report))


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
