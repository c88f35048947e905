"""What it costs to replace a stage, to take a step back, and to evaluate a policy."""

from typing import Any

import gymnasium
import numpy as np

from noma_gym.evaluation.comparing import evaluate
from noma_gym.speed.timing import Work, cart, stepping, time_ratio

_ENV = "NomaWsr-v0"
_EPISODES = 200


def _reward(info: dict[str, Any]) -> float:
    return 0.0


def _power(problem: Any, assignment: np.ndarray) -> np.ndarray:
    return np.zeros(assignment.shape)


def plugin_carts(stage: str) -> float:
    """Return what a step gains by a user's function that takes no time itself."""
    function = {"reward": _reward, "power": _power}[stage]
    plain = stepping(_ENV)
    share = time_ratio(stepping(_ENV, **{stage: function}), plain, 200) - 1.0
    return share * time_ratio(plain, cart(), 200)


def snapshot_and_restore() -> Work:
    """Return one `snapshot` with its `restore`."""
    env: Any = gymnasium.make(_ENV).unwrapped
    env.reset(seed=0)
    return lambda: env.restore(env.snapshot())


def evaluation_carts(policy: str) -> float:
    """Return the time of a whole call of `evaluate`, for each slot played."""
    env: Any = gymnasium.make(_ENV).unwrapped
    slots = _EPISODES * env.batch.settings.episode_length
    return time_ratio(lambda: evaluate(_ENV, [policy], _EPISODES, quiet=True), cart()) / slots
