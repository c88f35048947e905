"""Draw the picture on each environment's page: `python docs/pictures.py [ENV …]`."""

import sys
from pathlib import Path

import gymnasium as gym
from PIL import Image

import noma_gym
from noma_gym.base.registry import ENVIRONMENTS
from noma_gym.loop.batch import simulator_type

for env_id in sys.argv[1:] or ENVIRONMENTS:
    family = simulator_type(env_id)
    env = gym.make(env_id, render_mode="rgb_array", action=family.baselines_form or "assignment")
    policy = noma_gym.make_policy(family.main_baselines[0], env)
    observation, _ = env.reset(seed=1)
    for _ in range(env.unwrapped.batch.settings.episode_length // 3):
        observation = env.step(policy.predict(observation)[0])[0]
    Image.fromarray(env.render()).quantize(128).save(
        Path(__file__).parent / "pictures" / f"{env_id}.png", optimize=True
    )
