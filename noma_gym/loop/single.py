"""A batch of one, as a Gymnasium environment."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from noma_gym.base.arrays import Bools, Observations
from noma_gym.base.problem import Problem
from noma_gym.loop.batch import Batch, Snapshot, checked_seed
from noma_gym.loop.screen import METADATA, Screen
from noma_gym.loop.simulator import Info

_ONLY_ROW = np.ones(1, dtype=bool)


class SingleEnv(gymnasium.Env):
    """What `gymnasium.make` returns for every id."""

    def __init__(self, batch: Batch, render_mode: str | None = None) -> None:
        self.metadata = dict(METADATA)
        self._screen = Screen(render_mode)
        self.render_mode = render_mode
        self.batch = batch
        self.observation_space = batch.form.layout.space()
        self.action_space = batch.form.space
        self._terminated = False
        self.pilot: Callable[[], Any] | None = None
        """Gives the actions in place of the caller, for a baseline inside an action wrapper."""

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Info]:
        super().reset(seed=checked_seed(seed))
        self.batch.reset(_ONLY_ROW, [self.np_random])
        self._terminated = False
        if self.render_mode == "human":
            self.render()
        return self.batch.observe()[0], self.batch.info(0)

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, Info]:
        if self._terminated:
            raise ResetNeeded("the episode has terminated; call reset()")
        batch, action = self.batch, self.pilot() if self.pilot else action
        batch.step(batch.form.checked(action, ()), _ONLY_ROW)
        simulator, slot_done = batch.simulator, batch.slot_done.item()
        info = batch.info(0)
        over = slot_done and simulator.slots.item() >= batch.settings.episode_length
        self._terminated = over and simulator.terminates
        if self.render_mode == "human" and slot_done:
            self.render()
        reward = simulator.rewards.item() if slot_done else 0.0
        return batch.observe()[0], reward, self._terminated, over and not self._terminated, info

    def render(self) -> Any:
        """Return the latest slot's picture, or show it in a window."""
        return None if self.render_mode is None else self._screen.present(self.batch.picture(0))

    def close(self) -> None:
        self._screen.close()

    def action_masks(self) -> Bools:
        """Return the flat mask that MaskablePPO asks for."""
        return self.batch.form.masks()[0]

    def problem(self) -> Problem:
        """Return what the next action answers, in SI units and full precision."""
        return self.batch.problem(0)

    def snapshot(self) -> Snapshot:
        """Return the present state, random numbers included. Wrappers' state is not in it."""
        return self.batch.snapshot(([self.np_random.bit_generator.state], [self._terminated]))

    def restore(self, state: Snapshot) -> Observations:
        """Go back to a snapshot, and return the observation as it was then."""
        (self.np_random.bit_generator.state,), (self._terminated,) = self.batch.restore(state)
        return self.batch.observe()[0]

    def split_observation(self, observation: Any) -> dict[str, Any]:
        """Return the named features of an observation, or of an array or tensor of them."""
        return self.batch.form.layout.split(observation)
