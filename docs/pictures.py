"""Draw the manual's pictures.

`python docs/pictures.py` draws one slot of each environment. With the folder of the standard
suite's results as its argument, it draws the README's figure.
"""

import sys
from pathlib import Path

import gymnasium as gym
from PIL import Image

import noma_gym
from noma_gym.base.registry import ENVIRONMENTS
from noma_gym.evaluation.results import read_results
from noma_gym.loop.batch import simulator_type
from noma_gym.reports.figures import figures
from noma_gym.reports.tasks import tasks_of

FOLDER = Path(__file__).parent / "pictures"


def draw_slot(env_id: str) -> None:
    family = simulator_type(env_id)
    env = gym.make(env_id, render_mode="rgb_array", action=family.baselines_form or "assignment")
    policy = noma_gym.make_policy(family.main_baselines[0], env)
    observation, _ = env.reset(seed=3)
    for _ in range(env.unwrapped.batch.settings.episode_length // 3):
        observation = env.step(policy.predict(observation)[0])[0]
    Image.fromarray(env.render()).quantize(128).save(FOLDER / f"{env_id}.png", optimize=True)


if len(sys.argv) > 1:
    (task,) = (each for each in tasks_of(read_results(sys.argv[1])) if each.name == "MultiCell-v0")
    (FOLDER / "result.png").write_bytes(next(figures(task)).picture("png"))
else:
    for each in ENVIRONMENTS:
        draw_slot(each)
