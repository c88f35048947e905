"""One environment of a native vector, for libraries that ask each environment on its own."""

from typing import TYPE_CHECKING, Any

import numpy as np

from noma_gym.base.arrays import Bools, Observations
from noma_gym.base.problem import Problem
from noma_gym.loop.batch import checked_seed
from noma_gym.loop.screen import METADATA
from noma_gym.loop.simulator import Info

if TYPE_CHECKING:
    from noma_gym.loop.vector import VectorEnv

_TOGETHER = ("step", "snapshot", "restore")


class Row:
    """Has the attributes and methods of a single environment, but for those in `_TOGETHER`."""

    def __init__(self, envs: "VectorEnv", row: int) -> None:
        self._envs, self._row = envs, row
        self.observation_space = envs.single_observation_space
        self.action_space = envs.single_action_space
        self.metadata = dict(METADATA)

    def __getattr__(self, name: str) -> Any:
        if name in _TOGETHER:
            raise AttributeError(
                f"the environments of a native vector {name} only together; call it on the vector"
            )
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._envs, name)

    @property
    def unwrapped(self) -> "Row":
        """This view."""
        return self

    @property
    def np_random(self) -> np.random.Generator:
        """The generator from which its episodes are drawn."""
        return self._envs.generator(self._row)

    def get_wrapper_attr(self, name: str) -> Any:
        """Return an attribute."""
        return getattr(self, name)

    def has_wrapper_attr(self, name: str) -> bool:
        """Whether there is such an attribute."""
        return hasattr(self, name)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Observations, Info]:
        """Begin a new episode in this environment alone."""
        envs = self._envs
        envs.restart(np.arange(envs.num_envs) == self._row, [checked_seed(seed)] * envs.num_envs)
        return envs.batch.observe()[self._row], envs.batch.info(self._row)

    def render(self) -> Any:
        """Return its picture. A window shows the first environment only."""
        if self._envs.render_mode == "rgb_array":
            return self._envs.batch.picture(self._row)
        return None if self._row else self._envs.render()

    def action_masks(self) -> Bools:
        """Return its flat mask."""
        return self._envs.action_masks()[self._row]

    def problem(self) -> Problem:
        """Return what its next action answers."""
        return self._envs.batch.problem(self._row)

    def split_observation(self, observation: Any) -> dict[str, Any]:
        """Return the named features of an observation."""
        return self._envs.batch.form.layout.split(observation)
