"""The forms with an agent for each link or station."""

import warnings

import gymnasium as gym
import multicell_reference as reference
import numpy as np
import pytest

import noma_gym
from noma_gym.multi_agent import parallel_env


@pytest.mark.parametrize("local_reward", [False, True])
@pytest.mark.parametrize("agents", ["link", "station"])
def test_pettingzoos_own_tests_pass(agents, local_reward):
    with warnings.catch_warnings(action="ignore"):  # It imports PettingZoo's own deprecated games.
        from pettingzoo.test import parallel_api_test, parallel_seed_test

    def make(**sizes):
        return parallel_env("MultiCell-v0", agents=agents, local_reward=local_reward, **sizes)

    parallel_api_test(make(), num_cycles=60)
    parallel_seed_test(make, num_cycles=30)
    small, large = make(), make(num_cells=19, num_users=76)
    assert small.observation_space(f"{agents}_0") == large.observation_space(f"{agents}_9")


def test_a_link_sees_its_own_present_and_only_the_past_of_others():
    env = gym.make("MultiCell-v0", action="local").unwrapped
    env.reset(seed=0)
    before, _, _, _, info = env.step(env.action_space.sample())
    world, home = env.batch.simulator.world, np.arange(20) // 4
    gains, watts = world.cnr[0].reshape(5, 20, 4), info["power_w"]
    heard = 1 + (gains[home[1:], 0] * watts[1:]).sum(axis=0)
    sinr = 100 ** (env.split_observation(before)["own_sinr"][0] + 1)
    np.testing.assert_allclose(sinr, np.maximum(10**0.8 * gains[0, 0] / heard, 1e-3), rtol=1e-4)
    gains[:, 1:] *= 7
    old, new = (each.reshape(-1, 20, 4) for each in (before, env.batch.observe()))
    assert (old[:, 0] == new[:, 0]).all() and (old[:, 1] != new[:, 1]).any()


def test_local_reward_is_what_a_link_adds_to_the_network():
    env = gym.make("MultiCell-v0", action="local", csi_delay=0, weights="random").unwrapped
    env.reset(seed=1)
    problem, info = env.problem(), env.step(env.action_space.sample())[4]
    without = reference.value(problem, info["power_w"] * (1 - np.eye(20))[..., None])
    np.testing.assert_allclose(
        info["local_rewards"], info["weighted_sum_rate"] - without, atol=1e-6
    )


@pytest.mark.parametrize("agents", ["link", "station"])
def test_shared_vector_agrees_with_pettingzoo_and_its_model_is_evaluated(agents):
    from stable_baselines3 import PPO

    from noma_gym.agents import make_vec_env

    settings = {"agents": agents, "local_reward": True, "episode_length": 2}
    envs, env = (
        make_vec_env("MultiCell-v0", 2, 6, **settings),
        parallel_env("MultiCell-v0", **settings),
    )
    count = len(env.possible_agents)
    np.testing.assert_array_equal(envs.reset()[count:], list(env.reset(seed=7)[0].values()))
    for _ in range(2):
        actions = np.array([envs.action_space.sample() for _ in range(2 * count)])
        _, rewards, _, infos = envs.step(actions)
        seen, paid, *_ = env.step(dict(zip(env.possible_agents, actions[count:], strict=True)))
        np.testing.assert_allclose(rewards[count:], list(paid.values()))
    np.testing.assert_array_equal(infos[-1]["terminal_observation"], seen[env.possible_agents[-1]])
    model = PPO("MlpPolicy", envs, n_steps=2, batch_size=10, n_epochs=1).learn(1)
    table = str(noma_gym.evaluate("MultiCell-v0", ["fp", model], 3, quiet=True, episode_length=2))
    assert "fp (central" in table and "PPO (distributed" in table


def test_each_agent_of_a_distributed_class_has_its_own_memory():
    @noma_gym.takes("link")
    class Hopper:
        slot = -1

        def __call__(self, observation):
            self.slot += 1
            return np.where(np.arange(4) == self.slot % 4, 1.0, -1.0)

    def all_hop(observation):
        all_hop.slot += 1
        return np.tile(np.where(np.arange(4) == all_hop.slot % 4, 1.0, -1.0), 20)

    all_hop.slot, policies = -1, [Hopper, {"policy": all_hop, "action": "power"}]
    report = noma_gym.evaluate("MultiCell-v0", policies, 2, quiet=True, episode_length=8)
    assert report["policies"]["all_hop"]["versus_first"]["mean"] == 0
    with pytest.raises(ValueError, match="needs MultiCell-v0"):
        noma_gym.evaluate("NomaWsr-v0", [Hopper], 1)
