from copy import deepcopy
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import data_equivalence
from helpers import mean_return, python
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable import evaluation as maskable_evaluation
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common import env_util
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecVideoRecorder

import noma_gym
from noma_gym.agents import SharedPolicy, make_vec_env

SMALL = {"num_users": 4, "num_subcarriers": 3, "episode_length": 5}


@pytest.fixture(autouse=True)
def few_checkpoints(monkeypatch):
    monkeypatch.setattr("noma_gym.agents.training._CHECKPOINTS", 2)


def both_vectors(env_id="NomaWsr-v0", **keys):
    """Return ours and Stable-Baselines3's, seeded by the global generator."""
    set_random_seed(3)
    ours = make_vec_env(env_id, 3, **SMALL | keys)
    set_random_seed(3)
    return ours, env_util.make_vec_env(partial(gym.make, env_id, **SMALL | keys), 3)


@pytest.mark.parametrize("env_id", ["NomaWsr-v0", "NomaFair-v0"])
def test_adapter_steps_as_sb3s_own_vector(env_id):
    ours, theirs = both_vectors(env_id)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for step in range(12):
        actions = np.array([ours.action_space.sample() for _ in range(3)])
        (*mine, my_infos), (*other, infos) = ours.step(actions), theirs.step(actions)
        for one, two in zip(mine, other, strict=True):
            np.testing.assert_allclose(one, two, rtol=1e-6)
        for one, two in zip(my_infos, infos, strict=True):
            episode, expected = one.pop("episode", {}), two.pop("episode", {})
            assert episode.keys() == expected.keys() and data_equivalence(one, two, exact=True)
            assert episode | {"t": 0} == pytest.approx(expected | {"t": 0}, abs=1e-6)
        assert data_equivalence(ours.reset_infos, theirs.reset_infos)
        if step == 1:
            one, two = (each.env_method("reset", seed=9, indices=1) for each in (ours, theirs))
            assert data_equivalence(one, two, exact=True)


def test_adapter_answers_as_sb3s_own_vector(in_tmp):
    def answers(envs):
        envs.set_options({"any": 1})
        found = [envs.seed(7), envs.reset(), envs.reset(), envs.render(), list(envs.get_images())]
        envs.set_attr("note", 1)
        envs.set_attr("note", 2, [0, 2])
        names = "action_space", "observation_space", "render_mode", "metadata", "note"
        found += [envs.get_attr(name, at) for name in names for at in (None, 1, [2, 0])]
        found += [envs.has_attr(name) for name in ("action_masks", "problem", "nothing")]
        found += [envs.env_method(name, indices=[2]) for name in ("action_masks", "render")]
        found += [each.gains for each in envs.env_method("problem")]
        found += [each.random() for each in envs.get_attr("np_random")]
        return [*found, envs.env_is_wrapped(Monitor), envs.metadata, envs.render_mode]

    ours, theirs = both_vectors(render_mode="rgb_array")
    for one, two in zip(answers(ours), answers(theirs), strict=True):
        assert data_equivalence(one, two, exact=True)
    with pytest.raises(ValueError, match="fixed once"):
        ours.set_attr("num_users", 5)
    recorder = VecVideoRecorder(ours, "videos", lambda step: step == 0, 1)
    recorder.reset()
    recorder.close()
    assert [path.suffix for path in (in_tmp / "videos").iterdir()] == [".mp4"]


@pytest.mark.parametrize("form", ["assignment", "sequential", "scores", "power", "weights"])
@pytest.mark.parametrize("algorithm", [A2C, PPO])
def test_shared_policy_has_the_methods_of_a_stock_one(algorithm, form, in_tmp):
    envs = make_vec_env("NomaWsr-v0", 8, action=form, **SMALL)
    model = algorithm(SharedPolicy, envs, n_steps=8, policy_kwargs={"shape": envs.shape}).learn(64)
    policy, stock = model.policy, algorithm("MlpPolicy", envs).policy
    assert type(policy.optimizer) is type(stock.optimizer)
    observations = policy.obs_to_tensor(envs.reset())[0]
    actions, values, log_probability = policy(observations)
    assert [each.shape for each in stock(observations)] == [actions.shape, (8, 1), (8,)]
    assert policy.extract_features(observations).equal(stock.extract_features(observations))
    law = policy.get_distribution(observations)
    torch.testing.assert_close(law.log_prob(actions), log_probability)
    torch.testing.assert_close(policy.evaluate_actions(observations, actions)[0], values)
    assert law.entropy().shape == (8,) and law.sample().shape == actions.shape
    policy.save("policy.pt")
    model.save("model.zip")
    for each in (
        SharedPolicy.load("policy.pt"),
        algorithm.load("model.zip").policy,
        deepcopy(policy),
    ):
        assert each.get_distribution(observations).mode().equal(law.mode())


@pytest.mark.parametrize("name", ["greedy", "pretrained"])
@pytest.mark.parametrize("evaluation", [evaluate_policy, maskable_evaluation.evaluate_policy])
def test_both_libraries_evaluate_our_policies(name, evaluation):
    envs = make_vec_env("NomaWsr-v0", 2, 0, action="sequential", **SMALL)
    found = evaluation(noma_gym.make_policy(name, envs), envs, 2)[0]
    assert [found] == pytest.approx(mean_return("NomaWsr-v0", [name], 2, **SMALL))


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
