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


def test_equal_spaces_pad_the_smaller_stations_and_change_nothing_else():
    from noma_gym.multi_agent import parallel_env

    plain, padded = parallel_env(), parallel_env(equal_spaces=True)
    first = padded.possible_agents[0]
    seen, all_seen = plain.reset(seed=0)[0], padded.reset(seed=0)[0]
    actions, seats = {}, padded.action_space(first).nvec[0] - 1
    for agent in padded.agents:
        assert padded.action_space(agent) == padded.action_space(first)
        assert padded.observation_space(agent) == padded.observation_space(first)
        assert padded.observation_space(agent).contains(all_seen[agent])
        features, flags = np.split(all_seen[agent], [-seats])
        np.testing.assert_array_equal(features[features != 0], seen[agent][seen[agent] != 0])
        assert flags.sum() == plain.action_space(agent).nvec[0] - 1
        actions[agent] = padded.action_space(agent).sample()
    idled = {
        name: np.minimum(each, plain.action_space(name).nvec - 1) for name, each in actions.items()
    }
    assert padded.step(actions)[1] == plain.step(idled)[1]
