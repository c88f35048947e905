"""Training on a user's own problem: other action forms, functions, wrappers and traces."""

import json
import shlex

import gymnasium as gym
import numpy as np
import pytest

import noma_gym
from noma_gym.agents import make_vec_env, train

SMALL = {"num_users": 3, "num_subcarriers": 2}
QUICK = {"num_envs": 64, "validation_episodes": 4}
REWARD = """
import pathlib
pathlib.Path("imported").touch()

def efficiency(info):
    return info["sum_rate_bps"] / (info["power_w"].sum() + 0.1) / 1e8
"""


@pytest.fixture(autouse=True)
def one_checkpoint(monkeypatch):
    monkeypatch.setattr("noma_gym.agents.training._CHECKPOINTS", 1)


def curve(run):
    return [point["return"] for point in json.loads((run / "run.json").read_text())["curve"]]


@pytest.mark.parametrize("form", ["power", "weights"])
@pytest.mark.parametrize(("algo", "steps"), [("ppo", 8000), ("sac", 3000)])
def test_it_learns_in_the_form(in_tmp, form, algo, steps):
    recipe = QUICK | {"num_envs": 16} if algo == "sac" else QUICK
    keys = {"steps": steps, "algo": algo, "recipe": recipe, "quiet": True, "action": form}
    run = train("NomaWsr-v0", "run", **keys, **SMALL)
    report = noma_gym.evaluate("NomaWsr-v0", [run], 10, quiet=True, **SMALL)
    (entry,) = report["policies"].values()
    assert curve(run)[-1] > curve(run)[0] and entry["action"] == form
    assert entry["metrics"]["share_of_bound"]["mean"] > 0.85


def test_own_reward_on_drive_logs_from_the_command_line(cli, in_tmp, data):
    (in_tmp / "mine.py").write_text(REWARD)
    words = [
        "--set",
        f"trace={data / 'ucc5g'}",
        "--set",
        "trace_part=train",
        "--set",
        "num_users=4",
    ]
    words += ["--set", "reward=mine.py:efficiency", "--set", "action=power", "--out", "run"]
    words += ["--recipe", "num_envs=64", "--recipe", "validation_episodes=4", "--steps", 8000]
    command = cli("train", "NomaWsr-v0", *words).partition("Test it with: noma-gym ")[2]
    assert "trace_part=test" in command
    printed = cli(*shlex.split(command), "--policy", "jspa", "--episodes", 10, "--json")
    agent, jspa = json.loads(printed)["policies"].values()
    assert agent["remark"] == "own power" and jspa["versus_first"]["high"] < 0


def test_a_checkpoint_names_its_code_and_never_imports_it(in_tmp):
    (in_tmp / "mine.py").write_text(REWARD)
    keys = {"steps": 64, "recipe": QUICK, "quiet": True}
    run = train("NomaWsr-v0", "run", reward="mine.py:efficiency", **keys, **SMALL)
    (in_tmp / "imported").unlink()
    table = str(noma_gym.evaluate("NomaWsr-v0", [run], 1, quiet=True, **SMALL))
    assert "trained with other settings: reward=mine:efficiency" in " ".join(table.split())
    with pytest.raises(
        ValueError, match=r"started with reward=mine\.py:efficiency; give that again"
    ):
        train("NomaWsr-v0", "run", resume=True)
    assert not (in_tmp / "imported").exists()
    train("NomaWsr-v0", "run", resume=True, reward="mine.py:efficiency", quiet=True)


def test_the_command_printed_after_resuming_has_the_runs_settings(cli):
    train("NomaWsr-v0", "run", steps=64, recipe=QUICK, quiet=True, max_power_dbm=20, **SMALL)
    command = cli("train", "NomaWsr-v0", "--out", "run", "--resume")
    assert all(each in command for each in ("num_users=3", "num_subcarriers=2", "max_power_w=0.1"))


def negated(env):
    return gym.wrappers.TransformReward(env, lambda reward: -reward)


def test_training_follows_a_wrappers_reward(in_tmp):
    keys = {"steps": 2000, "recipe": QUICK, "quiet": True, "wrappers": [negated]}
    first, last = curve(train("NomaWsr-v0", "run", **keys, **SMALL))
    assert first < last <= 0
    with pytest.raises(ValueError, match=r"started with the wrappers .*negated"):
        train("NomaWsr-v0", "run", resume=True)


def test_a_wrapped_vector_meets_the_same_worlds():
    plain, wrapped = (make_vec_env("NomaWsr-v0", 3, 5, wrappers=each) for each in ([], [negated]))
    np.testing.assert_array_equal(plain.reset(), wrapped.reset())
    actions = np.tile(np.arange(20) % 10, (3, 1))
    np.testing.assert_allclose(plain.step(actions)[1], -wrapped.step(actions)[1], rtol=1e-6)
