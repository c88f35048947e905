"""Adapters that give schedulers, functions and models one interface."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from noma_gym.base.copying import sealed, unsealed
from noma_gym.base.errors import InputError
from noma_gym.loop.batch import Batch
from noma_gym.policies.host import Host
from noma_gym.policies.own import Minds
from noma_gym.policies.scales import normaliser_for
from noma_gym.policies.schedulers import Scheduler

_BYPASS = "bypasses the observation wrapper"


class Policy:
    """Chooses actions in the environment that it was made for.

    Attributes:
        source: The name, function or model behind this policy.
        hint: What to add to the message if it fails.
        plays_batches: Whether many episodes may be played side by side, as its results allow.
    """

    hint = ""
    plays_batches = False

    def __init__(self, host: Host, source: Any) -> None:
        self._host = host
        self.source = source

    def __getstate__(self) -> tuple[list[Batch], bytes]:
        """A policy that is copied together with its environment acts in the copy."""
        batches = self._host.batches
        return batches, sealed(vars(self), [part for each in batches for part in each.parts()])

    def __setstate__(self, state: tuple[list[Batch], bytes]) -> None:
        vars(self).update(unsealed(state[1], [part for each in state[0] for part in each.parts()]))

    def remarks(self) -> list[str]:
        """Return the parts of `remark`; empty ones are left out."""
        return ["own power" * (self._host.first.settings.action == "power")]

    @property
    def remark(self) -> str:
        """What a table must say beside the name: an oracle, a warm start, or whose power it is."""
        return "; ".join(filter(None, self.remarks()))

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """Return the action and the next state, as Stable-Baselines3 models do.

        `action_masks` is not needed, as a policy reads the masks from its environment.
        """
        try:
            return self._predict(observation, state, episode_start, deterministic)
        except Exception as error:
            if self.hint:
                error.add_note(self.hint)
            raise

    def _predict(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Any, Any]:
        raise NotImplementedError


class SchedulerPolicy(Policy):
    """Plans a slot once, and gives the plan in the environment's action form."""

    def __init__(self, host: Host, source: Any, make: Callable[[Batch], Scheduler]) -> None:
        super().__init__(host, source)
        self.schedulers = [make(batch) for batch in host.batches]
        self.plays_batches = self.schedulers[0].is_ours
        self._planned = [np.zeros((2, batch.num_envs), dtype=np.uint64) for batch in host.batches]
        """The episode and the slot that each environment's plan is for."""
        if host.first.settings.action == "weights" and not self.schedulers[0].has_weights:
            raise InputError(
                "this policy picks users, so it cannot play with action='weights'; make its "
                "environment with another action form, as evaluate does"
            )

    def remarks(self) -> list[str]:
        return [*self.schedulers[0].remarks(), _BYPASS * bool(self._host.observation_wrappers)]

    def actions(self) -> np.ndarray:
        """Return an action for each environment as it is now."""
        found = []
        for scheduler, planned in zip(self.schedulers, self._planned, strict=True):
            form, simulator = scheduler.batch.form, scheduler.batch.simulator
            due = form.turns == 0
            if form.steps_per_slot > 1:
                now = simulator.keys, simulator.slots.astype(np.uint64)
                due |= (planned != now).any(axis=0)
                planned[:] = now
            scheduler.decide(due)
            found.append(form.encode(scheduler.plan))
        return found[0] if len(found) == 1 else np.concatenate(found)

    def _predict(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Any, Any]:
        self._host.check_current(observation)
        self._host.check_actions_arrive()
        batched = self._host.is_vector or self._host.is_batch(observation)
        return (self.actions() if batched else self.actions()[0]), None


def _answer_of(model: Any, observation: Any, offered: Mapping[str, Any]) -> tuple[Any, Any]:
    """Call a model's `predict` with those arguments that it takes, or a function with none."""
    if not hasattr(model, "predict"):
        return model(observation), None
    answer = model.predict(observation, **offered)
    return answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, None)


def _check_spaces(model: Any, host: Host) -> None:
    spaces = {"action": host.action_space}
    if host.shows_own_observations:
        spaces["observation"] = host.first.form.layout.space()
    for name, space in spaces.items():
        own = getattr(model, f"{name}_space", space)
        if own.shape != space.shape or (name == "action" and own != space):
            raise InputError(
                f"the model's {name} space is {_brief(own)}, but the environment's is "
                f"{_brief(space)}; use the settings that it was trained with, and its wrappers"
            )
    form = host.first.settings.action
    made_for = getattr(getattr(model, "action_space", None), "action_form", form)
    if made_for != form:
        raise InputError(f"the model was made for action={made_for!r}, not {form!r}")


class ModelPolicy(Policy):
    """A model with its own `predict`, given masks if it takes them."""

    def __init__(self, host: Host, source: Any, model: Any) -> None:
        super().__init__(host, source)
        _check_spaces(model, host)
        self._model, self._normaliser = model, normaliser_for(model, host)
        self._takes = set(
            inspect.signature(model.predict).parameters if hasattr(model, "predict") else ()
        )
        # Our networks and Stable-Baselines3's treat the rows of a batch alike.
        self.plays_batches = getattr(model, "plays_batches", False) or any(
            each.__module__.startswith("stable_baselines3.") for each in type(model).__mro__
        )

    def remarks(self) -> list[str]:
        afresh = "its normalising wrapper starts without statistics" * self._host.normalises_afresh
        return [getattr(self._model, "remark", ""), *super().remarks(), afresh]

    def _offered(self, state: Any, episode_start: Any, deterministic: bool) -> dict[str, Any]:
        offered = {"state": state, "episode_start": episode_start, "deterministic": deterministic}
        if "action_masks" in self._takes:
            offered["action_masks"] = self._host.masks()
        return {name: value for name, value in offered.items() if name in self._takes}

    def _predict(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Any, Any]:
        offered = self._offered(state, episode_start, deterministic)
        if self._normaliser is not None:
            observation = self._normaliser.normalize_obs(np.asarray(observation))
        return _answer_of(self._model, observation, offered)


class OneByOne(ModelPolicy):
    """A function of one observation, or a model with memory: each environment has its own call."""

    def __init__(self, host: Host, source: Any, sample: Any) -> None:
        super().__init__(host, source, sample)
        self.plays_batches = False
        minds = {batch: Minds(source, batch, len(host.rows) == 1) for batch in host.batches}
        self._seats = [(minds[batch], row) for batch, row in host.rows]

    def _predict(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[Any, Any]:
        offered, minds = (
            self._offered(state, episode_start, deterministic),
            [each[row] for each, row in self._seats],
        )
        if not (self._host.is_vector or self._host.is_batch(observation)):
            return _answer_of(minds[0], observation, offered)
        actions, states = [], []
        for index, row in enumerate(observation):
            own = {
                name: value if value is None or name == "deterministic" else value[index]
                for name, value in offered.items()
            }
            action, next_state = _answer_of(minds[index % len(minds)], row, own)
            actions.append(action)
            states.append(next_state)
        return np.stack(actions), None if states[0] is None else states


def _brief(space: Any) -> str:
    choices = getattr(space, "n", None) or np.max(getattr(space, "nvec", 0))
    return f"{type(space).__name__} of shape {space.shape}" + f" with {choices} choices" * bool(
        choices
    )
