import numpy as np
import pytest
from helpers import play

from noma_gym import solve

ENV = "MultiUserOfdma-v0"
UTILITIES = ["sum_rate", "proportional_fair", "harmonic_mean", "min_rate"]
OBJECTIVES = [*UTILITIES, "min_power"]


@pytest.mark.parametrize("objective", OBJECTIVES[1:])
def test_missing_a_user_scores_lower_but_is_graded(objective):
    def first_users(count):
        return lambda problem: np.arange(4)[:, None] == np.arange(16) % count

    keys = {"objective": objective, "episode_length": 1} | (
        {"min_rates": 4} if objective == "min_power" else {}
    )
    steps = [play(ENV, first_users(count), **keys)[0] for count in (1, 2, 3, 4)]
    rewards = [reward for _, reward, _ in steps]
    assert rewards == sorted(set(rewards)) and rewards[2] < 0 < rewards[3]
    assert [info["outage_users"] for *_, info in steps] == [3, 2, 1, 0]


@pytest.mark.parametrize(
    "keys", [{}, {"max_power_w": 1.0, "objective": "harmonic_mean"}, {"max_link_power_w": 0.01}]
)
def test_step_allocates_as_solve_does(keys):
    for problem, reward, info in play(ENV, "greedy", **keys):
        np.testing.assert_allclose(info["power_w"], solve(problem, "greedy").power, rtol=1e-6)
        assert reward == pytest.approx(info["value"] / info["reference"])
