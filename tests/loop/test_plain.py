"""An environment that a user writes in plain NumPy."""

import json
import pickle
import runpy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from helpers import ROOT, mean_return

import noma_gym
from noma_gym.base import registry
from noma_gym.base.user_code import forget_files

EXAMPLE = ROOT / "examples" / "own_environment.py"
ID = f"{EXAMPLE}:Freshness-v0"


@pytest.fixture(autouse=True)
def forget_ids():
    before = set(gym.registry)
    yield
    forget_files()
    for env_id in set(gym.registry) - before:
        del gym.registry[env_id]
        registry.ENVIRONMENTS.pop(env_id, None)


@pytest.fixture
def freshness():
    return runpy.run_path(str(EXAMPLE))["Freshness"]


def test_the_example_is_short_and_needs_no_numba():
    assert len(EXAMPLE.read_text().splitlines()) < 80 and "numba" not in EXAMPLE.read_text()


@pytest.mark.parametrize("form", ["assignment", "scores", "sequential", "power"])
def test_every_form_passes_the_checker_and_has_a_vector(freshness, form):
    env, envs = gym.make("Freshness-v0", action=form), gym.make_vec("Freshness-v0", 2, action=form)
    check_env(env.unwrapped, skip_render_check=form != "power")
    env.reset(seed=4), envs.reset(seed=3)
    for _ in range(6):
        actions = envs.action_space.sample()
        np.testing.assert_equal(
            [each[1] for each in envs.step(actions)[:4]], env.step(actions[1])[:4]
        )
    usual, here = mean_return("Freshness-v0", ["oldest-first", f"oldest-first@action={form}"], 3)
    assert here == pytest.approx(usual)


def test_snapshots_and_pickles_hold_the_users_state():
    env = gym.make(registry.bare_id(ID)).unwrapped
    env.reset(seed=0)
    state, copy, action = env.snapshot(), pickle.loads(pickle.dumps(env)), np.array([0, 1])
    first = [env.step(action) for _ in range(3)]
    env.restore(state)
    for other in (env, copy):
        assert data_equivalence(first, [other.step(action) for _ in range(3)], exact=True)


def test_commands_train_evaluate_and_draw_it(cli, in_tmp, monkeypatch):
    monkeypatch.setattr("noma_gym.agents.training._CHECKPOINTS", 1)
    cli("train", ID, "--steps", 10_000, "--out", "run", "--recipe", "validation_episodes=8")
    printed = cli(
        "evaluate", ID, "--policy", "round-robin", "--policy", "run", "--json", "--episodes", 20
    )
    assert json.loads(printed)["policies"]["run"]["versus_first"]["low"] > 1
    cli("render", ID, "--slots", 1, "--out", "one.gif")
    (in_tmp / "suite.toml").write_text(f"episodes = 2\n[[task]]\nenv = '{ID}'")
    assert "Mean age" in " ".join(cli("benchmark", "suite.toml", "--out", "results").split())


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"observe": lambda self: {"age": self.age}}, "observe gave .'age'., but should"),
        (
            {"observe": lambda self: {"age": 9 * self.age, "chance": 0 * self.gains}},
            "age as 9, outside",
        ),
        (
            {"observe": lambda self: {"age": self.age, "chance": self.gains.T}},
            "of the shape .6, 2.",
        ),
        (
            {"advance": lambda *_: (np.nan, {"mean_age": 1})},
            "slot 0, Broken.advance gave the reward nan",
        ),
        ({"advance": lambda *_: (0, {})}, "no single number for the metric 'mean_age'"),
        ({"advance": lambda *_: 1 / 0}, "raised ZeroDivisionError"),
        ({"features": ()}, "features should list"),
    ],
)
def test_fault_is_named(freshness, members, message):
    with pytest.raises(ValueError, match=message):
        noma_gym.register_env("Broken-v0", type("Broken", (freshness,), members))
        mean_return("Broken-v0", ["random"], 1)


def test_a_built_in_id_cannot_be_taken(freshness):
    with pytest.raises(ValueError, match="is taken"):
        noma_gym.register_env("NomaWsr-v0", freshness)
