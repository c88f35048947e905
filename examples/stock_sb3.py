"""Stock PPO, with no glue code."""

from stable_baselines3 import PPO

import noma_gym
from noma_gym.agents import make_vec_env

cell = {"num_users": 4, "num_subcarriers": 2}
envs = make_vec_env("NomaWsr-v0", 64, **cell)
model = PPO("MlpPolicy", envs, n_steps=16, batch_size=256, gamma=0, learning_rate=3e-3, seed=10**6)
noma_gym.evaluate("NomaWsr-v0", ["optimal", model.learn(20_000), "random"], episodes=20, **cell)
