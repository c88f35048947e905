import warnings

import numpy as np
import pytest
from helpers import play

import noma_gym


@pytest.mark.parametrize("env_id", ["HarvestingHetNet-v0", "SolarHetNet-v0"])
def test_pettingzoo_api_seeds_and_agreement_with_the_single_env(env_id):
    with warnings.catch_warnings(action="ignore"):  # It imports PettingZoo's own deprecated games.
        from pettingzoo.test import parallel_api_test, parallel_seed_test

    from noma_gym.multi_agent import parallel_env

    parallel_api_test(parallel_env(env_id), num_cycles=30)
    parallel_seed_test(lambda: parallel_env(env_id), num_cycles=30)
    problem, reward, _ = play(env_id, "cover")[0]
    table, stations, actions = noma_gym.solve(problem, "cover").assignment, parallel_env(env_id), {}
    for index, agent in enumerate(stations.possible_agents):
        own = table[problem.cell == index]
        actions[agent] = np.ravel(
            [[*np.flatnonzero(users), len(own), len(own)][:2] for users in own.T]
        )
    stations.reset(seed=0)
    assert set(stations.step(actions)[1].values()) == {reward}
