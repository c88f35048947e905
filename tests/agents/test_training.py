import json
import subprocess
import time

import gymnasium as gym
import numpy as np
import pytest
import torch
from helpers import COMMAND, IDS, mean_return

import noma_gym
from noma_gym.agents import train
from noma_gym.agents.checkpoint import read_checkpoint
from noma_gym.agents.twins import TwinBuffer
from noma_gym.evaluation.report import comparison

SMALL = {"num_users": 4, "num_subcarriers": 3, "episode_length": 5}
BRIEF = {"num_envs": 64, "validation_episodes": 8, "width": 16, "layers": 1, "minibatch": 64}


@pytest.fixture(autouse=True)
def few_checkpoints(monkeypatch):
    monkeypatch.setattr("noma_gym.agents.training._CHECKPOINTS", 2)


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
    labels = [row[0] for row in comparison(report)[1]]
    assert ["warm start: imitated greedy" in label for label in labels] == [False, True, True]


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


def twin_advantages(rewards, values, starts, **options):
    steps, twins = rewards.shape
    space = gym.spaces.Box(0, 1, (1,))
    buffer = TwinBuffer(steps, space, space, "cpu", 0.5, 0.9, twins, twins=twins, **options)
    buffer.rewards[:], buffer.values[:], buffer.episode_starts[:] = rewards, values, starts
    buffer.compute_returns_and_advantage(torch.zeros(twins), np.ones(twins, dtype=bool))
    return buffer.advantages


def test_unseen_steps_use_no_value_before_the_outcome_shows():
    rewards, values = np.random.default_rng(0).normal(size=(2, 9, 2))
    starts = np.arange(9)[:, None] == 6
    waited = twin_advantages(rewards, values, starts, unseen_steps=2)
    usual = twin_advantages(rewards, values, starts)
    rewards, values = (each - each.mean(1, keepdims=True) for each in (rewards, values))
    first = rewards[0] + 0.9 * rewards[1] + 0.81 * (usual[2] + values[2]) - values[0]
    before_the_end = rewards[4] + 0.9 * rewards[5] - values[4]
    np.testing.assert_allclose(waited[[0, 4]], [first, before_the_end], atol=1e-5)


def test_ranks_ignore_how_far_twins_differ():
    ranked = twin_advantages(np.array([[-1e3, 1.0, 1.001, 1.0]]), 0.0, 0.0, ranks=True)
    assert ranked.tolist() == [[-0.75, 0.0, 0.75, 0.0]]


def test_the_critic_keeps_its_pace_and_the_run_resumes(tmp_path):
    moved = []
    for pace in (1.0, 5.0, 9.0):
        recipe = BRIEF | {"value_weight": 1.0, "critic_pace": pace}
        train("NomaWsr-v0", tmp_path / str(pace), steps=64, recipe=recipe, quiet=True, **SMALL)
        tensors = read_checkpoint(tmp_path / str(pace) / "last.safetensors")[0]
        moved.append((tensors["head.weight"], tensors["state:policy/critic.cell.0.weight"]))
    (head, slow), (same_head, middle), (_, fast) = moved
    assert head.equal(same_head) and not slow.equal(middle)
    torch.testing.assert_close(fast - middle, middle - slow)
    train("NomaWsr-v0", tmp_path / "5.0", resume=True, quiet=True)
