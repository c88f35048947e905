"""A network gets observations on the scale that it was trained on, or is refused."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import NormalizeObservation, TransformObservation
from helpers import mean_return
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

import noma_gym
from noma_gym.agents import SharedPolicy, make_vec_env, train

SMALL = {"num_users": 4, "num_subcarriers": 3, "episode_length": 5}


def halved(env):
    return TransformObservation(env, lambda observation: observation / 2, env.observation_space)


def trained(algorithm=PPO, **normalising):
    envs = VecNormalize(make_vec_env("NomaWsr-v0", 4, 0, action="scores", **SMALL), **normalising)
    options = {"n_steps": 16, "n_epochs": 1} if algorithm is PPO else {"buffer_size": 100}
    return algorithm("MlpPolicy", envs, seed=0, **options).learn(64), envs


def by_sb3(model, envs):
    envs.training = envs.norm_reward = False
    envs.seed(0)
    return pytest.approx(evaluate_policy(model, envs, 4)[0], rel=1e-6)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_a_model_brings_its_vec_normalize_or_is_refused(algorithm, in_tmp):
    model, envs = trained(algorithm)
    model.save("model.zip")
    expected = by_sb3(model, envs)
    assert mean_return("NomaWsr-v0", [model], 4, **SMALL) == [expected]
    assert by_sb3(noma_gym.make_policy(model, envs), envs) == expected
    loaded = algorithm.load("model.zip")
    with pytest.raises(ValueError, match=r"another scale.*VecNormalize\.load"):
        mean_return("NomaWsr-v0", [loaded], 4, **SMALL)
    loaded.set_env(envs)
    assert mean_return("NomaWsr-v0", [loaded], 4, **SMALL) == [expected]
    with pytest.raises(ValueError, match="is applied for it"):
        mean_return("NomaWsr-v0", [model], 4, wrappers=[halved], **SMALL)


def test_normalised_rewards_alone_need_nothing(in_tmp):
    model, envs = trained(norm_obs=False)
    model.save("model.zip")
    both = [model, PPO.load("model.zip")]
    assert mean_return("NomaWsr-v0", both, 4, **SMALL) == [by_sb3(model, envs)] * 2


def test_a_model_from_behind_gymnasiums_normaliser_is_refused_without_it():
    model = PPO("MlpPolicy", NormalizeObservation(gym.make("NomaWsr-v0", **SMALL)))
    with pytest.raises(ValueError, match="another scale"):
        mean_return("NomaWsr-v0", [model], 1, **SMALL)
    report = noma_gym.evaluate("NomaWsr-v0", [model], 1, wrappers=[NormalizeObservation], **SMALL)
    assert "without statistics" in report["policies"]["PPO"]["remark"]


@pytest.mark.parametrize("wrapper", [NormalizeObservation, halved])
def test_our_agent_reads_its_own_scale_behind_any_wrapper(wrapper):
    report = noma_gym.evaluate("NomaWsr-v0", ["pretrained"], 2, wrappers=[wrapper], quiet=True)
    entry = report["policies"]["pretrained"]
    assert [entry["return"]["mean"]] == pytest.approx(mean_return("NomaWsr-v0", ["pretrained"], 2))
    assert entry["remark"] == "bypasses the observation wrapper"


def test_our_agent_behind_vector_wrappers_and_on_rescaled_numbers():
    envs = VecNormalize(make_vec_env("NomaWsr-v0", 4))
    expected = mean_return("NomaWsr-v0", ["pretrained"], 4)[0]
    assert by_sb3(noma_gym.make_policy("pretrained", envs), envs) == expected
    policy, envs.training = noma_gym.make_policy("pretrained", envs.venv), True
    with pytest.raises(ValueError, match="has been rescaled"):
        policy.predict(envs.reset())


def test_an_agent_trained_behind_a_wrapper_needs_it(in_tmp, monkeypatch):
    monkeypatch.setattr("noma_gym.agents.training._CHECKPOINTS", 1)
    keys = {"steps": 16, "recipe": {"num_envs": 8, "validation_episodes": 1}, "quiet": True} | SMALL
    run = train("NomaWsr-v0", "run", wrappers=[halved], **keys)
    env = halved(gym.make("NomaWsr-v0", **SMALL))
    policy = noma_gym.make_policy(run, env)
    assert "trained behind" in policy.remark and "bypasses" not in policy.remark
    with pytest.raises(ValueError, match="trained behind TransformObservation"):
        noma_gym.make_policy(run, env.unwrapped)
    with pytest.raises(ValueError, match="leave out NormalizeObservation"):
        train("NomaWsr-v0", "other", wrappers=[NormalizeObservation], **keys)
    assert not (in_tmp / "other").exists()


@pytest.mark.parametrize(
    ("env_id", "form"), [("NomaWsr-v0", "sequential"), ("OverloadedOfdma-v0", "shares")]
)
def test_shared_policy_refuses_rescaled_rules(env_id, form):
    envs = make_vec_env(env_id, 4, 0, action=form)
    options = {"n_steps": 16, "n_epochs": 1, "policy_kwargs": {"shape": envs.shape}}
    with pytest.raises(ValueError, match="norm_obs=False"):
        PPO(SharedPolicy, VecNormalize(envs), **options).learn(64)
    model = PPO(SharedPolicy, VecNormalize(envs, norm_obs=False), **options).learn(64)
    assert np.isfinite(model.policy.parameters_to_vector()).all()
