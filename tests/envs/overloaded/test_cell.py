import itertools

import gymnasium as gym
import numpy as np
import pytest
from helpers import column, play
from hypothesis import given
from hypothesis import strategies as st
from whms_reference import rates_of, whms_of

from noma_gym import solve

ENV = "OverloadedOfdma-v0"


def test_traffic_is_stationary_from_the_first_period():
    envs = gym.make_vec(ENV, 3000, load=0.9, demand_sigma=0.5)
    envs.reset(seed=0)
    capacity = np.mean([envs.batch.problem(row).subcarrier_rates.sum() for row in range(20)])
    for _ in range(6):
        info = envs.step(envs.action_space.sample())[4]
        assert info["num_users"].mean() == pytest.approx(6, abs=0.15)
        assert info["num_users"].var() == pytest.approx(6, abs=0.6)
        assert info["demands_bps"].sum(axis=1).mean() / capacity == pytest.approx(0.9, abs=0.03)


def test_water_filling_is_optimal():
    problem = play(ENV, "random", episode_length=1, max_noise_w=1.0, power_per_subcarrier_w=0.1)[0][
        0
    ]
    power, snr = problem.subcarrier_power_w, 2 ** (problem.subcarrier_rates / 2.5e6) - 1
    assert power.sum() == pytest.approx(7.2) and (power == 0).any()
    levels = (power + power / np.maximum(snr, 1e-300))[power > 0]
    np.testing.assert_allclose(levels, levels[0])


@pytest.mark.parametrize("env_id", [ENV, "FadingOfdma-v0"])
def test_info_follows_from_the_problem(env_id):
    for problem, reward, info in play(env_id, "whms", slot_s=0.5, csi_delay=0):
        holders = solve(problem, "whms").assignment.argmax(axis=0)
        if not problem.demands.any():
            continue
        satisfaction = (
            rates_of(problem, holders)[problem.demands > 0] / problem.demands[problem.demands > 0]
        )
        assert info["whms"] == pytest.approx(whms_of(problem, holders))
        assert info["min_satisfaction"] == pytest.approx(satisfaction.min())
        assert info["mean_satisfaction"] == pytest.approx(satisfaction.mean())
        assert info["reassigned"] == (~problem.assignment[holders, np.arange(len(holders))]).sum()
        assert reward == pytest.approx(info["whms"] / (info["bound"] if env_id == ENV else 1))


@pytest.mark.parametrize("policy", ["whms", "greedy", "random", "pretrained"])
def test_empty_and_crowded_cells(policy):
    assert {(reward, info["whms"]) for _, reward, info in play(ENV, policy, mean_users=0)} == {
        (1, 1)
    }
    crowded = play(ENV, policy, mean_users=30, num_subcarriers=4)
    assert column(crowded, "num_users").max() == 4 and column(crowded, "turned_away").sum() > 500
    assert np.isfinite(column(crowded, "whms")).all()


@given(st.integers(0, 10**6))
def test_shares_are_apportioned_optimally_and_move_few_subcarriers(seed):
    env = gym.make(ENV, action="shares", num_subcarriers=9, max_users=3, mean_users=50, slot_s=1e-6)
    env.reset(seed=seed)
    action = np.random.default_rng(seed).uniform(-0.99, 1, 3).astype(np.float32)
    env.step(action)
    counts = env.unwrapped.problem().assignment.sum(axis=1)
    splits = [each for each in itertools.product(range(1, 8), repeat=3) if sum(each) == 9]
    assert tuple(counts) == min(splits, key=lambda each: ((action + 1.0) ** 2 / each).sum())
    assert env.step(action)[4]["reassigned"] == 0


def test_fading_without_the_additions_is_the_parent():
    off = {"fading": "none", "path_loss": False, "switching_cost": 0, "speed_kmh": 0}
    same = {"slot_s": 1.0, "max_noise_w": 1e-10, "num_subcarriers": 72, "csi_delay": 0}
    child, parent = play("FadingOfdma-v0", "whms", **off, **same), play(ENV, "whms")
    np.testing.assert_array_equal(column(child, "rates_bps"), column(parent, "rates_bps"))
