import itertools
import json
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from helpers import brief, mean_return

import noma_gym
from noma_gym.base.registry import PLANNERS
from noma_gym.baselines.hetnet.hindsight import Menu, best_first_offer


def test_tuning_is_a_policy_and_is_not_overwritten(cli):
    words = (
        "tune",
        "FadingOfdma-v0",
        "--episodes",
        1,
        "--set",
        "episode_length=8",
        "--out",
        "t.json",
    )
    cli(*words)
    assert "already exists" in cli(*words, status=2)
    report = noma_gym.evaluate(
        "FadingOfdma-v0", ["t.json", "oracle"], 1, seed=10**9, episode_length=8, quiet=True
    )
    with open("t.json") as file:  # noqa: PTH123
        stored = json.load(file)["policies"]["hysteresis"]["validation_return"]
    assert report["policies"]["t.json"]["return"]["mean"] == stored
    assert "oracle (sees the future)" in str(report)
    assert "not a policy for" in cli("evaluate", "NomaQueues-v0", "--policy", "t.json", status=2)


@pytest.mark.parametrize("env_id", PLANNERS)
def test_oracle_leaves_the_world_as_it_is(env_id):
    env = gym.make(env_id, **brief(env_id, 10))
    observation = env.reset(seed=0)[0]
    before = [rows.copy() for rows in env.unwrapped.batch.simulator.state]
    noma_gym.make_policy("oracle", env).predict(observation)
    np.testing.assert_equal(env.unwrapped.batch.simulator.state, before)


@pytest.mark.parametrize("env_id", PLANNERS)
def test_oracle_finds_room_above_tuned(env_id):
    oracle, tuned = mean_return(env_id, ["oracle", "tuned"], 4)
    assert oracle > tuned


@pytest.mark.parametrize("seed", range(10))
def test_battery_plan_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    capacity, circuit, start = np.array([10.0]), np.array([1.0]), np.array([6.0])
    menus = [
        Menu(rng.integers(0, 4, 1), [], np.sort(rng.random(4)), np.arange(4.0)[:, None])
        for _ in range(5)
    ]

    def worth(plan):
        stored, total = start[0] - menus[0].harvest[0], 0.0
        for menu, offer in zip(menus, plan, strict=True):
            stored = max(min(stored + menu.harvest[0], capacity[0]) - circuit[0], 0.0) - offer
            total += menu.merits[offer] if stored >= 0 else -np.inf
        return total

    problem = SimpleNamespace(
        battery_j=capacity, circuit_energy_j=circuit, available_energy_j=start
    )
    best = max(itertools.product(range(4), repeat=5), key=worth)
    assert best_first_offer(problem, menus) == best[0]


def test_admission_keeps_up_with_cover_when_the_battery_cannot_last_the_night():
    scarce = {"max_harvest_j": [0.12, 0.03], "battery_j": [0.25, 0.08]}
    tuned, cover = mean_return("SolarHetNet-v0", ["tuned", "cover"], 3, **scarce)
    assert tuned > cover
