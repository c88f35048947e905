"""The examples and theorems of Liu and Dai, and of Liu, as computations."""

import itertools
from typing import Any

import numpy as np

from noma_gym.base.solving import load_problem, solve
from noma_gym.envs.ofdma.planted import PLANTED_RATE, planted_caps

from .claims import Advance, Claim, Reproduction, exactly, problems

# The pairs (user, subcarrier) that the triples of the example in Section III-B make good.
_EXAMPLE = {0: (1, 5, 7), 1: (0, 5, 6), 2: (1, 3, 5, 6), 3: (2, 4)}
_EASY = {
    "single-user": ("One user", {"num_users": 1, "objective": "min_power"}),
    "assignment": (
        "As many subcarriers as users",
        {"num_users": 4, "objective": "min_power", "min_rates": 3},
    ),
    "partitions": (
        "Two subcarriers more than users",
        {"num_users": 2, "objective": "min_power", "min_rates": 6},
    ),
    "link-caps": (
        "Sum-rate with link caps only",
        {
            "num_users": 3,
            "objective": "sum_rate",
            "max_user_power_w": None,
            "max_link_power_w": 0.01,
        },
    ),
    "best-user": (
        "Sum-rate with a cell budget",
        {"num_users": 3, "objective": "sum_rate", "max_power_w": 0.1},
    ),
}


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


def _matches_enumeration(problem: Any, method: str) -> bool:
    users, subcarriers = problem.gains.shape
    values = [
        solve(
            problem.model_copy(update={"assignment": np.arange(users)[:, None] == holders}), "power"
        ).value
        for holders in itertools.product(range(users), repeat=subcarriers)
    ]
    best = min(values) if problem.objective == "min_power" else max(values)
    return bool(np.isclose(solve(problem, method).value, best, rtol=1e-9, atol=0))


def run(quick: bool, advance: Advance) -> Reproduction:
    """Return both papers' reproduction."""
    count = 3 if quick else 100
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

    def always(text: str, outcomes: Any) -> None:
        claims.append(
            Claim(f"{text}, %", "always", (100, 100), exactly(100 * np.mean(list(outcomes))))
        )
        advance(1 / (4 + len(_EASY)))

    for kind in ("matching", "partition"):
        planted = problems("MultiUserOfdma-v0", count, instances=kind, objective="min_power")
        always(
            f"Planted {kind}: the targets are met, at the caps",
            (np.isclose(solve(each).value, each.max_link_power_w[0].sum()) for each in planted),
        )
        planted = problems(
            "MultiUserOfdma-v0", count, instances=kind, objective="proportional_fair"
        )
        always(
            f"Planted {kind}: the best geometric mean is the target",
            (np.isclose(solve(each).value, PLANTED_RATE) for each in planted),
        )
    for method, (text, settings) in _EASY.items():
        small = problems("MultiUserOfdma-v0", count, num_subcarriers=4, **settings)  # type: ignore[arg-type]
        always(
            f"{text}: {method} equals enumeration",
            (_matches_enumeration(each, method) for each in small),
        )
    return Reproduction(
        "Liu and Dai, and Liu: the complexity of OFDMA allocation",
        f"{count} instances for each share.",
        claims,
        [],
    )
