"""Finding our environments behind whatever wraps them."""

from typing import Any

import gymnasium
import numpy as np

from noma_gym.base.arrays import Bools
from noma_gym.base.errors import InputError
from noma_gym.loop.batch import Batch

_ONLY_WATCH = {
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "TimeLimit",
    "VecMonitor",
}


class Host:
    """The environments that a policy acts in, in the order of their observations."""

    def __init__(self, env: Any) -> None:
        self.batches: list[Batch] = []
        self.shows_own_observations = True
        self.is_vector = hasattr(env, "num_envs")
        self.wrappers: list[Any] = []
        self._search(env)
        spaces = (
            getattr(env, f"single_{each}_space", None) or getattr(env, f"{each}_space")
            for each in ("observation", "action")
        )
        self.observation_space, self.action_space = spaces
        """Of one environment, from outside the wrappers."""
        self.first = self.batches[0]
        self.rows = [(batch, row) for batch in self.batches for row in range(batch.num_envs)]
        clipped = any(type(each).__name__ == "ClipAction" for each in self.wrappers)
        own = self.first.form.space
        self.changes_actions = self.action_space.shape != own.shape or not (
            clipped or self.action_space == own
        )

    @property
    def changes_observations(self) -> bool:
        """Whether a wrapper is seen to show something else than the environment's observation."""
        return self.observation_space != self.first.form.layout.space() or any(
            isinstance(each, gymnasium.ObservationWrapper) for each in self.wrappers
        )

    @property
    def may_change_rewards(self) -> bool:
        """Whether there is a wrapper that is not known to pass rewards on as they are."""
        harmless = gymnasium.ObservationWrapper | gymnasium.ActionWrapper
        return not all(
            isinstance(each, harmless) or type(each).__name__ in _ONLY_WATCH
            for each in self.wrappers
        )

    def _search(self, env: Any) -> None:
        members = getattr(env, "__dict__", {})  # Wrappers forward other attribute look-ups.
        inner = members.get("env", members.get("venv"))
        if isinstance(members.get("batch"), Batch):
            self.batches.append(members["batch"])
        elif inner is not None:
            self.shows_own_observations &= type(env).__name__ in _ONLY_WATCH
            self.wrappers.append(env)
            self._search(inner)
        elif "envs" in members:
            for each in env.envs if isinstance(env.envs, list) else [env.envs]:
                self._search(each)
        else:
            raise InputError(
                "a policy needs a noma-gym environment in this process, from gymnasium.make or "
                f"gymnasium.make_vec, not {type(env).__name__}"
            )

    def check_current(self, observation: Any) -> None:
        """Refuse an observation that the environments do not show now.

        Baselines read the environment, so they would silently answer another question.
        """
        for batch in self.batches:
            batch.require_started()
        if self.shows_own_observations:
            shown = [
                batch.form.view(batch.simulator.observations).ravel() for batch in self.batches
            ]
            current = shown[0] if len(shown) == 1 else np.concatenate(shown)
            if not np.array_equal(np.ravel(np.asarray(observation, dtype=np.float32)), current):
                raise InputError(
                    "the observation is not the latest one of the environment that this policy "
                    "was made for; call make_policy with the environment that you step"
                )

    def is_batch(self, observation: Any) -> bool:
        """Whether an observation has one more axis than the environment's."""
        shape = self.observation_space.shape
        return shape is not None and np.ndim(observation) > len(shape)

    def check_actions_arrive(self) -> None:
        """Refuse to give the environment's own actions to a wrapper that expects others."""
        if self.changes_actions:
            raise InputError(
                "a wrapper changes the action space, and this policy gives the environment's own "
                "actions; make it for the unwrapped environment, or use evaluate"
            )

    def masks(self) -> Bools:
        """Return every environment's flat mask."""
        return np.concatenate([batch.form.masks() for batch in self.batches])
