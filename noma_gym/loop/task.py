"""An environment as a user asks for it: an id, settings and wrappers."""

import copy
import functools
from collections.abc import Iterable, Mapping
from typing import Any

import gymnasium

from noma_gym.base import registry
from noma_gym.base.errors import InputError, unknown
from noma_gym.base.plugins import is_own
from noma_gym.base.user_code import describe_failure, import_named, reference_of
from noma_gym.loop.batch import Batch, simulator_type
from noma_gym.loop.simulator import Simulator
from noma_gym.loop.single import SingleEnv
from noma_gym.loop.vector import VectorEnv


def checked_wrappers(wrappers: Any) -> tuple[Any, ...]:
    """Return wrappers, given as one or several functions or `module:name`, as a tuple."""
    several = isinstance(wrappers, Iterable) and not isinstance(wrappers, str)
    listed = () if wrappers is None else tuple(wrappers) if several else (wrappers,)
    for each in listed:
        if not is_own(each):
            raise InputError(
                "a wrapper is a class or a function of the environment, or one named as "
                f"module:name or file.py:name, not {each!r}"
            )
    return listed


def _wrapped(env: gymnasium.Env, wrapper: Any) -> gymnasium.Env:
    function = import_named(wrapper, "wrapper") if isinstance(wrapper, str) else wrapper
    try:
        outer = function(env)
    except Exception as error:
        cause = describe_failure(error)
        raise InputError(f"the wrapper {reference_of(wrapper)} raised {cause}") from error
    if getattr(outer, "unwrapped", None) is not env.unwrapped:
        raise InputError(
            f"the wrapper {reference_of(wrapper)} should return the wrapped environment"
        )
    return outer


def batch_of(env: gymnasium.Env) -> Batch:
    """Return the batch of one inside an environment from `Task.single`."""
    inner: Any = env.unwrapped
    return inner.batch


class Task:
    """Makes the environments that evaluation and training run.

    The id is ours, one from `register_env`, or any Gymnasium id that leads to one of those. A
    `module:` or `file.py:` before it is imported first.

    Attributes:
        name: The id, as tables and records show it.
        env_id: Our environment behind it.
        settings: Those given here, without a registered variant's own.
    """

    def __init__(
        self, env_id: str, settings: Mapping[str, Any] | None = None, wrappers: Any = ()
    ) -> None:
        self.name, self.settings = registry.bare_id(env_id), dict(settings or {})
        self._render_mode = self.settings.pop("render_mode", None)
        self.wrappers = checked_wrappers(wrappers)
        spec = gymnasium.registry.get(self.name)
        if spec is None:
            raise unknown("environment", env_id, registry.ENVIRONMENTS)
        self._preset: dict[str, Any] | None = None
        """A variant's settings, unless only Gymnasium can make it."""
        plain = not (spec.max_episode_steps or spec.additional_wrappers)
        if plain and spec.entry_point == registry.SINGLE and "name" in spec.kwargs:
            self._preset = {
                k: v for k, v in spec.kwargs.items() if k not in ("name", "render_mode")
            }
            self.env_id = registry.canonical_id(spec.kwargs["name"])
        else:
            self.env_id = batch_of(self._made_by_gymnasium()).env_id

    @property
    def family(self) -> type[Simulator]:
        """The simulator's class."""
        return simulator_type(self.env_id)

    @property
    def is_native(self) -> bool:
        """Whether nothing wraps the environment, so that `vector` can make it."""
        return self._preset is not None and not self.wrappers

    def wrapper_names(self) -> list[str]:
        """Return the wrappers as a record holds them."""
        return [reference_of(each) for each in self.wrappers]

    def changed(self, settings: Mapping[str, Any], wrappers: Iterable[Any] = ()) -> "Task":
        """Return the task with these settings on top, and these wrappers around it."""
        task = copy.copy(self)
        task.settings, task.wrappers = self.settings | dict(settings), (*self.wrappers, *wrappers)
        return task

    def _made_by_gymnasium(self) -> gymnasium.Env:
        try:
            drawn = {"render_mode": self._render_mode} if self._render_mode else {}
            env = gymnasium.make(self.name, disable_env_checker=True, **drawn, **self.settings)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"cannot make {self.name}: {describe_failure(error)}") from error
        if not isinstance(env.unwrapped, SingleEnv):
            raise InputError(
                f"{self.name} is not built on a noma-gym environment; for one of your own, "
                "subclass noma_gym.Environment and call noma_gym.register_env"
            )
        return env

    def single(self) -> gymnasium.Env:
        """Return one environment inside its wrappers, the first of them innermost."""
        env: gymnasium.Env
        if self._preset is None:
            env = self._made_by_gymnasium()
        else:
            env = SingleEnv(Batch(self.env_id, 1, self._preset | self.settings), self._render_mode)
        return functools.reduce(_wrapped, self.wrappers, env)

    def vector(self, num_envs: int, num_threads: int = 1) -> VectorEnv:
        """Return the native vector of a task that `is_native`."""
        assert self._preset is not None and not self.wrappers
        batch = Batch(self.env_id, num_envs, self._preset | self.settings, num_threads)
        return VectorEnv(batch, render_mode=self._render_mode)
