"""Tables 1 and 2 of Letchford, Ni and Zhong."""

import math
import time
from typing import Any

import numpy as np

from noma_gym.base.arrays import Floats
from noma_gym.base.tables import Table
from noma_gym.envs.overloaded.problem import to_cell
from noma_gym.evaluation.episodes import Player
from noma_gym.evaluation.statistics import estimate, ratio_of_means
from noma_gym.loop.task import Task

from ..overloaded.local_search import move_subcarriers, new_search, start, swap_subcarriers
from .claims import Advance, Claim, Reproduction

# By subcarriers and expected users: min, mean and max satisfaction after phase 1, then phase 2.
_TABLE_1 = {
    (72, 4): (1.111, 1.132, 1.154, 1.132, 1.132, 1.135),
    (72, 6): (1.055, 1.094, 1.133, 1.090, 1.094, 1.105),
    (72, 8): (1.012, 1.065, 1.118, 1.055, 1.065, 1.083),
    (180, 10): (1.021, 1.047, 1.074, 1.047, 1.047, 1.049),
    (180, 15): (0.983, 1.025, 1.067, 1.023, 1.025, 1.034),
    (180, 20): (0.961, 1.017, 1.075, 1.012, 1.017, 1.038),
    (300, 20): (0.986, 1.019, 1.053, 1.019, 1.019, 1.021),
    (300, 30): (0.960, 1.012, 1.065, 1.009, 1.012, 1.029),
    (300, 40): (0.939, 1.008, 1.079, 1.002, 1.009, 1.041),
}
_TABLE_2_MS = (
    (0.49, 8.11),
    (0.77, 8.97),
    (1.02, 8.98),
    (3.71, 85.29),
    (6.2, 95.97),
    (9.33, 108.73),
    (17.97, 383.17),
    (30.51, 422.51),
    (44.02, 446.67),
)
_KEYS = ("min_satisfaction", "mean_satisfaction", "max_satisfaction", "share_of_bound")
_POLICIES = ("whms-phase1", "whms")
_SIGMAS = (1.0, 0.25)
_LEVEL = (
    "mean satisfaction is about capacity over demand, which the stated traffic fixes and no "
    "algorithm changes"
)
_SPREAD = "with the stated σ = 1, small demands cannot be matched in whole subcarriers"


def _player(policy: str, scenario: tuple[int, int], **settings: Any) -> Player:
    sizes = {"num_subcarriers": scenario[0], "mean_users": scenario[1]}
    return Player(policy, policy, Task("OverloadedOfdma-v0", sizes | settings))


def _means(player: Player, episodes: int) -> Floats:
    """Episodes × `_KEYS`, over the periods in which the cell is not empty."""
    return np.array(
        [
            np.mean(
                [
                    [info[key] for key in _KEYS]
                    for _, info, _ in player.steps(seed)
                    if info["num_users"]
                ],
                axis=0,
            )
            for seed in range(episodes)
        ]
    )


def _phase_milliseconds(scenario: tuple[int, int]) -> Floats:
    """Periods × the two phases."""
    player, times = _player("whms", scenario), []
    for _ in player.steps(0):
        cell = to_cell(player.batch.problem(0))  # type: ignore[arg-type]
        search = new_search(cell)
        if len(search.users):
            start(cell, search, True)
            clock = [time.perf_counter()]
            move_subcarriers(search)
            clock.append(time.perf_counter())
            swap_subcarriers(search)
            times.append(1e3 * np.diff([*clock, time.perf_counter()]))
    return np.array(times[1:])  # The first period loads the kernels.


def _claims(means: dict[tuple, Floats], slowest: Floats) -> list[Claim]:
    claims = [
        Claim(
            f"Mean satisfaction, {scenario[0]} subcarriers, {scenario[1]} users",
            f"{level}",
            (0.99 * level, 1.01 * level),
            estimate(means[scenario, 1.0, "whms"][:, 1]),
            _LEVEL,
        )
        for scenario in ((72, 4), (300, 40))
        for level in [_TABLE_1[scenario][4]]
    ]
    for sigma in _SIGMAS:
        for phase, policy in enumerate(_POLICIES):
            ours, theirs = means[(72, 8), sigma, policy], _TABLE_1[72, 8][3 * phase :]
            for column, word in ((0, "Min"), (2, "Max")):
                ratio, fitted = theirs[column] / theirs[1], " (chosen to fit)" * (sigma != 1)
                text = f"{word} over mean satisfaction, 72 and 8, phase {phase + 1}, "
                text += f"σ = {sigma:g}{fitted}"
                claims.append(
                    Claim(
                        text,
                        f"{ratio:.3f}",
                        (ratio - 0.01, ratio + 0.01),
                        ratio_of_means(ours[:, column], ours[:, 1]),
                        _SPREAD * (sigma == 1),
                    )
                )
    shares = (estimate(100 * means[scenario, 1.0, "whms"][:, 3]) for scenario in _TABLE_1)
    return [
        *claims,
        Claim(
            "Least share of the bound in the nine scenarios, %",
            "none",
            None,
            min(shares, key=lambda each: each["mean"]),
            "the paper gives no bound",
        ),
        Claim(
            "Both phases at 300 subcarriers and 40 users, ms",
            "within a second",
            (-math.inf, 1e3),
            estimate(slowest.sum(axis=1)),
        ),
    ]


def run(quick: bool, advance: Advance) -> Reproduction:
    """Return the paper's reproduction."""
    episodes, means, times = 2 if quick else 100, {}, {}
    for scenario in _TABLE_1:
        for sigma in _SIGMAS:
            for policy in _POLICIES:
                means[scenario, sigma, policy] = _means(
                    _player(policy, scenario, demand_sigma=sigma), episodes
                )
        times[scenario] = _phase_milliseconds(scenario)
        advance(1 / len(_TABLE_1))

    def triples(values: Any) -> list[str]:
        return [" / ".join(f"{value:.3f}" for value in part) for part in (values[:3], values[3:])]

    def ours(scenario: tuple[int, int], sigma: float) -> list[str]:
        return triples(
            np.concatenate([means[scenario, sigma, each].mean(axis=0)[:3] for each in _POLICIES])
        )

    columns = [
        f"{who}, phase {phase}" for who in ("Paper", "σ = 1", "σ = 0.25") for phase in (1, 2)
    ]
    table_1 = [
        ["{}, {}".format(*each), *triples(row), *ours(each, 1.0), *ours(each, 0.25)]
        for each, row in _TABLE_1.items()
    ]
    table_2 = [
        ["{}, {}".format(*each), *(f"{value:.3g}" for value in (*row, *times[each].mean(axis=0)))]
        for each, row in zip(_TABLE_1, _TABLE_2_MS, strict=True)
    ]
    return Reproduction(
        "Letchford, Ni and Zhong: overloaded OFDMA",
        f"{episodes} episodes of 100 periods for each scenario, without empty periods.",
        _claims(means, times[300, 40]),
        [
            Table(
                "Table 1: min / mean / max satisfaction at ρ = 1",
                ["Subcarriers, users", *columns],
                table_1,
                "σ = 0.25 was chosen to fit the paper's spread.",
            ),
            Table(
                "Table 2: mean milliseconds per period",
                ["Subcarriers, users", *columns[:2], "Here, phase 1", "Here, phase 2"],
                table_2,
                "The paper timed Julia 0.5 on another machine.",
            ),
        ],
    )
