from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from helpers import python
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv

import noma_gym
from noma_gym.agents import SharedPolicy, make_vec_env

SMALL = {"num_users": 4, "num_subcarriers": 3, "episode_length": 5}


@pytest.fixture(autouse=True)
def few_checkpoints(monkeypatch):
    monkeypatch.setattr("noma_gym.agents.training._CHECKPOINTS", 2)


@pytest.mark.parametrize("env_id", ["NomaWsr-v0", "NomaFair-v0"])
def test_adapter_equals_sb3s_own_vector(env_id):
    ours, theirs = (
        make_vec_env(env_id, 3, 5, **SMALL),
        DummyVecEnv([partial(gym.make, env_id, **SMALL)] * 3),
    )
    theirs.seed(5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for _ in range(12):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        (*mine, my_infos), (*other, infos) = ours.step(actions), theirs.step(actions)
        for one, two in zip(mine, other, strict=True):
            np.testing.assert_allclose(one, two, rtol=1e-6)
        for key in ("terminal_observation", "rates_bps"):
            np.testing.assert_equal(my_infos[1].get(key), infos[1].get(key))
        assert my_infos[1].get("TimeLimit.truncated", False) == infos[1]["TimeLimit.truncated"]


@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize(
    ("algorithm", "form"),
    [
        (PPO, "assignment"),
        (MaskablePPO, "assignment"),
        (MaskablePPO, "sequential"),
        (SAC, "scores"),
        (DQN, "sequential"),
    ],
)
def test_stock_algorithms_train_and_are_evaluated(algorithm, form, native):
    env = (
        make_vec_env("NomaWsr-v0", 2, action=form, **SMALL)
        if native
        else gym.make("NomaWsr-v0", action=form, **SMALL)
    )
    options = (
        {"n_steps": 64, "n_epochs": 1} if "PPO" in algorithm.__name__ else {"buffer_size": 200}
    )
    model = algorithm("MlpPolicy", env, seed=0, **options)
    before = torch.nn.utils.parameters_to_vector(model.policy.parameters()).clone()
    model.learn(120)
    assert (torch.nn.utils.parameters_to_vector(model.policy.parameters()) != before).any()
    entry = noma_gym.evaluate("NomaWsr-v0", {"model": model}, 2, quiet=True, **SMALL)["policies"][
        "model"
    ]
    assert entry["action"] == form
    with pytest.raises(ValueError, match="the settings that it was trained with"):
        noma_gym.evaluate("NomaWsr-v0", [model], 1, quiet=True)


def test_masked_training_in_subprocesses_drops_no_pick():
    code = """
import gymnasium as gym
from functools import partial
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import SubprocVecEnv
envs = SubprocVecEnv([partial(gym.make, "noma_gym:NomaWsr-v0", action="sequential")] * 2)
dropped = []
def watch(local, _):
    dropped.extend(info["dropped_picks"] for info in local["infos"])
    return True
MaskablePPO("MlpPolicy", envs, n_steps=64, n_epochs=1).learn(128, watch)
print(len(dropped), sum(dropped))
"""
    assert python(code).split() == ["128", "0"]


def test_shared_policy_works_with_plain_ppo_and_its_zip_needs_the_flag(cli):
    envs = make_vec_env("NomaWsr-v0", 8, **SMALL)
    PPO(SharedPolicy, envs, n_steps=8, policy_kwargs={"shape": envs.shape}).learn(64).save("m.zip")
    words = [
        "evaluate",
        "NomaWsr-v0",
        "--policy=m.zip",
        "--episodes=2",
        *(f"--set={k}={v}" for k, v in SMALL.items()),
    ]
    assert "can run any code" in cli(*words, status=2)
    assert "m.zip" in cli(*words, "--allow-unsafe-pickle")


@pytest.mark.parametrize("action", ["scores", "shares"])
def test_a_stock_model_is_evaluated_in_the_box_that_it_was_made_for(action):
    env_id, settings = "OverloadedOfdma-v0", {"episode_length": 3}
    model = PPO("MlpPolicy", gym.make(env_id, action=action, **settings), seed=0)
    found, told = (
        noma_gym.evaluate(env_id, [model], episodes=2, **settings, **form)["policies"]
        for form in ({}, {"action": action})
    )
    assert [each["return"] for each in found.values()] == [each["return"] for each in told.values()]
