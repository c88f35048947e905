"""What episodes gave, and how their steps add up to that."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import unknown
from noma_gym.loop.simulator import Metric, Simulator

WORST = "worst_user_rate"
"""The least of the users' mean rates over an episode."""


def with_worst_user(metrics: Sequence[Metric], user_rates: Metric | None) -> list[Metric]:
    """Return the metrics with one for the worst-served user, if they have none."""
    if user_rates is None or any(each.key.startswith("worst_") for each in metrics):
        return list(metrics)
    return [*metrics, Metric(WORST, f"Worst user, {user_rates.heading}")]


def chosen_metrics(simulator: Simulator, keys: Sequence[str]) -> list[Metric]:
    """Return the metrics that a suite names and the environment lacks: any number in `info`."""
    usual = [each.key for each in with_worst_user(simulator.metrics, simulator.user_rates)]
    numbers = [key for key, rows in simulator.info.items() if rows.ndim == 1]
    for key in keys:
        if key not in (*usual, *numbers, "return"):
            raise unknown("metric", key, dict.fromkeys([*usual, *numbers, "return"]))
    return [Metric(key, key) for key in keys if key not in (*usual, "return")]


class Outcomes(NamedTuple):
    """A number for each episode."""

    returns: Floats
    metrics: dict[str, Floats]
    seconds_per_decision: Floats
    """NaN for an episode that was not timed."""
    user_rates: Floats | None = None
    """Episodes × users: each user's mean rate, in the unit of the simulator's `user_rates`."""


def joined(parts: Sequence[Outcomes], count: int) -> Outcomes:
    """Return the first `count` episodes of the parts, end to end."""
    returns, metrics, seconds, rates = zip(*parts, strict=True)
    shared = [key for key in metrics[0] if all(key in each for each in metrics)]
    return Outcomes(
        np.concatenate(returns)[:count],
        {key: np.concatenate([each[key] for each in metrics])[:count] for key in shared},
        np.concatenate(seconds)[:count],
        None if any(each is None for each in rates) else np.concatenate(rates)[:count],
    )


class Tally:
    """Adds up the steps of one episode, or of a batch of episodes in step with each other."""

    def __init__(self, metrics: Sequence[Metric], user_rates: Metric | None = None) -> None:
        self._metrics, self._user_rates = [*metrics, *filter(None, [user_rates])], user_rates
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
        rates = metrics.pop(self._user_rates.key, None) if self._user_rates else None
        if self._user_rates and rates is not None:
            rates = np.atleast_2d(rates) * self._user_rates.scale
            metrics |= (
                {WORST: rates.min(axis=1)}
                if any(each.key == WORST for each in self._metrics)
                else {}
            )
        return Outcomes(returns, metrics, np.full(len(returns), seconds_per_decision), rates)
