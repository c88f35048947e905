import json

import gymnasium as gym
import pytest
from helpers import play

import noma_gym


def test_policy_acts_on_a_vector_as_on_single_envs():
    envs = gym.make_vec("OverloadedOfdma-v0", 3)
    rewards = envs.step(noma_gym.make_policy("whms", envs).predict(envs.reset(seed=0)[0])[0])[1]
    assert rewards.tolist() == [play("OverloadedOfdma-v0", "whms", seed)[0][1] for seed in range(3)]


def test_stale_observation_is_refused():
    env = gym.make("NomaWsr-v0")
    old = env.reset(seed=0)[0]
    env.reset(seed=1)
    with pytest.raises(ValueError, match="not the latest"):
        noma_gym.make_policy("jspa", env).predict(old)


def test_own_policies_by_name_module_and_file(cli, in_tmp):
    noma_gym.register_policy("mine", lambda problem: noma_gym.solve(problem, "greedy"))
    (in_tmp / "own_rule.py").write_text(
        "import noma_gym\n"
        "def pick(problem):\n    print('noise')\n"
        "    return noma_gym.solve(problem, 'greedy').assignment\n"
        "def idle(obs):\n    return [10] * 20\n"
    )
    names = ["greedy", "mine", "own_rule:pick", "own_rule.py:pick", "own_rule:idle"]
    printed = cli(
        "evaluate", "NomaWsr-v0", "--episodes", 2, "--json", *(f"--policy={name}" for name in names)
    )
    returns = [entry["return"]["mean"] for entry in json.loads(printed)["policies"].values()]
    assert returns == [returns[0]] * 4 + [0]
    with pytest.raises(ValueError, match="built-in"):
        noma_gym.register_policy("jspa", print)
