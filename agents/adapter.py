"""Our environments as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Iterable
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from noma_gym.base.errors import InputError
from noma_gym.loop.batch import checked_count, checked_seed
from noma_gym.loop.task import Task
from noma_gym.loop.vector import VectorEnv
from noma_gym.policies.host import Host

from .shape import Shape, shape_of


def _seeds(seed: int | None, num_envs: int, twins: int) -> list[int | None]:
    first = checked_seed(seed)
    first = int(np.random.default_rng().integers(2**32)) if first is None else first
    return [first + row // twins for row in range(num_envs)]


class NativeVecEnv(VecEnv):
    """Steps all environments in one kernel call, and restarts those that end in the same step.

    Args:
        envs: From `gymnasium.make_vec`.
        twins: So many neighbours share each seed, and so meet the same world.
        infos: Whether each step's info holds the environment's own keys, which takes time.
        bootstrap: Whether the end of an episode that is only cut short is marked so.
    """

    def __init__(
        self, envs: VectorEnv, twins: int = 1, *, infos: bool = True, bootstrap: bool = True
    ) -> None:
        self.envs, self._twins, self._infos, self._bootstrap = envs, twins, infos, bootstrap
        self._first_seed: int | None = None
        self._returns, self._lengths = np.zeros(envs.num_envs), np.zeros(envs.num_envs, dtype=int)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    @property
    def shape(self) -> Shape:
        """What `SharedPolicy` needs to know of the environment."""
        return shape_of(self.envs.batch.form, self.envs.batch.settings.action)

    def split_observation(self, observation: Any) -> dict[str, Any]:
        """Return the named features of an observation, or of an array or tensor of them."""
        return self.shape.layout.split(observation)

    def seed(self, seed: int | None = None) -> list[int | None]:
        seeds = _seeds(seed, self.num_envs, self._twins)
        self._first_seed = seeds[0]
        return seeds

    def reset(self) -> np.ndarray:
        seeds = None if self._first_seed is None else self.seed(self._first_seed)
        self._first_seed, self._returns[:], self._lengths[:] = None, 0.0, 0
        return self.envs.reset(seed=seeds)[0]

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        keys = [key for key in info if key[0] != "_"] if self._infos else []
        infos = [
            {key: info[key][row] for key in keys} if keys else {} for row in range(self.num_envs)
        ]
        ended = terminated | truncated
        self._returns += rewards
        self._lengths += 1
        if not ended.any():
            return observations, rewards, ended, infos
        cut_short, returns = (truncated & ~terminated).tolist(), self._returns.tolist()
        for row in np.flatnonzero(ended).tolist() if self._bootstrap else ():
            infos[row]["terminal_observation"] = observations[row]
            infos[row]["TimeLimit.truncated"] = cut_short[row]
            infos[row]["episode"] = {"r": returns[row], "l": int(self._lengths[row])}
        self._returns[ended], self._lengths[ended] = 0.0, 0
        return self.envs.reset(options={"reset_mask": ended})[0], rewards, ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> list[np.ndarray]:
        return [self.envs.batch.picture(row) for row in range(self.num_envs)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.envs, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        """Answers `action_masks` and `problem`."""
        rows: Iterable[int] = self._get_indices(indices)
        if method_name == "action_masks":
            return list(self.envs.action_masks()[list(rows)])
        if method_name == "problem":
            return [self.envs.batch.problem(row) for row in rows]
        raise AttributeError(f"the native vector environment has no method {method_name!r}")

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: Any = None
    ) -> list[bool]:
        # Episodes are reported as a Monitor would, which is what callers ask this for.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


class WrappedVecEnv(DummyVecEnv):
    """Steps environments one after another, each inside its Gymnasium wrappers."""

    def __init__(self, task: Task, num_envs: int, twins: int = 1) -> None:
        super().__init__([lambda: Monitor(task.single())] * checked_count(num_envs))
        self._twins = twins

    @property
    def shape(self) -> Shape:
        """What `SharedPolicy` needs to know of the environment."""
        host = Host(self.envs[0])
        form = host.first.form
        if host.changes_actions or self.observation_space.shape != form.layout.space().shape:
            raise InputError(
                "a wrapper changes the action space or the observation's shape, which the shared "
                "network is built on; train a stock policy on noma_gym.agents.make_vec_env instead"
            )
        return shape_of(form, host.first.settings.action)

    def seed(self, seed: int | None = None) -> list[int | None]:
        self._seeds = _seeds(seed, self.num_envs, self._twins)
        return self._seeds


def vec_env_of(
    task: Task, num_envs: int, twins: int = 1, num_threads: int = 1, **options: bool
) -> NativeVecEnv | WrappedVecEnv:
    """Return the fastest vector that a task allows. `options` are `NativeVecEnv`'s."""
    if task.is_native:
        return NativeVecEnv(task.vector(num_envs, num_threads), twins, **options)
    if num_threads != 1:
        raise InputError("num_threads needs the native vector, which cannot hold wrappers")
    return WrappedVecEnv(task, num_envs, twins)


def make_vec_env(
    env_id: str,
    n_envs: int = 64,
    seed: int | None = None,
    *,
    wrappers: Any = (),
    num_threads: int = 1,
    **settings: Any,
) -> NativeVecEnv | WrappedVecEnv:
    """Return `n_envs` environments for any Stable-Baselines3 algorithm. Row i gets seed + i.

    With Gymnasium `wrappers` they step one after another, and else all in one call.
    """
    envs = vec_env_of(Task(env_id, settings, wrappers), n_envs, num_threads=num_threads)
    envs.seed(seed)
    return envs
