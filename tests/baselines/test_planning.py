import itertools
import json
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from helpers import brief, column, mean_return, play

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
        stored = max(each["validation_return"] for each in json.load(file)["policies"].values())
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


@pytest.mark.parametrize(
    ("env_id", "released"), [("NomaQueues-v0", "deadline"), ("FadingOfdma-v0", "hysteresis")]
)
def test_prediction_pays_and_its_memory_is_each_episodes_own(env_id, released):
    tuned, before = mean_return(env_id, ["tuned", released], 12)
    assert tuned > 1.02 * before
    alone = [sum(reward for _, reward, _ in play(env_id, "tuned", seed)) for seed in range(3)]
    assert mean_return(env_id, ["tuned"], 3)[0] == pytest.approx(np.mean(alone), rel=1e-9)


def test_a_program_keeps_its_own_policy_of_a_later_baselines_name(monkeypatch):
    monkeypatch.setattr("noma_gym.policies.making._registered", {})
    noma_gym.register_policy("predictive", lambda problem: np.zeros((10, 10)))
    assert mean_return("NomaQueues-v0", ["predictive"], 1) == [0]


def test_fair_ofdma_drops_only_the_users_that_have_no_place():
    outage = column(play("HarvestingHetNet-v0", "ofdma-cover"), "outage_users")
    assert outage.min() == 4


def test_copying_the_demands_into_the_shares_is_a_baseline():
    def copied(observation):
        return 2 * layout.split(observation)["demand"] - 1

    layout = gym.make("OverloadedOfdma-v0").unwrapped.batch.form.layout
    ours, theirs = mean_return(
        "OverloadedOfdma-v0", ["demand-shares", {"policy": copied, "action": "shares"}], 2
    )
    assert ours == pytest.approx(theirs, rel=1e-6)
