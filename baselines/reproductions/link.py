"""The link adaptation scenario of linkgym 0.4.0, in NomaLink-v0."""

from functools import partial
from typing import Any

import numpy as np

from noma_gym.base.arrays import Bools
from noma_gym.base.problem import Answers
from noma_gym.base.tables import Table
from noma_gym.evaluation.episodes import Player
from noma_gym.evaluation.statistics import Estimate, estimate, format_estimate
from noma_gym.loop.batch import Batch
from noma_gym.loop.task import Task
from noma_gym.policies.schedulers import Baseline, ByRule

from ..noma.link import round_robin
from .claims import Advance, Claim, Reproduction

SCENARIO: dict[str, Any] = {
    "action": "schemes",
    "num_users": 1,
    "num_subcarriers": 52,
    "bandwidth_hz": 18.72e6,
    "traffic": "full",
    "mean_snr_db": [5, 20],
    "fading": "TDL-A",
    "delay_spread_s": 1e-7,
    "carrier_hz": 3.5e9,
    "speed_kmh": 54,
    "csi_delay": 1,
    "csi_period": 1,
    "csi_error": 0,
    "cqi": False,
    "wideband_reports": True,
    "mcs_table": 1,
    "max_transmissions": 1,
    "ack_delay": 1,
    "episode_length": 1_000,
}
_KNOWING = {"csi_delay": 0, "wideband_reports": False, "outer_step_db": 0.0}
_TOLERANCE = 0.05
# The 50 published episodes drew a mean SNR of 11.2 dB, with a deviation of 4.0 dB.
_READINGS = {
    "SNRs as stated": ([5, 20], "the 50 published episodes average 11.2 dB, and the law 12.5 dB"),
    "SNRs as drawn": ([4.3, 18.1], ""),
}
_LENIENT = (
    "on a selective channel, linkgym's effective SINR decodes the middle schemes about 1 dB "
    "earlier than our sum of information"
)


def _fixed(scheme: int, batch: Batch, rows: Bools) -> Answers:
    return round_robin(batch, rows)._replace(schemes=np.full((rows.sum(), 1), scheme))


# What plays it here, the settings that it changes, and the published Mb/s.
_POLICIES: dict[str, tuple[Any, dict[str, Any], float | None]] = {
    "MCS 14 throughout": (Baseline(partial(ByRule, partial(_fixed, 14))), {}, 23.34),
    "Inner loop alone": ("round-robin", {"outer_step_db": 0.0}, 19.45),
    "Outer loop, steps of 1 dB": ("round-robin", {"outer_step_db": 1.0}, 30.35),
    "Outer loop, steps of 0.25 dB": ("round-robin", {"outer_step_db": 0.25}, 30.89),
    "Oracle: the inner loop on the true channel": ("round-robin", _KNOWING, 38.62),
    "Our oracle: the most expected bits": ("oracle", {}, None),
    "Our tuned, a Wiener predictor": ("tuned", {}, None),
}


def _metrics(policy: Any, settings: dict[str, Any], episodes: int) -> tuple[Estimate, Estimate]:
    player = Player("link", policy, Task("NomaLink-v0", SCENARIO | settings))
    metrics = player.play(range(episodes), timed=False).metrics
    return estimate(metrics["goodput_bps"] / 1e6), estimate(100 * metrics["block_error_rate"])


def run(quick: bool, advance: Advance) -> Reproduction:
    """Return the scenario's reproduction."""
    episodes, claims, rows = 3 if quick else 2_000, [], []
    for name, (policy, changes, published) in _POLICIES.items():
        row = [name]
        for reading, (span_db, why) in _READINGS.items():
            count = episodes if published else max(episodes // 10, 2)
            goodput, errors = _metrics(policy, changes | {"mean_snr_db": span_db}, count)
            row += [format_estimate(goodput), format_estimate(errors)]
            if published:
                accepted = published * (1 - _TOLERANCE), published * (1 + _TOLERANCE)
                cause = why if goodput["mean"] > published else _LENIENT
                text = f"{name}, {reading}, Mb/s"
                claims.append(Claim(text, f"{published}", accepted, goodput, cause))
        rows.append(row)
        advance(1 / len(_POLICIES))
    headings = [f"{what}, {each}" for each in _READINGS for what in ("Mb/s", "Errors, %")]
    return Reproduction(
        "linkgym: link adaptation on 5G NR",
        f"{episodes:,} episodes of 1,000 slots, and a tenth of that for our own policies.",
        claims,
        [Table("Goodput and block errors", ["Policy", *headings], rows)],
    )
