"""Stock SAC sets every link's power, and the step only enforces the budget."""

from stable_baselines3 import SAC

import noma_gym
from noma_gym.agents import make_vec_env

cell = {"num_users": 3, "num_subcarriers": 2, "action": "power"}
envs = make_vec_env("NomaWsr-v0", 16, seed=10**6, **cell)
small = {"policy_kwargs": {"net_arch": [64, 64]}, "batch_size": 128, "learning_rate": 3e-3}
model = SAC("MlpPolicy", envs, gamma=0, ent_coef=0.005, **small)
noma_gym.evaluate("NomaWsr-v0", ["jspa", model.learn(12_000), "ftpc"], episodes=20, **cell)
