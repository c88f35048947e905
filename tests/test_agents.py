import itertools
import json
import subprocess
import time
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from helpers import COMMAND, IDS, mean_return, python
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv

import noma_gym
from noma_gym.agents import SharedPolicy, make_vec_env, train
from noma_gym.agents.agent import PRETRAINED
from noma_gym.agents.checkpoint import read_checkpoint, write_checkpoint
from noma_gym.agents.picks import OUTPUTS, Picks, terms_of
from noma_gym.base.problem import Quotas
from noma_gym.loop.batch import simulator_type

SMALL = {"num_users": 4, "num_subcarriers": 3, "episode_length": 5}
BRIEF = {"num_envs": 64, "validation_episodes": 8, "width": 16, "layers": 1, "minibatch": 64}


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


def tiny_picks(rows, terms):
    quotas = Quotas(2, np.array([0, 0, 1]), 1, 1)
    return Picks(terms, torch.zeros(rows, dtype=torch.long), torch.ones(3, 1), quotas)


def test_picks_are_a_distribution_over_legal_assignments_with_exact_gradients():
    torch.manual_seed(0)
    terms = terms_of(0.2 * torch.randn(OUTPUTS, 2, 3, 1, dtype=torch.float64), torch.ones(3, 1))
    rows = [(3, 3), (0, 3), (1, 3), (2, 3), (0, 2), (1, 2), (2, 0), (2, 1)]
    legal = torch.tensor([a + b for a, b in itertools.product(rows, rows) if not {*a} & {*b} - {3}])
    odds = tiny_picks(len(legal), terms).score(legal)[0].exp()
    assert odds.sum() == pytest.approx(1)
    frequencies = (tiny_picks(40_000, terms).sample()[:, None] == legal).all(-1).double().mean(0)
    np.testing.assert_allclose(frequencies, odds, atol=0.01)
    assert torch.autograd.gradcheck(
        lambda each: tiny_picks(len(legal), each).score(legal), terms.requires_grad_()
    )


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


def test_training_learns_and_the_agent_runs_at_other_sizes(cli, in_tmp):
    changes = (f"--recipe={key}={value}" for key, value in BRIEF.items())
    cli(
        "train",
        "NomaWsr-v0",
        "--steps",
        25_000,
        "--set=num_users=6",
        "--set=num_subcarriers=4",
        "--out",
        "run",
        *changes,
    )
    agent, optimal = mean_return(
        "NomaWsr-v0", ["run", "optimal"], 5, num_users=12, max_users_per_subcarrier=3
    )
    assert agent > 0.95 * optimal
    assert (in_tmp / "run" / "curve.png").stat().st_size and list(
        (in_tmp / "run" / "tensorboard").iterdir()
    )
    assert "already exists" in cli("train", "NomaWsr-v0", "--out", "run", status=2)
    assert "started with seed=0" in cli(
        "train", "NomaWsr-v0", "--out", "run", "--resume", "--seed", 1, status=2
    )
    assert "does not show" in cli("evaluate", "HarvestingHetNet-v0", "--policy", "run", status=2)


@pytest.mark.parametrize("algo", ["MaskablePPO", "sac", "dqn"])
def test_other_algorithms_learn(tmp_path, algo):
    keys = {"num_users": 4, "num_subcarriers": 2, "max_users_per_subcarrier": 1}
    recipe = BRIEF | {"num_envs": 16} | ({"rollout": 8} if algo == "MaskablePPO" else {})
    train("NomaWsr-v0", tmp_path, steps=5_000, algo=algo, recipe=recipe, quiet=True, **keys)
    agent, random = mean_return("NomaWsr-v0", [tmp_path, "random"], 10, **keys)
    assert agent > 1.25 * random


def test_same_seed_same_agent_and_a_warm_start_is_labelled(tmp_path):
    recipe = BRIEF | {"imitation_steps": 3_000, "imitation_epochs": 2}
    for name in "ab":
        train(
            "NomaWsr-v0",
            tmp_path / name,
            steps=64,
            seed=3,
            warm_start="greedy",
            recipe=recipe,
            quiet=True,
            **SMALL,
        )
    report = noma_gym.evaluate(
        "NomaWsr-v0", ["greedy", tmp_path / "a", tmp_path / "b"], 5, quiet=True, **SMALL
    )
    greedy, first, second = (entry["return"]["mean"] for entry in report["policies"].values())
    assert first == second > 0.9 * greedy
    assert str(report).count("warm start: imitated greedy") == 2


