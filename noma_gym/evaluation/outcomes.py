"""What episodes gave, and how their steps add up to that."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats
from noma_gym.loop.simulator import Metric


class Outcomes(NamedTuple):
    """A number for each episode."""

    returns: Floats
    metrics: dict[str, Floats]
    seconds_per_decision: Floats
    """NaN for an episode that was not timed."""


def joined(parts: Sequence[Outcomes], count: int) -> Outcomes:
    """Return the first `count` episodes of the parts, end to end."""
    returns, metrics, seconds = zip(*parts, strict=True)
    shared = [key for key in metrics[0] if all(key in each for each in metrics)]
    return Outcomes(
        np.concatenate(returns)[:count],
        {key: np.concatenate([each[key] for each in metrics])[:count] for key in shared},
        np.concatenate(seconds)[:count],
    )


class Tally:
    """Adds up the steps of one episode, or of a batch of episodes in step with each other."""

    def __init__(self, metrics: Sequence[Metric]) -> None:
        self._metrics = metrics
        self._total: Any = 0.0
        self._sums: dict[str, tuple[Any, int]] = {}

    def add(self, reward: Any, info: Mapping[str, Any], slot_done: bool) -> None:
        """Count a step. `reward` and the values in `info` are numbers, or one for each episode."""
        self._total = self._total + reward
        for key, _, _, over_episode, _ in self._metrics if slot_done else ():
            if key in info:
                total, count = self._sums.get(key, (0.0, 0)) if over_episode == "mean" else (0.0, 0)
                self._sums[key] = total + info[key], count + 1

    def outcomes(self, seconds_per_decision: float = np.nan) -> Outcomes:
        """Return the episodes so far."""
        returns = np.array(self._total, dtype=np.float64, ndmin=1)
        metrics = {key: np.atleast_1d(total / count) for key, (total, count) in self._sums.items()}
        return Outcomes(returns, metrics, np.full(len(returns), seconds_per_decision))
