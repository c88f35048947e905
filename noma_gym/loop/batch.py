"""The loop that every environment repeats, written once over a batch."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import numpy as np
from gymnasium.error import ResetNeeded
from pydantic import Field

from noma_gym.base import registry
from noma_gym.base.arrays import Bools, Observations
from noma_gym.base.problem import Problem
from noma_gym.base.validation import Checked, Count, Seed
from noma_gym.loop.actions import FORMS
from noma_gym.loop.simulator import Simulator

MAX_ENVS = 65_536


class _Size(Checked):
    num_envs: Annotated[Count, Field(le=MAX_ENVS)]


class _Seed(Checked):
    seed: Seed | None


def checked_seed(seed: Any) -> int | None:
    """Return a seed as the plain integer that Gymnasium asks for."""
    return None if seed is None else _Seed(seed=seed).seed


def simulator_type(env_id: str) -> type[Simulator]:
    """Return the class behind an environment id."""
    return registry.load(registry.ENVIRONMENTS[registry.canonical_id(env_id)])


class Batch:
    """Environments that step together: a family's simulator behind an action form."""

    def __init__(self, env_id: str, num_envs: int, settings: Mapping[str, Any]) -> None:
        self.env_id = env_id
        self.num_envs = _Size(num_envs=num_envs).num_envs
        family: Any = simulator_type(env_id)
        self.simulator: Simulator = family(family.settings_type(**settings), self.num_envs)
        self.settings = self.simulator.settings
        self.form = FORMS[self.settings.action](self.simulator)
        self.episode_keys = np.zeros(self.num_envs, dtype=np.uint64)
        self.started = False
        self.slot_done = np.zeros(self.num_envs, dtype=bool)
        """Where the latest step completed a slot."""

    def require_started(self) -> None:
        """Refuse to act on worlds that have not been drawn yet."""
        if not self.started:
            raise ResetNeeded("call reset() on the environment first")

    def reset(self, rows: Bools, generators: Iterable[np.random.Generator]) -> None:
        """Start new episodes in `rows`, each keyed by one draw from its generator.

        An episode's world thus depends on the seed and the episode's number, and not on how far
        the episodes before it ran.
        """
        keys = [generator.bit_generator.random_raw() for generator in generators]
        self.episode_keys[rows] = np.array(keys, dtype=np.uint64)
        self.simulator.streams[rows, 0] = self.episode_keys[rows]
        self.simulator.slots[rows] = 0
        self.form.clear(rows)
        self.simulator.begin(rows)
        self.started = True

    def step(self, actions: np.ndarray, rows: Bools) -> None:
        """Apply actions that `form.checked` has passed to the environments in `rows`."""
        self.require_started()
        self.slot_done = self.form.decode(actions, rows)
        self.simulator.slots += self.slot_done
        self.simulator.advance(self.slot_done, self.form.board.picks)
        self.form.clear(self.slot_done)

    def observe(self) -> Observations:
        """Return every environment's observation in a new array."""
        return self.form.view(self.simulator.observations).copy()

    def problem(self, row: int) -> Problem:
        """Return what one environment asks now."""
        self.require_started()
        return self.simulator.problem(row)

    def picture(self, row: int) -> np.ndarray:
        """Return one environment's latest slot as height × width × RGB."""
        self.require_started()
        return registry.load("noma_gym.loop.canvas:paint")(self.simulator, row, self.env_id)
