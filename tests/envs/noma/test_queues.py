import gymnasium as gym
import numpy as np
import pytest
from helpers import column, play

from noma_gym import solve


@pytest.mark.parametrize("policy", ["tuned", "random"])
@pytest.mark.parametrize(
    "settings",
    [{}, {"deadline_slots": 1, "activity": 1.0}, {"deadline_slots": 25, "reward": "kept"}],
)
def test_queues_conserve_bits(policy, settings):
    steps = play("NomaQueues-v0", policy, **settings)
    offered, delivered, expired = (
        column(steps, f"{key}_bits") for key in ("offered", "delivered", "expired")
    )
    left = (offered - delivered - expired).cumsum(axis=0)
    np.testing.assert_allclose(left, column(steps, "backlog_bits"), atol=1e-2)
    assert not steps[-1][2]["backlog_bits"].any()
    assert sum(reward for _, reward, _ in steps) == pytest.approx(delivered.sum() / offered.sum())
    assert (delivered <= column(steps, "rates_bps") * 1e-3 * (1 + 1e-8)).all()
    assert column(steps, "lost_bits").any() and expired.any()


def test_offered_traffic_has_the_mean_that_was_set():
    envs = gym.make_vec("NomaQueues-v0", 300, fading="none")
    envs.reset(seed=0)
    total = envs.step(envs.action_space.sample())[4]["episode_offered_bits"].mean()
    assert total == pytest.approx(10 * 6e6 * 91e-3, rel=0.03)


def test_queues_without_the_additions_give_the_parents_rates():
    off = {
        "traffic": "full",
        "csi_delay": 0,
        "rate_backoff_db": 0,
        "speed_kmh": 0,
        "fading": "rayleigh",
    }
    for problem, _, info in play("NomaQueues-v0", "random", episode_length=10, **off):
        parent = solve(problem.model_copy(update={"assignment": info["power_w"] > 0}), "power")
        np.testing.assert_allclose(info["delivered_bits"], parent.rates * 1e-3, rtol=1e-9)
        assert not info["lost_bits"].any()


def test_bits_expire_exactly_at_their_deadline():
    steps = play("NomaQueues-v0", lambda problem: np.zeros((10, 10)), deadline_slots=4)
    np.testing.assert_array_equal(
        column(steps, "expired_bits")[3:], column(steps, "offered_bits")[:-3]
    )
