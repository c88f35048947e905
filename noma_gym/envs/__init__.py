"""The environments, by family, and the entry points that Gymnasium calls."""

from typing import Any

import gymnasium
from gymnasium.vector import AutoresetMode

from noma_gym.base.errors import InputError
from noma_gym.loop.batch import Batch
from noma_gym.loop.screen import METADATA
from noma_gym.loop.single import SingleEnv
from noma_gym.loop.vector import VectorEnv


class _NoFrameskip(InputError, TypeError):
    """TorchRL always passes `frameskip`, and drops it on a `TypeError` with certain words."""


def make_single(name: str, render_mode: str | None = None, **settings: Any) -> gymnasium.Env:
    """The entry point of `gymnasium.make`."""
    if "frameskip" in settings:
        raise _NoFrameskip("unexpected keyword argument 'frameskip': every slot needs an action")
    return SingleEnv(Batch(name, 1, settings), render_mode)


# From this Gymnasium learns that it may offer `rgb_array_list`.
make_single.metadata = METADATA  # type: ignore[attr-defined]


def make_vector(
    name: str,
    num_envs: int = 1,
    render_mode: str | None = None,
    max_episode_steps: int | None = None,
    num_threads: int = 1,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    **settings: Any,
) -> gymnasium.vector.VectorEnv:
    """The entry point of `gymnasium.make_vec`."""
    batch = Batch(name, num_envs, settings, num_threads)
    return VectorEnv(batch, max_episode_steps, render_mode, autoreset_mode)
