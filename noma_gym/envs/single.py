"""A batch of one, as a Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from noma_gym.arrays import Bools, Observations
from noma_gym.envs.batch import Batch, checked_seed
from noma_gym.envs.dynamics import Info
from noma_gym.problem import Problem


class SingleEnv(gymnasium.Env):
    """What `gymnasium.make` returns for every id."""

    def __init__(self, batch: Batch) -> None:
        self.metadata = {"render_modes": []}
        self.batch = batch
        self.observation_space = batch.form.layout.space()
        self.action_space = batch.form.space
        self._rows = np.ones(1, dtype=bool)
        self._terminated = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Info]:
        super().reset(seed=checked_seed(seed))
        self.batch.reset(self._rows, [self.np_random])
        self._terminated = False
        return self.batch.observe()[0], {}

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, Info]:
        if self._terminated:
            raise ResetNeeded("the episode has terminated; call reset()")
        batch = self.batch
        rewards, ended, info = batch.step(batch.form.checked(action, ()), self._rows)
        over = ended.item()
        self._terminated = over and batch.dynamics.terminates
        info = {key: rows.item() if rows.ndim == 1 else rows[0] for key, rows in info.items()}
        truncated = over and not self._terminated
        return batch.observe()[0], rewards.item(), self._terminated, truncated, info

    def action_masks(self) -> Bools:
        """Return the flat mask that MaskablePPO asks for."""
        return self.batch.form.masks()[0]

    def problem(self) -> Problem:
        """Return what the next action answers, in SI units and full precision."""
        return self.batch.problem(0)

    def split_observation(self, observation: Any) -> dict[str, Any]:
        """Return the named features of an observation, or of an array or tensor of them."""
        return self.batch.form.layout.split(observation)
