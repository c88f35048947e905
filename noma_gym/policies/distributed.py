"""Policies of one link or one station, played by all of them at once."""

import copy
from typing import Any

import numpy as np

from noma_gym.base.errors import InputError
from noma_gym.loop.batch import Batch
from noma_gym.loop.sharing import AGENTS, DISTRIBUTED, Team
from noma_gym.policies.own import has_memory, instance_of


def team_for(model: Any, batch: Batch) -> Team | None:
    """Return the agents for which a model was trained, if it is not for the whole network."""
    shape = getattr(getattr(model, "observation_space", None), "shape", None)
    teams = (Team.of(batch, each) for each in AGENTS if batch.settings.action == "local")
    return next(
        (each for each in teams if each.layout.space().shape == shape and each.size > 1), None
    )


class SharedModel:
    """A model without memory, which answers for all agents in one call."""

    remark, plays_batches = DISTRIBUTED, True

    def __init__(self, model: Any, team: Team) -> None:
        self._model, self._team = model, team
        normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
        if getattr(model, "_last_original_obs", None) is not None and normaliser is None:
            raise InputError("the model was trained under VecNormalize; attach it with set_env")
        self._normaliser = copy.copy(normaliser)

    def predict(self, observation: Any, deterministic: bool = True) -> tuple[np.ndarray, None]:
        """Return the network's action, or one for each row."""
        seen = self._team.observations(np.asarray(observation))
        seen = self._normaliser.normalize_obs(seen) if self._normaliser else seen
        actions = self._team.joined(self._model.predict(seen, deterministic=deterministic)[0])
        return actions if np.ndim(observation) > 1 else actions[0], None


class Crowd:
    """A user's function or class, called once for each agent. Each has a memory of its own."""

    remark = DISTRIBUTED

    def __init__(self, source: Any, team: Team) -> None:
        self._source, self._team = source, team
        self._minds = [source] * team.size

    def reset(self) -> None:
        """Begin an episode."""
        if has_memory(self._source):
            self._minds = [copy.deepcopy(instance_of(self._source)) for _ in self._minds]
        for mind in filter(has_memory, self._minds):
            mind.reset()

    def __call__(self, observation: np.ndarray) -> np.ndarray:
        seen, wanted = self._team.observations(observation), self._team.action_space.shape
        actions = [mind(each) for mind, each in zip(self._minds, seen, strict=True)]
        for shape in {np.shape(each) for each in actions} - {wanted}:
            raise InputError(f"an agent's action should have the shape {wanted}, not {shape}")
        return self._team.joined(np.array(actions))[0]
