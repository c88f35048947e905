"""A batch as a native Gymnasium vector environment."""

import itertools
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from noma_gym.base.arrays import Bools, Floats, Observations
from noma_gym.base.errors import InputError
from noma_gym.base.validation import Checked, Count
from noma_gym.loop.batch import Batch, Snapshot, checked_seed
from noma_gym.loop.screen import METADATA, Screen
from noma_gym.loop.simulator import Info


class _TimeLimit(Checked):
    max_episode_steps: Count | None


class VectorEnv(gymnasium.vector.VectorEnv):
    """What `gymnasium.make_vec` returns for every id.

    An environment whose episode has ended restarts at the next step, which ignores its action.
    """

    def __init__(
        self, batch: Batch, max_episode_steps: int | None = None, render_mode: str | None = None
    ) -> None:
        self.metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self._screen = Screen(render_mode)
        self.render_mode = render_mode
        self.batch = batch
        self.num_envs = batch.num_envs
        self.single_observation_space = batch.form.layout.space()
        self.single_action_space = batch.form.space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._step_limit = _TimeLimit(max_episode_steps=max_episode_steps).max_episode_steps
        self._generators = [np.random.default_rng() for _ in range(self.num_envs)]
        self._ended = np.zeros(self.num_envs, dtype=bool)

    def _seeds(self, seed: Any) -> list[int | None]:
        if isinstance(seed, Sequence | np.ndarray):
            if len(seed) != self.num_envs:
                raise InputError(f"seed should list {self.num_envs} seeds, not {len(seed)}")
            return [checked_seed(each) for each in seed]
        first = checked_seed(seed)
        return [None if first is None else first + row for row in range(self.num_envs)]

    def _restart(self, rows: Bools) -> None:
        self.batch.reset(rows, itertools.compress(self._generators, rows.tolist()))

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Observations, Info]:
        """Restart all environments, or those in `options["reset_mask"]`; row i gets seed + i."""
        rows = np.ones(self.num_envs, dtype=bool)
        if options and "reset_mask" in options:
            rows = np.array(options["reset_mask"])
            if rows.shape != (self.num_envs,) or rows.dtype != bool:
                raise InputError(f"reset_mask should hold {self.num_envs} booleans")
            if not rows.all():
                self.batch.require_started()
        if seed is not None:
            for row, row_seed in enumerate(self._seeds(seed)):
                if rows[row] and row_seed is not None:
                    self._generators[row] = np.random.default_rng(row_seed)
        self._restart(rows)
        self._ended &= ~rows
        return self.batch.observe(), {}

    def step(self, actions: Any) -> tuple[Observations, Floats, Bools, Bools, Info]:
        batch = self.batch
        running = ~self._ended
        batch.step(batch.form.checked(actions, (self.num_envs,)), running)
        slot_done = batch.slot_done
        rewards = batch.simulator.rewards.copy()
        info = {key: rows.copy() for key, rows in batch.simulator.info.items()}
        if not slot_done.all():
            for rows in (rewards, *info.values()):
                rows[~slot_done] = 0
        info["dropped_picks"], info["slot_done"] = batch.form.dropped * running, slot_done.copy()
        ended = slot_done & (batch.simulator.slots >= batch.settings.episode_length)
        if self._ended.any():
            self._restart(self._ended)
        terminated = ended & batch.simulator.terminates
        truncated = ended & ~terminated
        if self._step_limit is not None:
            steps = batch.simulator.slots * batch.form.steps_per_slot + batch.form.turns
            truncated |= steps >= self._step_limit
        self._ended = terminated | truncated
        info |= {f"_{key}": running.copy() for key in info}
        return batch.observe(), rewards, terminated, truncated, info

    def action_masks(self) -> Bools:
        """Return each environment's flat mask."""
        return self.batch.form.masks()

    def snapshot(self) -> Snapshot:
        """Return the present state of all environments, random numbers included."""
        states = [generator.bit_generator.state for generator in self._generators]
        return self.batch.snapshot((states, self._ended.tolist()))

    def restore(self, state: Snapshot) -> Observations:
        """Go back to a snapshot, and return the observations as they were then."""
        states, self._ended[:] = self.batch.restore(state)
        for generator, stored in zip(self._generators, states, strict=True):
            generator.bit_generator.state = stored
        return self.batch.observe()

    def render(self) -> Any:
        """Return every environment's picture, or show the first one's in a window."""
        if self.render_mode == "rgb_array":
            return tuple(self.batch.picture(row) for row in range(self.num_envs))
        return None if self.render_mode is None else self._screen.present(self.batch.picture(0))

    def close_extras(self, **kwargs: Any) -> None:
        self._screen.close()
