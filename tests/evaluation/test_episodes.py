"""Playing episodes: in batches, behind wrappers, and in registered variants."""

import json

import gymnasium as gym
import numpy as np
import pytest
from helpers import IDS, brief, mean_return, play

import noma_gym
from noma_gym.evaluation import episodes
from noma_gym.loop.batch import simulator_type

CODE = """
import gymnasium as gym, noma_gym

def doubled(env):
    return gym.wrappers.TransformReward(env, lambda reward: 2 * reward)

def spent(info):
    return info["power_w"].sum()

def half(problem, assignment):
    return 0.5 * assignment / assignment.sum()

gym.register("Short-v0", lambda **keys: gym.make("NomaWsr-v0", **keys), max_episode_steps=3)
"""


class OneUser(gym.ActionWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(10)

    def action(self, action):
        return np.tile([action, 10], 10)


def doubled(env):
    return gym.wrappers.TransformReward(env, lambda reward: 2 * reward)


@pytest.fixture(autouse=True)
def forget_ids():
    yield
    for env_id in ("Short-v0", "Small-v0"):
        gym.registry.pop(env_id, None)


@pytest.mark.parametrize("env_id", IDS)
def test_a_baselines_results_do_not_depend_on_the_batch(env_id, monkeypatch):
    policies, reports = [simulator_type(env_id).main_baselines[0], "random"], []
    monkeypatch.setattr(episodes, "_TIMED_STEPS", 0)
    short = brief(env_id, 10) | {"action": simulator_type(env_id).baselines_form or "assignment"}
    short |= {"num_users": 4, "num_subcarriers": 3} if env_id == "NomaUplink-v0" else {}
    for most in (1, 3):
        monkeypatch.setattr(episodes, "_MOST_AT_ONCE", most)
        reports.append(noma_gym.evaluate(env_id, policies, 6, quiet=True, **short))
    one, other = (each.to_frame() for each in reports)
    assert one.equals(other)
    by_hand = play(env_id, policies[0], 5, **short)
    assert one["return"][5] == pytest.approx(sum(reward for _, reward, _ in by_hand), rel=1e-12)


def test_a_network_differs_by_rounding_only():
    frame = noma_gym.evaluate("NomaWsr-v0", ["pretrained"], 5, quiet=True).to_frame()
    by_hand = sum(reward for _, reward, _ in play("NomaWsr-v0", "pretrained", 4))
    assert frame["return"][4] == pytest.approx(by_hand, rel=1e-5)


def test_frame_has_a_row_for_each_policy_and_episode():
    report = noma_gym.evaluate("NomaWsr-v0", ["greedy", "random"], 3, 7, quiet=True)
    frame = report.to_frame()
    assert list(frame)[:3] == ["policy", "seed", "return"] and list(frame.seed) == [7, 8, 9] * 2
    mean = frame[frame.policy == "random"].sum_rate_bps.mean()
    assert mean == pytest.approx(report["policies"]["random"]["metrics"]["sum_rate_bps"]["mean"])


def test_shared_wrappers_change_the_score_and_one_policys_own_do_not():
    (plain,) = mean_return("NomaWsr-v0", ["greedy"], 3)
    assert mean_return("NomaWsr-v0", ["greedy"], 3, wrappers=[doubled]) == [2 * plain]
    assert mean_return("NomaWsr-v0", [{"policy": "greedy", "wrappers": [doubled]}], 3) == [plain]


def test_a_baseline_plays_inside_an_action_wrapper_and_is_marked():
    policies = {"greedy": "greedy", "mine": lambda obs: 3}
    report = noma_gym.evaluate("NomaWsr-v0", policies, 2, quiet=True, wrappers=[OneUser])
    greedy, mine = report["policies"].values()
    assert [greedy["return"]["mean"]] == mean_return("NomaWsr-v0", ["greedy"], 2)
    assert greedy["remark"] == "bypasses the action wrapper" and mine["return"]["mean"] > 0


def test_a_variant_keeps_its_settings_under_the_callers():
    spec = gym.spec("NomaWsr-v0")
    gym.register("Small-v0", spec.entry_point, kwargs=spec.kwargs | {"num_users": 3})
    report = noma_gym.evaluate("Small-v0", ["greedy"], 3, quiet=True, num_subcarriers=2)
    expected = mean_return("NomaWsr-v0", ["greedy"], 3, num_users=3, num_subcarriers=2)
    assert report["env"] == "Small-v0" and [report.to_frame()["return"].mean()] == expected


def test_a_suite_takes_all_of_it_and_its_results_open_without_the_code(cli, in_tmp):
    from noma_gym.reports.summary import document

    (in_tmp / "study").mkdir()
    (in_tmp / "study" / "mine.py").write_text(CODE)
    (in_tmp / "study" / "suite.toml").write_text("""
episodes = 2
[[task]]
env = "mine.py:Short-v0"
wrappers = ["mine.py:doubled"]
settings = { reward = "mine:spent" }
policies = ["greedy", "greedy@power=mine.py:half", { policy = "ftpc", action = "power" }]
""")
    cli("benchmark", "study/suite.toml", "--out", "out")
    results = json.loads((in_tmp / "out" / "results.json").read_text())
    (in_tmp / "study" / "mine.py").unlink()
    del gym.registry["Short-v0"]
    (table,) = document(results).tables()
    returns = (row[table.headings.index("Return")] for row in table.rows)
    assert [float(each.split()[0]) for each in returns] == pytest.approx([6, 3, 6], rel=1e-4)
    assert "mine.py:doubled" in table.title and table.rows[2][0] == "ftpc (action=power; own power)"
