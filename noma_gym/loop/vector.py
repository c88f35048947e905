"""A batch as a native Gymnasium vector environment."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from noma_gym.base.arrays import Bools, Floats, Observations
from noma_gym.base.errors import InputError, unknown
from noma_gym.base.validation import Checked, Count
from noma_gym.loop.batch import Batch, Snapshot, checked_seed
from noma_gym.loop.row import Row
from noma_gym.loop.screen import METADATA, Screen
from noma_gym.loop.simulator import Info


class _TimeLimit(Checked):
    max_episode_steps: Count | None


def _mode_of(given: Any) -> AutoresetMode:
    for mode in AutoresetMode:
        if given in (mode, mode.value):
            return mode
    raise unknown("autoreset_mode", given, [mode.value for mode in AutoresetMode])


def _masked(info: Info, rows: Bools) -> Info:
    return info | {f"_{key}": rows.copy() for key in info}


class VectorEnv(gymnasium.vector.VectorEnv):
    """What `gymnasium.make_vec` returns for every id.

    By default an environment whose episode has ended restarts at the next step, which ignores its
    action. `autoreset_mode` takes Gymnasium's other modes too.
    """

    def __init__(
        self,
        batch: Batch,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    ) -> None:
        self.autoreset_mode = _mode_of(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self._screen = Screen(render_mode)
        self.render_mode = render_mode
        self.batch = batch
        self.num_envs = batch.num_envs
        self.single_observation_space = batch.form.layout.space()
        self.single_action_space = batch.form.space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._step_limit = _TimeLimit(max_episode_steps=max_episode_steps).max_episode_steps
        self._generators: dict[int, np.random.Generator] = {}
        self._ended = np.zeros(self.num_envs, dtype=bool)

    def generator(self, row: int) -> np.random.Generator:
        """Return the generator from which one environment draws its episodes."""
        if row not in self._generators:
            self._generators[row] = np.random.default_rng()
        return self._generators[row]

    @cached_property
    def rows(self) -> list[Row]:
        """Each environment, as far as it can answer like a single one."""
        return [Row(self, row) for row in range(self.num_envs)]

    def _seeds(self, seed: Any) -> list[int | None]:
        if isinstance(seed, Sequence | np.ndarray):
            if len(seed) != self.num_envs:
                raise InputError(f"seed should list {self.num_envs} seeds, not {len(seed)}")
            return [checked_seed(each) for each in seed]
        first = checked_seed(seed)
        return [None if first is None else first + row for row in range(self.num_envs)]

    def restart(self, rows: Bools, seeds: Sequence[int | None] = ()) -> None:
        """Begin new episodes in `rows`. `seeds` is empty, or has an entry for every environment."""
        for row, seed in enumerate(seeds):
            if seed is not None and rows[row]:
                self._generators[row] = np.random.default_rng(seed)
        self.batch.reset(rows, map(self.generator, rows.nonzero()[0].tolist()))
        self._ended = self._ended & ~rows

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
        seeds = [] if seed is None else self._seeds(seed)
        super().reset(seed=seeds[0] if seeds else None)
        self.restart(rows, seeds)
        info = {key: np.zeros_like(each) for key, each in self.batch.infos().items()}
        return self.batch.observe(), _masked(info, rows)

    def advance(self, actions: Any) -> tuple[Floats, Bools, Bools]:
        """Step the running environments and restart none. Returns rewards and both kinds of end."""
        batch, simulator = self.batch, self.batch.simulator
        batch.step(batch.form.checked(actions, (self.num_envs,)), ~self._ended)
        ended = batch.slot_done & (simulator.slots >= batch.settings.episode_length)
        terminated = ended & simulator.terminates
        truncated = ended & ~terminated
        if self._step_limit is not None:
            steps = simulator.slots * batch.form.steps_per_slot + batch.form.turns
            truncated |= (steps >= self._step_limit) & ~self._ended
        return np.where(batch.slot_done, simulator.rewards, 0.0), terminated, truncated

    def _finish(self, ended: Bools) -> Info:
        """Restart environments at once, and return their last observations and infos."""
        last, observations = np.full(self.num_envs, None, dtype=object), self.batch.observe()
        for row in ended.nonzero()[0]:
            last[row] = observations[row]
        info = self.batch.infos()
        for rows in info.values():
            rows[~ended] = 0
        self.restart(ended)
        return _masked({"final_obs": last, "final_info": _masked(info, ended)}, ended)

    def step(self, actions: Any) -> tuple[Observations, Floats, Bools, Bools, Info]:
        waiting, final = self._ended, {}
        if self.autoreset_mode is AutoresetMode.DISABLED and waiting.any():
            raise ResetNeeded("an episode has ended; call reset(options={'reset_mask': ended})")
        rewards, terminated, truncated = self.advance(actions)
        if waiting.any():
            self.restart(waiting)
        self._ended = terminated | truncated
        if self.autoreset_mode is AutoresetMode.SAME_STEP and self._ended.any():
            final = self._finish(self._ended)
        info = _masked(self.batch.infos(), ~waiting) | final
        return self.batch.observe(), rewards, terminated, truncated, info

    def call(self, name: str, *arguments: Any, **keys: Any) -> tuple[Any, ...]:
        """Call a method of each environment, or read an attribute, as Gymnasium's vectors do."""
        found = (getattr(row, name) for row in self.rows)
        return tuple(each(*arguments, **keys) if callable(each) else each for each in found)

    get_attr = call

    def action_masks(self) -> Bools:
        """Return each environment's flat mask."""
        return self.batch.form.masks()

    def snapshot(self) -> Snapshot:
        """Return the present state of all environments, random numbers included."""
        states = [self.generator(row).bit_generator.state for row in range(self.num_envs)]
        return self.batch.snapshot((states, self._ended.tolist()))

    def restore(self, state: Snapshot) -> Observations:
        """Go back to a snapshot, and return the observations as they were then."""
        states, ended = self.batch.restore(state)
        self._ended = np.array(ended)
        for row, stored in enumerate(states):
            self.generator(row).bit_generator.state = stored
        return self.batch.observe()

    def render(self) -> Any:
        """Return every environment's picture, or show the first one's in a window."""
        if self.render_mode == "rgb_array":
            return tuple(self.batch.picture(row) for row in range(self.num_envs))
        return None if self.render_mode is None else self._screen.present(self.batch.picture(0))

    def close_extras(self, **kwargs: Any) -> None:
        self._screen.close()
