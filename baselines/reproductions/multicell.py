"""The table of Nasir and Guo, and the global optima of Matthiesen and others."""

from typing import Any

import numpy as np

from noma_gym.base.solving import solve
from noma_gym.base.tables import Table
from noma_gym.evaluation.episodes import Player
from noma_gym.evaluation.statistics import Estimate, estimate, format_estimate
from noma_gym.loop.task import Task

from .claims import Advance, Claim, Reproduction, problems

# By cells, links and subbands: the paper's agent, FP, FP a slot late, and random.
_PUBLISHED = {
    (5, 20, 1): (1.51, 1.58, 1.46, 0.41),
    (5, 20, 4): (4.57, 3.81, 3.57, 2.12),
    (10, 50, 5): (3.79, 3.18, 2.94, 1.64),
}
_COLUMNS = {
    "FP": ("fp", 0),
    "FP, a slot late": ("fp", 1),
    "Random": ("random", 1),
    "search": ("search", 0),
    "search, a slot late": ("search", 1),
    "tuned, a slot late": ("tuned", 1),
}
_ALLOWANCE = 0.3
"""The paper averages only ten placements."""
_STRONGER = "our FP has its own rule for subbands: it starts on all, and keeps each link's best"
# By links: the authors' mean optimum, and their median of iterations.
_OPTIMA = {10: (8.420, 23_000), 20: (9.555, 3_100_000)}
_RAYLEIGH = {"layout": "rayleigh", "num_subcarriers": 1, "noise_w": 0.01, "max_user_power_w": 1}


def _rate(policy: str, sizes: tuple[int, ...], delay: int, episodes: int) -> Estimate:
    settings = dict(zip(("num_cells", "num_users", "num_subcarriers"), sizes, strict=True))
    task = Task("MultiCell-v0", settings | {"csi_delay": delay, "episode_length": 4})
    played = Player(policy, policy, task).play(range(episodes), timed=False)
    return estimate(played.metrics["rate_per_user"])


def _optima(links: int, count: int) -> list[str]:
    settings: dict[str, Any] = _RAYLEIGH | {"num_users": links, "max_sinr_db": None}
    found = [solve(each) for each in problems("MultiCell-v0", count, **settings)]
    mean, iterations = _OPTIMA[links]
    ours = np.median([each.iterations["bounds"] for each in found])
    value = format_estimate(estimate([each.value for each in found]))
    return [str(links), f"{mean}", value, f"{iterations:,}", f"{ours:,.0f}"]


def run(quick: bool, advance: Advance) -> Reproduction:
    """Return the paper's reproduction."""
    episodes, count, claims, rows = *((4, 2) if quick else (600, 100)), [], []
    for sizes, (agent, *published) in _PUBLISHED.items():
        name = "{} cells, {} links, {} subband".format(*sizes) + "s" * (sizes[2] > 1)
        rates = [_rate(policy, sizes, delay, episodes) for policy, delay in _COLUMNS.values()]
        for column, theirs, ours in zip(_COLUMNS, published, rates, strict=False):
            accepted = theirs - _ALLOWANCE, theirs + _ALLOWANCE
            why = _STRONGER * (sizes[2] > 1 and column != "Random")
            claims.append(Claim(f"{column}: {name}", f"{theirs}", accepted, ours, why))
        rows.append([name, f"{agent}", *map(format_estimate, rates)])
        advance(0.5 / len(_PUBLISHED))
    optima = [_optima(links, count) for links in list(_OPTIMA)[: 1 if quick else None]]
    advance(0.5)
    return Reproduction(
        "Nasir and Guo: many cells",
        f"Bit/s/Hz per link, on {episodes} placements of 4 slots.",
        claims,
        [
            Table("Bit/s/Hz per link", ["Network", "The paper's agent", *_COLUMNS], rows),
            Table(
                "Global optima on unit Rayleigh gains, to 0.01 bit/s/Hz",
                ["Links", "Published mean", "Here", "Published iterations", "Bounds computed here"],
                optima,
                f"Published by Matthiesen and others. Here: {count} other draws, and medians.",
            ),
        ],
    )
