"""The loop that every environment repeats, written once over a batch."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from gymnasium.error import ResetNeeded
from pydantic import Field

from noma_gym.base import registry
from noma_gym.base.arrays import Bools, Observations
from noma_gym.base.copying import sealed, unsealed
from noma_gym.base.errors import InputError
from noma_gym.base.problem import Problem
from noma_gym.base.validation import Checked, Count, Seed
from noma_gym.loop.forms import new_form
from noma_gym.loop.own_stages import own_power, own_reward
from noma_gym.loop.simulator import Info, Simulator
from noma_gym.loop.threads import MAX_THREADS, Crew

MAX_ENVS = 65_536


class _Size(Checked):
    num_envs: Annotated[Count, Field(le=MAX_ENVS)]
    num_threads: Annotated[Count, Field(le=MAX_THREADS)]


class _Seed(Checked):
    seed: Seed | None


def checked_seed(seed: Any) -> int | None:
    """Return a seed as the plain integer that Gymnasium asks for."""
    return None if seed is None else _Seed(seed=seed).seed


def checked_count(num_envs: Any) -> int:
    """Return a number of environments if it is within the limit."""
    return _Size(num_envs=num_envs, num_threads=1).num_envs


def simulator_type(env_id: str) -> type[Simulator]:
    """Return the class behind an environment id."""
    found = registry.ENVIRONMENTS[registry.canonical_id(env_id)]
    return registry.load(found) if isinstance(found, str) else found


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that decides what environments do next. `restore` can take it any number of times."""

    made_for: tuple[str, int, dict[str, Any]]
    arrays: list[np.ndarray]
    memory: Any
    view: Any
    """What the single or the vector environment adds."""


class Batch:
    """Environments that step together: a family's simulator behind an action form."""

    def __init__(
        self, env_id: str, num_envs: int, settings: Mapping[str, Any], num_threads: int = 1
    ) -> None:
        self.env_id = registry.canonical_id(env_id)
        size = _Size(num_envs=num_envs, num_threads=num_threads)
        self.num_envs = size.num_envs
        family: Any = simulator_type(env_id)
        self.simulator: Simulator = family(family.settings_type(**settings), self.num_envs)
        self.settings = self.simulator.settings
        with_schemes = getattr(self.settings, "agent_sets_schemes", False)
        self.form = new_form(self.settings.action, self.simulator, with_schemes=with_schemes)
        self._own_power, self._own_reward = map(self.settings.plugin, ("power", "reward"))
        self._crew = Crew(self.simulator, size.num_threads)
        self._made_for = self.env_id, self.num_envs, self.settings.record()
        self.started = False
        self.slot_done = np.zeros(self.num_envs, dtype=bool)
        """Where the latest step completed a slot."""

    def __getstate__(self) -> bytes:
        return sealed(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(unsealed(state))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Batch":
        """Unlike a pickle, this shares whatever the caller has put in `memo`."""
        twin = memo[id(self)] = object.__new__(Batch)
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def parts(self) -> list[Any]:
        """Return what a policy may hold on to, and so must share with a copy of the batch."""
        simulator = self.simulator
        return [self, simulator, self.form, *simulator.state, *simulator.constants]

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
        self.simulator.keys[rows] = np.array(keys, dtype=np.uint64)
        self.simulator.streams[rows, 0] = self.simulator.keys[rows]
        self.simulator.slots[rows] = 0
        self.slot_done = self.slot_done & ~rows
        self.form.dropped[rows] = 0
        self.form.clear(rows)
        self.simulator.begin(rows)
        self.started = True

    def step(self, actions: np.ndarray, rows: Bools) -> None:
        """Apply actions that `form.checked` has passed to the environments in `rows`."""
        self.require_started()
        self.slot_done = self.form.decode(actions, rows)
        self._set_power(self.slot_done)
        self.simulator.slots += self.slot_done
        self._crew.advance(self.slot_done, self.form.board.picks)
        self.form.clear(self.slot_done)
        if self._own_reward:
            for row in self.slot_done.nonzero()[0].tolist():
                slot = self.simulator.slots.item(row) - 1
                self.simulator.rewards[row] = own_reward(self._own_reward, slot, self.info(row))

    def _set_power(self, rows: Bools) -> None:
        stage, picks = self.simulator.power, self.form.board.picks
        if self._own_power:
            own_power(self._own_power, self.simulator, rows, picks)
        elif stage and self.form.power is not None:
            stage.asked[:] = self.form.power
            self.simulator.grant_power(rows, picks)

    def info(self, row: int) -> Info:
        """Return what one environment reports of its latest step: zeros unless a slot ended."""
        reported, slot_done = self.simulator.info.items(), self.slot_done.item(row)
        if slot_done:
            info = {
                key: rows.item(row) if rows.ndim == 1 else rows[row].copy()
                for key, rows in reported
            }
        else:
            info = {
                key: type(rows.item(0))()
                if rows.ndim == 1
                else np.zeros(rows.shape[1:], rows.dtype)
                for key, rows in reported
            }
        info["dropped_picks"], info["slot_done"] = self.form.dropped.item(row), slot_done
        return info

    def infos(self) -> Info:
        """Return the same for all environments, as arrays with a row for each."""
        infos = {key: rows.copy() for key, rows in self.simulator.info.items()}
        for rows in () if self.slot_done.all() else infos.values():
            rows[~self.slot_done] = 0
        infos["dropped_picks"], infos["slot_done"] = self.form.dropped.copy(), self.slot_done.copy()
        return infos

    def snapshot(self, view: Any) -> Snapshot:
        """Return a copy of the present state."""
        self.require_started()
        arrays = [each.copy() for each in self.simulator.state + self.form.state]
        return Snapshot(self._made_for, arrays, self.simulator.memory(), view)

    def restore(self, snapshot: Snapshot) -> Any:
        """Go back to a snapshot, and return its `view`."""
        if not isinstance(snapshot, Snapshot) or snapshot.made_for != self._made_for:
            raise InputError(
                "restore() takes a snapshot() of an environment with the same id, size and settings"
            )
        for now, then in zip(self.simulator.state + self.form.state, snapshot.arrays, strict=True):
            now[...] = then
        self.simulator.recall(snapshot.memory)
        self.started = True
        return snapshot.view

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
