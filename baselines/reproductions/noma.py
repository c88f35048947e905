"""Figures 4 to 7 of Salaün, Coupechoux and Chen."""

import itertools
import math
import time
from collections import defaultdict
from typing import Any

import numpy as np

from noma_gym.base.charts import Chart
from noma_gym.base.solving import solve
from noma_gym.evaluation.episodes import Player
from noma_gym.evaluation.statistics import Estimate, estimate, ratio_of_means, rescaled
from noma_gym.loop.task import Task

from .claims import Advance, Claim, Reproduction, problems, series

_USERS = (5, 10, 15, 20, 25, 30)
_QUOTAS = (1, 2, 3)
_GRID = list(itertools.product(_USERS, _QUOTAS))
_LOST = "the paper gives it only in a figure"
_GREEDY = "the paper does not state how FTPC picks its users, so two rules are shown"

Samples = dict[tuple[Any, ...], list[float]]


def _slots(count: int, advance: Advance) -> Samples:
    """Each method's weighted sum-rate in Mb/s, and its microseconds, on the same instances."""
    samples: Samples = defaultdict(list)
    for users, quota in _GRID:
        for problem in problems(
            "NomaWsr-v0", count, num_users=users, max_users_per_subcarrier=quota
        ):
            for method in ("jspa", "lddp", "optimal"):
                start = time.perf_counter()
                samples["rate", method, users, quota].append(solve(problem, method).value / 1e6)
                samples["time", method, users, quota].append(1e6 * (time.perf_counter() - start))
        advance(0.3 / len(_GRID))
    samples |= {key: values[1:] for key, values in samples.items() if key[0] == "time"}  # Loading.
    return samples


def _frames(count: int, advance: Advance) -> Samples:
    samples: Samples = defaultdict(list)
    for users, quota in _GRID:
        for method, power in (("jspa", "optimal"), ("ftpc", "ftpc"), ("round-robin", "ftpc")):
            settings = {"num_users": users, "max_users_per_subcarrier": quota, "power": power}
            player = Player(method, method, Task("NomaFair-v0", settings | {"bound": False}))
            metrics = player.play(range(count), timed=False).metrics
            samples["fairness", method, users, quota] = metrics["fairness_index"].tolist()
            samples["sum", method, users, quota] = (metrics["sum_rate_bps"] / 1e6).tolist()
        advance(0.7 / len(_GRID))
    return samples


def _gain(above: list[float], below: list[float]) -> Estimate:
    return rescaled(ratio_of_means(above, below), 100.0, -100.0)


def _claims(samples: Samples) -> list[Claim]:
    losses = (
        estimate(
            100
            * (
                1
                - np.divide(
                    samples["rate", "jspa", users, quota], samples["rate", "lddp", users, quota]
                )
            )
        )
        for users, quota in _GRID
        if users <= 20
    )
    leads = (
        estimate(
            np.subtract(samples["fairness", "jspa", *point], samples["fairness", "ftpc", *point])
        )
        for point in _GRID
    )
    over_oma = {
        quota: _gain(samples["rate", "jspa", 30, quota], samples["rate", "jspa", 30, 1])
        for quota in (2, 3)
    }
    over_ftpc = [
        Claim(
            f"Sum-rate gain in a frame over FTPC with {users}, 30 users, M = {quota}, %",
            f"{published}",
            (published - 0.5, published + 0.5),
            _gain(samples["sum", "jspa", 30, quota], samples["sum", method, 30, quota]),
            _GREEDY,
        )
        for quota, published in ((2, 23), (1, 21))
        for method, users in (("ftpc", "our greedy users"), ("round-robin", "users in turn"))
    ]
    effort = ratio_of_means(samples["time", "lddp", 20, 2], samples["time", "jspa", 20, 2])
    at_optimum = "JSPA is at the proven optimum here, so no scheduler gains more in this model"
    return [
        Claim(
            "JSPA's largest mean loss to LDDP, 5 to 20 users, %",
            "under 0.8",
            (-math.inf, 0.8),
            max(losses, key=lambda each: each["mean"]),
        ),
        Claim("Gain over OMA, 30 users, M = 2, %", "7", (6.5, 7.5), over_oma[2], at_optimum),
        Claim("Gain over OMA, 30 users, M = 3, %", "10", (9.5, 10.5), over_oma[3], at_optimum),
        *(
            Claim(
                f"Optimal weighted sum-rate, {users} users, M = 2, Mb/s",
                "Figure 4",
                None,
                estimate(samples["rate", "optimal", users, 2]),
                _LOST,
            )
            for users in (10, 30)
        ),
        Claim(
            "LDDP's effort over JSPA's, 20 users, M = 2",
            "1,600",
            None,
            effort,
            "the paper counts operations; we time kernels that skip dominated users",
        ),
        Claim(
            "JSPA's least lead over FTPC in the fairness index",
            "positive",
            (0.0, math.inf),
            min(leads, key=lambda each: each["mean"]),
            _GREEDY,
        ),
        Claim(
            "JSPA's fairness index, 30 users, M = 2",
            "Figure 6",
            None,
            estimate(samples["fairness", "jspa", 30, 2]),
            _LOST,
        ),
        *over_ftpc,
    ]


def run(quick: bool, advance: Advance) -> Reproduction:
    """Return the paper's reproduction."""
    slots, frames = (40, 5) if quick else (1_000, 300)
    samples = _slots(slots, advance) | _frames(frames, advance)

    def chart(title: str, quantity: str, unit: str, other: str) -> Chart:
        lines = [
            series(
                f"{method.upper()}, M = {quota}",
                _USERS,
                [estimate(samples[quantity, method, users, quota]) for users in _USERS],
                dashed=method == other,
            )
            for method in ("jspa", other)
            for quota in _QUOTAS
        ]
        return Chart(title, "Users", unit, lines)

    return Reproduction(
        "Salaün, Coupechoux and Chen: multi-carrier NOMA",
        f"{slots:,} instances and {frames} frames for each point.",
        _claims(samples),
        [
            chart("NOMA Figure 4: weighted sum-rate", "rate", "Mb/s", "lddp"),
            chart(
                "NOMA Figure 5: effort, as time in place of operations",
                "time",
                "µs per solve",
                "lddp",
            ),
            chart("NOMA Figure 6: proportional fairness", "fairness", "Fairness index", "ftpc"),
            chart("NOMA Figure 7: sum-rate under a fair scheduler", "sum", "Mb/s", "ftpc"),
        ],
    )
