"""Programs and files of every release keep working. Each folder here was recorded from one."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import pytest

import noma_gym
from noma_gym.agents import train
from release import surface

RELEASE = Path(__file__).parent / "3d817a4"
SURFACE = json.loads((RELEASE / "surface.json").read_text())
TRAJECTORIES = list(map(json.loads, (RELEASE / "trajectories.jsonl").read_text().splitlines()))
MAY_RISE = ("tuned", "oracle", "pretrained")
SLACK = {"fairness_bound": 0.002, "fairness_gap": 0.002}
"""A bound that is searched for is the same only within the search's tolerance."""
SMALL = {"num_users": 3, "num_subcarriers": 2}


def close_to(value):
    """Observations have single precision, and machines differ in the last bit of a logarithm."""
    return pytest.approx(value, rel=1e-5, abs=1e-9)


@pytest.fixture
def stored(in_tmp):
    shutil.copytree(RELEASE, in_tmp, dirs_exist_ok=True)
    return in_tmp


def episode_returns(results):
    return {
        name: [episode["return"] for episode in entry["runs"][0]["episodes"]]
        for cell in json.loads((results / "results.json").read_text())["cells"]
        for name, entry in cell["policies"].items()
    }


@pytest.mark.parametrize(
    ("env_id", "settings", "recorded"), TRAJECTORIES, ids=[str(each[:2]) for each in TRAJECTORIES]
)
def test_seeded_trajectory(env_id, settings, recorded):
    now = surface.trajectory(env_id, settings)
    assert (now["spaces"][0], now["ends"]) == (recorded["spaces"][0], recorded["ends"])
    assert now["spaces"][1:] == close_to(recorded["spaces"][1:])
    for key in ("observations", "rewards"):
        assert now[key] == close_to(recorded[key])
    for key, value in recorded["info"].items():
        slack = SLACK[key] * 2 * surface.SLOTS if key in SLACK else None
        assert now["info"][key] == (pytest.approx(value, abs=slack) if slack else close_to(value))


@pytest.mark.parametrize("env_id", SURFACE["returns"])
def test_named_baselines_earn_the_same(env_id):
    for name, recorded in SURFACE["returns"][env_id].items():
        now = surface.baseline_return(env_id, name)
        assert name in MAY_RISE or now == close_to(recorded), name


def test_public_names_keep_their_parameters():
    now = surface.names()
    for name, recorded in SURFACE["names"].items():
        in_order = [each for each in recorded or () if each[1].startswith("POSITIONAL")]
        assert (now[name] or [])[: len(in_order)] == in_order, name
        assert all(each in now[name] for each in recorded or ()), name
        for added in (each for each in now[name] or () if each not in recorded):
            assert added[2] is not None or added[1].startswith("VAR"), (name, added)


def test_commands_keep_their_flags():
    now = surface.flags()
    for command, recorded in SURFACE["flags"].items():
        assert set(recorded) <= set(now[command]), command


def test_settings_keep_their_defaults(cli):
    listed = json.loads(cli("list", "--json"))
    for env_id, recorded in SURFACE["defaults"].items():
        assert {name: listed[env_id]["settings"][name]["default"] for name in recorded} == recorded


def test_stored_suite_checkpoint_tuning_and_zip_give_the_stored_results(cli, stored):
    recorded = episode_returns(RELEASE / "results")
    cli("benchmark", "suite.toml", "--out", "results", "--allow-unsafe-pickle")
    now = episode_returns(stored / "results")
    assert now == {name: close_to(returns) for name, returns in recorded.items()}


def test_stored_run_resumes(stored):
    before = json.loads((stored / "run" / "run.json").read_text())["curve"]
    train("NomaWsr-v0", "run", resume=True, quiet=True)
    assert json.loads((stored / "run" / "run.json").read_text())["curve"] == before


def test_stored_problem_has_the_stored_solution(cli):
    recorded = json.loads((RELEASE / "solution.json").read_text())
    now = json.loads(cli("solve", RELEASE / "problem.json", "--json"))
    assert recorded.keys() <= now.keys() and now["assignment"] == recorded["assignment"]
    assert now["value"] == close_to(recorded["value"])


def test_report_keeps_its_keys_and_figures():
    recorded = json.loads((RELEASE / "report.json").read_text())
    now = noma_gym.evaluate("NomaWsr-v0", list(recorded["policies"]), 2, quiet=True, **SMALL)
    assert recorded.keys() <= now.keys() and recorded["settings"].items() <= now["settings"].items()
    for name, entry in recorded["policies"].items():
        assert entry.keys() <= now["policies"][name].keys()
        for key, samples in entry["samples"].items():
            assert now["policies"][name]["samples"][key] == close_to(samples)


def test_stored_spec_makes_its_environment():
    spec = gym.envs.registration.EnvSpec.from_json((RELEASE / "spec.json").read_text())
    space = gym.make(spec).action_space
    assert space == gym.make_vec(spec, 2).single_action_space and space.nvec[0] == 4
