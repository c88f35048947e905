"""The environments, by family, and the entry points that Gymnasium calls."""

from typing import Any

import gymnasium

from noma_gym.loop.batch import Batch
from noma_gym.loop.single import SingleEnv
from noma_gym.loop.vector import VectorEnv


def make_single(name: str, render_mode: str | None = None, **settings: Any) -> gymnasium.Env:
    """The entry point of `gymnasium.make`."""
    return SingleEnv(Batch(name, 1, settings), render_mode)


def make_vector(
    name: str,
    num_envs: int = 1,
    render_mode: str | None = None,
    max_episode_steps: int | None = None,
    num_threads: int = 1,
    **settings: Any,
) -> gymnasium.vector.VectorEnv:
    """The entry point of `gymnasium.make_vec`."""
    return VectorEnv(Batch(name, num_envs, settings, num_threads), max_episode_steps, render_mode)
