import json
import subprocess
import time

import numpy as np
import pytest
from helpers import COMMAND, IDS, mean_return

import noma_gym
from noma_gym.agents import train
from noma_gym.agents.checkpoint import read_checkpoint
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
