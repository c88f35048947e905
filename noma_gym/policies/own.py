"""Users' own policies: what they want to be given, and their memory."""

import copy
import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import numpy as np

from noma_gym.base.errors import InputError
from noma_gym.base.problem import Solution
from noma_gym.base.user_code import describe_failure
from noma_gym.loop.batch import Batch
from noma_gym.loop.sharing import AGENTS
from noma_gym.policies.schedulers import ByFunction

Function = TypeVar("Function", bound=Callable[..., Any])
_MARK = "noma_gym_takes"
_SAME_POWER = 0.01
"""Of all the power: a link that differs by less is not worth a warning."""


def takes(
    what: Literal["problem", "observation", "link", "station"],
) -> Callable[[Function], Function]:
    """Mark a function or a class as a policy that takes the problem, or the observation.

    In MultiCell-v0, `"link"` and `"station"` mark a distributed policy, which gets one agent's
    observation. Without a mark, a policy gets the observation if its argument is named `obs` or
    `observation`.
    """
    if what not in ("problem", "observation", *AGENTS):
        raise InputError(
            f"a policy takes 'problem' or 'observation', or if distributed 'link' or 'station', "
            f"not {what!r}"
        )

    def mark(policy: Any) -> Any:
        if inspect.ismethod(policy) or inspect.isbuiltin(policy):  # These take no attribute.
            policy = functools.partial(policy)
        setattr(policy, _MARK, what)
        return policy

    return mark


def is_distributed(policy: Any) -> bool:
    """Whether a function or a class is marked as the policy of one agent."""
    return callable(policy) and wanted_input(policy)[0] in AGENTS


def wanted_input(function: Any) -> tuple[str, str]:
    """Return what a function takes, and what to add to its errors if that is only a guess."""
    for holder in (function, type(function).__call__, getattr(function, "func", None)):
        if hasattr(holder, _MARK):
            return getattr(holder, _MARK), ""
    try:
        name = next(iter(inspect.signature(function).parameters), "")
    except ValueError:  # Some built-ins have no signature.
        name = ""
    guess, other = "problem", "observation"
    if name in ("obs", "observation"):
        guess, other = other, guess
    hint = (
        f"It was given the {guess}, a guess from the name of its argument, {name!r}. If it wants "
        f"the {other}, mark it with @noma_gym.takes({other!r})"
    )
    return guess, "" if name == "problem" else hint


def has_memory(policy: Any) -> bool:
    """Whether a policy is a class, or an object with `reset()`."""
    return isinstance(policy, type) or callable(getattr(policy, "reset", None))


def instance_of(policy: Any) -> Any:
    """Return a new instance of a class, and any other policy as it is."""
    if not isinstance(policy, type):
        return policy
    try:
        return policy()
    except Exception as error:
        raise InputError(
            f"the policy {policy.__name__} is a class, so each episode calls it with no "
            f"arguments, which raised {describe_failure(error)}. Give an object with reset()"
        ) from error


class Minds:
    """A policy for each environment of a batch, begun afresh in each episode if it has memory.

    A class is called anew. An object is reset, and copied first unless it plays `alone`.
    """

    def __init__(self, policy: Any, batch: Batch, alone: bool) -> None:
        self._policy, self._batch, self._alone = policy, batch, alone
        self._remembers = has_memory(policy)
        self._playing: dict[int, tuple[int, Any]] = {}

    def __getitem__(self, row: int) -> Any:
        if not self._remembers:
            return self._policy
        simulator = self._batch.simulator
        key, (last_key, mind) = simulator.keys.item(row), self._playing.get(row, (None, None))
        if key != last_key or not (simulator.slots[row] or self._batch.form.turns[row]):
            if isinstance(self._policy, type):
                mind = instance_of(self._policy)
            elif mind is None:
                mind = self._policy if self._alone else copy.deepcopy(self._policy)
            if has_memory(mind):
                mind.reset()
            self._playing[row] = key, mind
        return mind


class OwnFunction(ByFunction):
    """A user's function of the problem."""

    is_ours, has_weights = False, True

    def __init__(self, policy: Any, batch: Batch, alone: bool = True) -> None:
        super().__init__(policy, batch)
        self._minds = Minds(policy, batch, alone)
        self.warns = hasattr(batch.settings, "power") and not len(self.plan.power)

    def answer(self, row: int) -> Any:
        self._latest = self._minds[row](self.batch.problem(row))
        return self._latest

    def decide_one(self, row: int) -> None:
        super().decide_one(row)
        answer = self._latest[0] if isinstance(self._latest, tuple) else self._latest
        if self.warns and isinstance(answer, Solution):
            self.warns, simulator = False, self.batch.simulator
            usual = simulator.power_for(row, np.asarray(answer.assignment) == 1)
            same = np.shape(answer.power) == usual.shape and np.allclose(
                answer.power, usual, 0.0, _SAME_POWER * usual.sum()
            )
            if not same:
                warnings.warn(
                    "the step replaces the power in this policy's solution by its own; to play "
                    "the policy's, make the environment with action='power'",
                    stacklevel=2,
                )
