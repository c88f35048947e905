"""How much of training's time goes to the environment, for `noma-gym bench`."""

import time
from typing import Any

from noma_gym.loop.task import Task

from .adapter import NativeVecEnv
from .algorithms import new_model
from .recipe import recipe_for

_UPDATES = 60


class _Timed(NativeVecEnv):
    seconds = 0.0

    def step_wait(self) -> Any:
        start = time.perf_counter()
        outcome = super().step_wait()
        self.seconds += time.perf_counter() - start
        return outcome


def environment_percent(env_id: str) -> float:
    """Return the share of the recipe's updates that the environment and its adapter take."""
    recipe = recipe_for(env_id, None, None, {})
    native = recipe.training_task(Task(env_id)).vector(recipe.num_envs)
    envs = _Timed(native, recipe.twins, infos=False, bootstrap=recipe.bootstraps)
    envs.seed(0)
    model = new_model(recipe, envs).learn(1)  # Compiles.
    envs.seconds, start = 0.0, time.perf_counter()
    model.learn(_UPDATES * recipe.num_envs * recipe.rollout, reset_num_timesteps=False)
    return 100 * envs.seconds / (time.perf_counter() - start)
