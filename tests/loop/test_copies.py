"""Environments and policies go on alike after every way of copying them."""

import copy
import io
import pickle

import cloudpickle
import gymnasium as gym
import joblib
import numpy as np
import pytest
from helpers import IDS

import noma_gym
from noma_gym.policies.making import policy_names


def read_only(thing):
    """As Ray and Dask send objects: arrays travel apart, and may not be written to."""
    buffers = []
    data = pickle.dumps(thing, 5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(each) for each in buffers])


def through_joblib(thing):
    """This parts the holders of a shared array."""
    joblib.dump(thing, file := io.BytesIO())
    return joblib.load(io.BytesIO(file.getvalue()))


WAYS = [copy.deepcopy, read_only, through_joblib, lambda x: pickle.loads(cloudpickle.dumps(x))]


def played(env, policy, observation, steps=2):
    rewards = []
    for _ in range(steps):
        observation, reward, *_ = env.step(policy.predict(observation)[0])
        rewards.append(reward)
    return env, policy, observation, rewards


@pytest.mark.parametrize("env_id", IDS)
def test_every_policy_with_its_environment(env_id):
    too_large = {"optimal"} if env_id == "MultiCell-v0" else set()
    for index, name in enumerate(each for each in policy_names(env_id) if each not in too_large):
        env = (
            gym.make_vec(env_id, 2, episode_length=10)
            if index % 2
            else gym.make(env_id, episode_length=10)
        )
        *state, _ = played(env, noma_gym.make_policy(name, env), env.reset(seed=0)[0], 1)
        copies = [way(state) for way in WAYS]
        expected = played(*state, 1)[2:]
        for each in copies:
            np.testing.assert_equal(played(*each, 1)[2:], expected, name)


@pytest.mark.parametrize("way", WAYS)
def test_functions_and_memory_travel_too(way):
    class Counter:
        count = 0

        def __call__(self, problem):
            self.count += 1
            return np.eye(10)[:, [self.count] * 10]

    env = gym.make("NomaWsr-v0").unwrapped
    *state, _ = played(env, noma_gym.make_policy(Counter, env), env.reset(seed=0)[0])
    assert played(*way(state))[3] == played(*state)[3]


def test_a_large_vector_works_in_joblibs_processes():
    def rewards(envs, actions):
        return envs.step(actions)[1]

    envs = gym.make_vec("NomaWsr-v0", 2048, num_threads=2)
    envs.reset(seed=0)
    actions = envs.action_space.sample()
    (there,) = joblib.Parallel(2)([joblib.delayed(rewards)(envs, actions)])
    np.testing.assert_array_equal(there, rewards(envs, actions))
