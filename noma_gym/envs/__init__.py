"""What the families share: the batched loop, its single and vector views, and the action forms."""

from typing import Any

import gymnasium

from noma_gym.envs.batch import Batch
from noma_gym.envs.single import SingleEnv
from noma_gym.envs.vector import VectorEnv
from noma_gym.errors import InputError


class _NoRendering(InputError, TypeError):
    """Also a TypeError, on which Stable-Baselines3 asks again without a render mode."""


def _refuse_rendering(render_mode: str | None) -> None:
    if render_mode is not None:
        raise _NoRendering(f"render_mode should be None, not {render_mode!r}")


def make_single(name: str, render_mode: str | None = None, **settings: Any) -> gymnasium.Env:
    """The entry point of `gymnasium.make`."""
    _refuse_rendering(render_mode)
    return SingleEnv(Batch(name, 1, settings))


def make_vector(
    name: str,
    num_envs: int = 1,
    render_mode: str | None = None,
    max_episode_steps: int | None = None,
    **settings: Any,
) -> gymnasium.vector.VectorEnv:
    """The entry point of `gymnasium.make_vec`."""
    _refuse_rendering(render_mode)
    return VectorEnv(Batch(name, num_envs, settings), max_episode_steps)
