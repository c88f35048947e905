"""The example of Liu and Dai. The tests hold both papers' theorems."""

from typing import Any

import numpy as np

from noma_gym.base.solving import load_problem, solve
from noma_gym.envs.ofdma.planted import PLANTED_RATE, planted_caps

from .claims import Advance, Claim, Reproduction, exactly

# The pairs (user, subcarrier) that the triples of the example in Section III-B make good.
_EXAMPLE = {0: (1, 5, 7), 1: (0, 5, 6), 2: (1, 3, 5, 6), 3: (2, 4)}


def _matching_problem(good: dict[int, tuple[int, ...]]) -> Any:
    """Equations (9) to (11)."""
    size = len(good)
    gains, noise = np.full((size, 2 * size), 0.25), np.full((size, 2 * size), 3.0)
    for user, subcarriers in good.items():
        for n in subcarriers:
            gains[user, n], noise[user, n] = 1.0, 1.0 + (n >= size)
    keys = {"gains": gains, "noise_w": noise, "max_link_power_w": planted_caps("matching", size)}
    return load_problem(
        {"kind": "ofdma", "objective": "min_power", "min_rates": PLANTED_RATE} | keys
    )


def run(quick: bool, advance: Advance) -> Reproduction:
    """Return both papers' reproduction."""
    broken = solve(_matching_problem(_EXAMPLE | {3: (1, 4)}))
    claims = [
        Claim(
            "Least power in the 3-dimensional matching example, W",
            "20",
            (19.999999, 20.000001),
            exactly(solve(_matching_problem(_EXAMPLE)).value),
        ),
        Claim(
            "The same is proven infeasible without a matching (1 is yes)",
            "infeasible",
            (1, 1),
            exactly(broken.proven and not broken.feasible),
        ),
    ]

    advance(1)
    return Reproduction(
        "Liu and Dai, and Liu: the complexity of OFDMA allocation",
        "Their example, solved exactly.",
        claims,
        [],
    )
