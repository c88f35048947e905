"""Finding our environments behind whatever wraps them."""

from typing import Any

import gymnasium
import numpy as np

from noma_gym.base.arrays import Bools, Observations
from noma_gym.base.errors import InputError
from noma_gym.loop.batch import Batch

_ONLY_WATCH = {
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "TimeLimit",
    "RenderCollection",
    "VecMonitor",
    "VecVideoRecorder",
}
NORMALISERS = {"NormalizeObservation", "VecNormalize"}
"""These rescale observations by statistics that they gather."""
_CHANGE_OBSERVATIONS = gymnasium.ObservationWrapper | gymnasium.vector.VectorObservationWrapper
_KEEP_REWARDS = gymnasium.ObservationWrapper | gymnasium.ActionWrapper


def _name(wrapper: Any) -> str:
    return type(wrapper).__name__


def _inner(env: Any) -> Any:
    members = getattr(env, "__dict__", {})
    return members.get("env", members.get("venv"))


def _changes_observations(wrapper: Any) -> bool:
    return (
        isinstance(wrapper, _CHANGE_OBSERVATIONS)
        or vars(wrapper).get("norm_obs", False)
        or wrapper.observation_space != _inner(wrapper).observation_space
    )


class Host:
    """The environments that a policy acts in, in the order of their observations.

    It holds facts about the wrappers and not the wrappers, which may not survive being copied.

    Attributes:
        shows_own_observations: Whether every wrapper is known to leave observations alone.
        observation_wrappers: The names of the wrappers that are seen to change them.
        may_change_rewards: Whether any wrapper is not known to pass rewards on as they are.
        normalises_afresh: Whether a wrapper rescales observations and has no statistics yet.
    """

    def __init__(self, env: Any) -> None:
        self.batches: list[Batch] = []
        self.is_vector = hasattr(env, "num_envs")
        wrappers = self._search(env)
        spaces = (
            getattr(env, f"single_{each}_space", None) or getattr(env, f"{each}_space")
            for each in ("observation", "action")
        )
        self.observation_space, self.action_space = spaces
        """Of one environment, from outside the wrappers."""
        self.first = self.batches[0]
        self.rows = [(batch, row) for batch in self.batches for row in range(batch.num_envs)]
        own, clipped = self.first.form.space, "ClipAction" in map(_name, wrappers)
        self.changes_actions = self.action_space.shape != own.shape or not (
            clipped or self.action_space == own
        )
        active = [each for each in wrappers if _name(each) not in _ONLY_WATCH]
        self.shows_own_observations = not active
        self.may_change_rewards = not all(isinstance(each, _KEEP_REWARDS) for each in active)
        changing = list(filter(_changes_observations, active))
        self.observation_wrappers = sorted({_name(each) for each in changing})
        self.normalises_afresh = any(
            _name(each) in NORMALISERS and each.obs_rms.count < 1 for each in changing
        )

    def _search(self, env: Any) -> list[Any]:
        """Collect the batches, and return the wrappers around them."""
        members = getattr(env, "__dict__", {})  # Wrappers forward other attribute look-ups.
        if isinstance(members.get("batch"), Batch):
            self.batches.append(members["batch"])
            return []
        if _inner(env) is not None:
            return [env, *self._search(_inner(env))]
        if "envs" in members:
            several = env.envs if isinstance(env.envs, list) else [env.envs]
            return [wrapper for each in several for wrapper in self._search(each)]
        raise InputError(
            "a policy needs a noma-gym environment in this process, from gymnasium.make or "
            f"gymnasium.make_vec, not {type(env).__name__}"
        )

    def own_observations(self) -> Observations:
        """Return what the environments show inside their wrappers, with a row for each."""
        for batch in self.batches:
            batch.require_started()
        shown = [batch.form.view(batch.simulator.observations) for batch in self.batches]
        return shown[0] if len(shown) == 1 else np.concatenate(shown)

    def check_current(self, observation: Any) -> None:
        """Refuse an observation that the environments do not show now.

        Baselines read the environment, so they would silently answer another question.
        """
        for batch in self.batches:
            batch.require_started()
        if self.shows_own_observations and not np.array_equal(
            np.ravel(np.asarray(observation, dtype=np.float32)), self.own_observations().ravel()
        ):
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
