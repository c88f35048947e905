"""Users' policies: their memory, and what they are given."""

import json

import gymnasium as gym
import numpy as np
import pytest
from helpers import mean_return

import noma_gym

FAIR = """
import numpy as np

class Fair:
    def __init__(self):
        self.average = 1.0

    def __call__(self, problem):
        rates = np.log2(1 + problem.gains / problem.noise_w / 10)
        worth = rates / np.reshape(self.average, (-1, 1))
        picked = worth == worth.max(axis=0)
        self.average = 0.9 * self.average + 0.1 * (rates * picked).sum(axis=1)
        return picked

class Resettable(Fair):
    reset = Fair.__init__

kept = Resettable()
"""
NAMES = {}
exec(FAIR, NAMES)


def test_memory_begins_afresh_so_that_evaluate_and_benchmark_agree(cli, in_tmp):
    alone = [
        mean_return("NomaWsr-v0", [NAMES["Fair"]().__call__], 1, seed=each)[0] for each in range(3)
    ]
    together = mean_return("NomaWsr-v0", [NAMES["Fair"], NAMES["kept"]], 3)
    assert together == pytest.approx([np.mean(alone)] * 2, rel=1e-12)
    (in_tmp / "fair.py").write_text(FAIR)
    suite = "episodes = 3\n[[task]]\nenv = 'NomaWsr-v0'\npolicies = ['fair.py:Fair', 'fair:kept']"
    (in_tmp / "suite.toml").write_text(suite)
    cli("benchmark", "suite.toml", "--out", "out")
    cell = json.loads((in_tmp / "out" / "results.json").read_text())["cells"][0]
    for entry in cell["policies"].values():
        assert [each["return"] for each in entry["runs"][0]["episodes"]] == alone


def test_each_environment_of_a_vector_has_a_memory_of_its_own():
    envs, total = gym.make_vec("NomaWsr-v0", 3), 0
    policy, observations = noma_gym.make_policy(NAMES["kept"], envs), envs.reset(seed=0)[0]
    for _ in range(20):
        observations, rewards, *_ = envs.step(policy.predict(observations)[0])
        total += rewards.mean()
    assert [total] == pytest.approx(mean_return("NomaWsr-v0", [NAMES["Fair"]], 3))


def test_a_mark_overrides_the_guess_and_a_wrong_guess_is_explained():
    def first_user(state):
        return np.zeros(20, dtype=int) + 0 * int(state[0])

    def strongest(obs):
        return obs.gains == obs.gains.max(axis=0)

    for function, wanted in ((first_user, "observation"), (strongest, "problem")):
        with pytest.raises(ValueError, match=rf"a guess .* @noma_gym.takes\('{wanted}'\)"):
            mean_return("NomaWsr-v0", [function], 1)
        assert mean_return("NomaWsr-v0", [noma_gym.takes(wanted)(function)], 1)[0] > 0