@pytest.mark.parametrize("env_id", IDS)
def test_every_recipe_trains(env_id, tmp_path):
    brief = {"num_envs": 16, "rollout": 2, "imitation_steps": 32, "validation_episodes": 1}
    train(env_id, tmp_path, steps=32, recipe=brief, quiet=True, episode_length=10)
    assert np.isfinite(mean_return(env_id, [tmp_path], 1, episode_length=10)[0])


def test_only_the_critic_learns_at_first(tmp_path):
    def weights(name, steps, critic_steps):
        recipe = BRIEF | {"value_weight": 1.0, "critic_steps": critic_steps}
        train("NomaWsr-v0", tmp_path / name, steps=steps, recipe=recipe, quiet=True, **SMALL)
        tensors = read_checkpoint(tmp_path / name / "last.safetensors")[0]
        return tensors["head.weight"], tensors["state:policy/critic.cell.0.weight"]

    short, held, freed = weights("a", 64, 999), weights("b", 192, 999), weights("c", 192, 64)
    assert short[0].equal(held[0]) and not short[1].equal(held[1])
    assert not short[0].equal(freed[0])


def test_killed_run_resumes(in_tmp):
    words = [*COMMAND, "train", "NomaWsr-v0", "--steps=20000", "--out=run", "--set=num_users=4"]
    words += [f"--recipe={key}={value}" for key, value in BRIEF.items()]

    def curve():
        record = in_tmp / "run" / "run.json"
        return json.loads(record.read_text())["curve"] if record.exists() else []

    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as process:
        while len(curve()) < 3 and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    before = curve()
    assert 0 < before[-1]["steps"] < 20_000
    train("NomaWsr-v0", "run", resume=True, quiet=True)
    assert curve()[: len(before)] == before and curve()[-1]["steps"] >= 20_000
    tensors = read_checkpoint(in_tmp / "run" / "last.safetensors")[0]
    assert tensors["state:policy.optimizer/0/step"] == curve()[-1]["steps"] / 64


def test_damaged_or_newer_checkpoint_is_explained(tmp_path):
    tensors, record = read_checkpoint(PRETRAINED / "NomaWsr-v0.safetensors")
    write_checkpoint(tmp_path / "newer", tensors, record | {"format_version": 2})
    write_checkpoint(tmp_path / "hollow", {}, record)
    (tmp_path / "cut").write_bytes((PRETRAINED / "NomaWsr-v0.safetensors").read_bytes()[:-9])
    for name, message in {
        "newer": "upgrade",
        "hollow": "damaged",
        "cut": "cannot read",
        "": "holds no agent",
    }.items():
        with pytest.raises(ValueError, match=message):
            noma_gym.make_policy(tmp_path / name, gym.make("NomaWsr-v0"))


@pytest.mark.parametrize("env_id", IDS)
def test_pretrained_is_near_its_reference_and_calls_no_solver(env_id, monkeypatch):
    reference = mean_return(env_id, [simulator_type(env_id).main_baselines[0]], 3)[0]
    monkeypatch.setattr(simulator_type(env_id), "problem", None)
    assert mean_return(env_id, ["pretrained"], 3)[0] > 0.97 * reference


def test_pretrained_agents_are_small_and_say_how_they_were_made():
    paths = list(PRETRAINED.iterdir())
    assert sum(path.stat().st_size for path in paths) < 5e6
    for path in paths:
        record = read_checkpoint(path)[1]
        assert record["command"].startswith(
            f"noma-gym train {record['env']} --seed {record['seed']}"
        )
        assert 0 < record["curve"][-1]["seconds"] < 1800


def test_missing_extra_names_the_install_command():
    code = """
import sys; sys.modules["torch"] = None
import noma_gym
try: noma_gym.evaluate("NomaWsr-v0", ["pretrained"])
except ValueError as error: print(error)
"""
    assert "pip install 'noma-gym[agents]'" in python(code)
