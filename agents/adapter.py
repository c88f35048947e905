"""Our environments as a Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from noma_gym.base.errors import InputError
from noma_gym.loop.batch import checked_count, checked_seed
from noma_gym.loop.row import Row
from noma_gym.loop.task import Task
from noma_gym.loop.vector import VectorEnv
from noma_gym.policies.host import NORMALISERS, Host

from .shape import Shape, shape_of
from .sharing import AgentVecEnv


def _seeds(seed: int | None, num_envs: int, twins: int) -> list[int | None]:
    first = checked_seed(seed)
    if first is None:  # From the global generator, as Stable-Baselines3 does.
        first = int(np.random.randint(0, 2**32 - 1, dtype=np.uint32))  # noqa: NPY002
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
        self._returns, self._lengths = np.zeros(envs.num_envs), np.zeros(envs.num_envs, dtype=int)
        self._started = time.time()
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = dict(envs.rows[0].metadata)

    @property
    def shape(self) -> Shape:
        """What `SharedPolicy` needs to know of the environment."""
        return shape_of(self.envs.batch.form, self.envs.batch.settings.action)

    def split_observation(self, observation: Any) -> dict[str, Any]:
        """Return the named features of an observation, or of an array or tensor of them."""
        return self.shape.layout.split(observation)

    def seed(self, seed: int | None = None) -> list[int | None]:
        self._seeds = _seeds(seed, self.num_envs, self._twins)
        return self._seeds

    def _restart(self, rows: np.ndarray, seeds: Sequence[int | None] = ()) -> np.ndarray:
        self.envs.restart(rows, seeds)
        self._returns, self._lengths = self._returns * ~rows, self._lengths * ~rows
        for row in np.flatnonzero(rows).tolist() if self._infos else ():
            self.reset_infos[row] = self.envs.batch.info(row)
        return self.envs.batch.observe()

    def reset(self) -> np.ndarray:
        observations = self._restart(np.ones(self.num_envs, dtype=bool), self._seeds)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def _step_infos(self) -> list[dict[str, Any]]:
        if not self._infos:
            return [{} for _ in range(self.num_envs)]
        info = self.envs.batch.infos() | {"TimeLimit.truncated": np.zeros(self.num_envs, bool)}
        columns = (each.tolist() if each.ndim == 1 else each for each in info.values())
        return [dict(zip(info, row, strict=True)) for row in zip(*columns, strict=True)]

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        rewards, terminated, truncated = self.envs.advance(self._actions)
        ended, infos = terminated | truncated, self._step_infos()
        self._returns, self._lengths = self._returns + rewards, self._lengths + 1
        if not ended.any():
            return self.envs.batch.observe(), rewards, ended, infos
        if self._bootstrap:
            last, seconds = self.envs.batch.observe(), round(time.time() - self._started, 6)
            for row in np.flatnonzero(ended).tolist():
                episode = {"r": self._returns.item(row), "l": self._lengths.item(row), "t": seconds}
                infos[row] |= {"terminal_observation": last[row], "episode": episode}
                infos[row]["TimeLimit.truncated"] = not terminated[row]
        return self._restart(ended), rewards, ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> list[np.ndarray]:
        return [self.envs.batch.picture(row) for row in range(self.num_envs)]

    def _rows(self, indices: Any) -> list[Row]:
        return [self.envs.rows[row] for row in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(row, attr_name) for row in self._rows(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if attr_name in type(self.envs.batch.settings).model_fields:
            raise InputError(f"the setting {attr_name} is fixed once an environment is made")
        for row in self._rows(indices):
            setattr(row, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        rows = list(self._get_indices(indices))
        if method_name == "action_masks":  # Asked at every step, so answered for all at once.
            return list(self.envs.action_masks()[rows])
        answers = [getattr(row, method_name)(*args, **kwargs) for row in self._rows(rows)]
        if method_name == "reset":
            running = ~np.isin(np.arange(self.num_envs), rows)
            self._returns, self._lengths = self._returns * running, self._lengths * running
        return answers

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: Any = None
    ) -> list[bool]:
        # Episodes are reported as a Monitor would, which is what callers ask this for.
        return [issubclass(Monitor, wrapper_class) for _ in self._get_indices(indices)]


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
        if normalisers := NORMALISERS.intersection(host.observation_wrappers):
            raise InputError(
                f"the shared network reads observations on their own scale, and a checkpoint holds "
                f"no statistics; leave out {min(normalisers)}"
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


def agents_of(
    networks: NativeVecEnv | WrappedVecEnv, agents: str, local: bool, twins: int = 1
) -> AgentVecEnv:
    """Return networks in the local form as a vector of their agents."""
    if not isinstance(networks, NativeVecEnv):
        raise InputError("a vector of agents needs the native vector, which cannot hold wrappers")
    return AgentVecEnv(networks, agents, local, twins)


def make_vec_env(
    env_id: str,
    n_envs: int = 64,
    seed: int | None = None,
    *,
    wrappers: Any = (),
    num_threads: int = 1,
    agents: str | None = None,
    local_reward: bool = False,
    **settings: Any,
) -> NativeVecEnv | WrappedVecEnv | AgentVecEnv:
    """Return `n_envs` environments for any Stable-Baselines3 algorithm. Row i gets seed + i.

    `settings` may hold a `render_mode`. With Gymnasium `wrappers` they step one after another,
    and else all in one call. In MultiCell-v0, `agents="link"` or `"station"` gives a row for each
    agent of each network, and `local_reward` pays each its own part.
    """
    if local_reward and not agents:
        raise InputError("local_reward needs agents='link' or agents='station'")
    task = Task(env_id, ({"action": "local"} if agents else {}) | settings, wrappers)
    envs = vec_env_of(task, n_envs, num_threads=num_threads)
    envs.seed(seed)
    return agents_of(envs, agents, local_reward) if agents else envs
