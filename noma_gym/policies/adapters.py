"""Adapters that give schedulers, functions and models one interface."""

import inspect
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from noma_gym.base.arrays import Ints
from noma_gym.base.errors import InputError
from noma_gym.base.problem import Problem, Solution, checked_assignment, checked_quotas, to_picks
from noma_gym.loop.batch import Batch
from noma_gym.policies.host import Host

Scheduler = Callable[[Batch, int], Ints]
"""From one environment of a batch to its picks for the slot."""


class Policy:
    """Chooses actions in the environment that it was made for."""

    def __init__(self, host: Host, source: Any) -> None:
        self._host = host
        self.source = source
        """The name, function or model behind this policy."""
        self.remark = ""
        """What a table must say beside the name: that it is an oracle, or had a warm start."""

    def remarked(self, maker: Any) -> Self:
        """Take over the remark of a scheduler or an agent."""
        self.remark = getattr(maker, "remark", "")
        return self

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """Return the action and the next state, as Stable-Baselines3 models do."""
        raise NotImplementedError


class SchedulerPolicy(Policy):
    """Plans a slot once, and gives the plan in the environment's action form."""

    def __init__(self, host: Host, source: Any, scheduler: Scheduler) -> None:
        super().__init__(host, source)
        self._scheduler = scheduler
        self._plans: dict[int, tuple[tuple[int, int], Ints]] = {}

    def _action(self, index: int, batch: Batch, row: int) -> np.ndarray:
        slot = (int(batch.episode_keys[row]), int(batch.simulator.slots[row]))
        if batch.form.turns[row] == 0 or self._plans.get(index, (None,))[0] != slot:
            self._plans[index] = slot, self._scheduler(batch, row)
        return batch.form.encode(self._plans[index][1], row)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        self._host.check_current(observation)
        actions = [self._action(index, *where) for index, where in enumerate(self._host.rows)]
        batched = self._host.is_vector or np.shape(observation)[:-1] == (1,)
        return (np.stack(actions) if batched else actions[0]), None


class ModelPolicy(Policy):
    """A model with its own `predict`, given masks if it takes them."""

    def __init__(self, host: Host, source: Any, model: Any) -> None:
        super().__init__(host, source)
        self._model = model
        self._takes = inspect.signature(model.predict).parameters
        form = host.first.form
        spaces = {"action": form.space}
        if host.shows_own_observations:
            spaces["observation"] = form.layout.space()
        for name, space in spaces.items():
            own = getattr(model, f"{name}_space", space)
            if own.shape != space.shape or (name == "action" and own != space):
                raise InputError(
                    f"the model's {name} space is {_brief(own)}, but the environment's is "
                    f"{_brief(space)}; use the settings that it was trained with"
                )

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        offered = {"state": state, "episode_start": episode_start, "deterministic": deterministic}
        if "action_masks" in self._takes:
            offered["action_masks"] = self._host.masks()
        given = {name: value for name, value in offered.items() if name in self._takes}
        answer = self._model.predict(observation, **given)
        return answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, None)


def _brief(space: Any) -> str:
    choices = getattr(space, "n", None) or np.max(getattr(space, "nvec", 0))
    return f"{type(space).__name__} of shape {space.shape}" + f" with {choices} choices" * bool(
        choices
    )


class ObservationFunction:
    """A function from one observation to one action, as a model."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def predict(self, observation: Any) -> tuple[Any, None]:
        """Return the action, or one for each row of a batch."""
        if np.ndim(observation) > 1:
            return np.stack([self._function(row) for row in observation]), None
        return self._function(observation), None


class SolverScheduler:
    """A function from a problem to a solution or an assignment, as a scheduler."""

    def __init__(self, solver: Callable[[Problem], Any]) -> None:
        self._solver = solver

    def __call__(self, batch: Batch, row: int) -> Ints:
        answer = self._solver(batch.problem(row))
        layout, places = batch.simulator.layout, batch.simulator.quotas.places
        table = answer.assignment if isinstance(answer, Solution) else answer
        name = "the policy's assignment"
        table = checked_assignment(name, table, layout.shape("link"), places)
        return to_picks(checked_quotas(table, batch.simulator.quotas, name), places)
