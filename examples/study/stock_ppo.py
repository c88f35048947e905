"""Train stock PPO with its MLP on a recipe's budget: `python stock_ppo.py ENV MODEL.zip`.

It gets the recipe's steps, action form, discount and reward. Its batches are larger than
Stable-Baselines3's defaults, which are meant for a single slow environment.
"""

import sys

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from noma_gym.agents import make_vec_env
from noma_gym.agents.recipe import recipe_for

env_id, out = sys.argv[1:]
recipe = recipe_for(env_id, None, None, {})
settings = recipe.training_settings(env_id, {})
settings.pop("max_users", None)  # An MLP runs only at the size that it was trained at.
envs = VecNormalize(make_vec_env(env_id, 64, **settings), norm_obs=False, gamma=recipe.gamma)
model = PPO(
    "MlpPolicy", envs, 1e-3, n_steps=64, batch_size=1024, gamma=recipe.gamma, seed=2 * 10**9
)
model.learn(recipe.steps).save(out)
