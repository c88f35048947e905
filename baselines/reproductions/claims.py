"""A published claim, and the verdict that a measurement gives on it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from noma_gym.base.charts import Chart, Series
from noma_gym.base.tables import Table
from noma_gym.evaluation.statistics import Estimate, format_estimate, half_width
from noma_gym.loop.batch import Batch
from noma_gym.loop.single import SingleEnv
from noma_gym.reports.documents import Section

REPRODUCTION_FORMAT = 1

Advance = Callable[..., None]


class Claim(NamedTuple):
    """A figure of a paper.

    It agrees if our 95% interval lies inside `accepted`, and differs if it lies outside.
    """

    text: str
    published: str
    accepted: tuple[float, float] | None
    """None where the paper's figure cannot be compared with ours."""
    measured: Estimate
    why: str = ""
    """What is known of a difference, or why there is no comparison."""

    @property
    def verdict(self) -> str:
        """`agrees`, `differs`, `inconclusive` or `cannot be compared`."""
        if self.accepted is None:
            return "cannot be compared"
        (least, most), low, high = self.accepted, self.measured["low"], self.measured["high"]
        if low is None or high is None:
            return "inconclusive"
        if least <= low and high <= most:
            return "agrees"
        return "differs" if high < least or low > most else "inconclusive"

    def row(self) -> list[str]:
        """Return the claim as a table shows it."""
        low, high = self.accepted or (math.nan, math.nan)
        ends = {-math.inf: f"up to {high:.4g}", math.inf: f"from {low:.4g}"}
        accepted = (
            ends.get(low)
            or ends.get(high)
            or (f"{low:.4g} to {high:.4g}" if low < high else f"{low:.4g}")
        )
        explained = self.verdict in ("differs", "cannot be compared")
        why = f": {self.why or 'the cause is not known'}" * explained
        return [
            self.text,
            self.published,
            accepted if self.accepted else "-",
            format_estimate(self.measured),
            self.verdict + why,
        ]


def exactly(value: float) -> Estimate:
    """Return a figure that involves no sampling."""
    return {"mean": float(value), "low": float(value), "high": float(value)}


def series(
    label: str, x: Sequence[Any], estimates: Sequence[Estimate], *, dashed: bool = False
) -> Series:
    """Return estimates as a chart takes them."""
    return Series(
        label,
        list(x),
        [each["mean"] for each in estimates],
        [half_width(each) for each in estimates],
        dashed,
    )


def problems(env_id: str, count: int, **settings: Any) -> Iterator[Any]:
    """Give the first problem of each of the episodes with the seeds 0 to `count` − 1."""
    env = SingleEnv(Batch(env_id, 1, settings))
    for seed in range(count):
        env.reset(seed=seed)
        yield env.problem()


class Reproduction(NamedTuple):
    """One paper's claims, and its tables and figures made anew."""

    title: str
    method: str
    claims: list[Claim]
    parts: list[Table | Chart]

    def section(self) -> Section:
        """Return it as a part of a report."""
        headings = ["Claim", "Published", "Accepted", "Measured", "Verdict"]
        note = f"{self.method} Measured: mean ± half of the 95% interval."
        table = Table(self.title, headings, [claim.row() for claim in self.claims], note, (0, 1, 4))
        return Section(self.title.partition(":")[0], [table, *self.parts])

    def to_json(self) -> dict[str, Any]:
        """Return it as plain values. An open end of an accepted range is null."""
        claims = [
            claim._asdict()
            | {
                "verdict": claim.verdict,
                "accepted": claim.accepted
                and [end if math.isfinite(end) else None for end in claim.accepted],
            }
            for claim in self.claims
        ]
        parts = [asdict(part) for part in self.parts]
        return {
            "format_version": REPRODUCTION_FORMAT,
            **self._asdict(),
            "claims": claims,
            "parts": parts,
        }
