"""Running one policy through seeded episodes."""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from noma_gym.base.errors import InputError
from noma_gym.base.user_code import describe_failure
from noma_gym.loop.single import SingleEnv
from noma_gym.policies.making import batch_for, make_policy, resolve


class Episode(NamedTuple):
    """What one episode gave."""

    total_reward: float
    metrics: dict[str, float]
    seconds_per_decision: float


class Player:
    """A policy in an environment of its own, in the action form that the policy needs."""

    def __init__(self, label: str, policy: Any, env_id: str, settings: Mapping[str, Any]) -> None:
        self.label = label
        resolved = resolve(policy, env_id)
        self.env = SingleEnv(batch_for(resolved, env_id, settings))
        try:
            self.policy = make_policy(resolved, self.env)
        except InputError as error:
            raise InputError(f"policy {label!r}: {error}") from None
        self._warm = False

    def steps(self, seed: int) -> Iterator[tuple[float, dict[str, Any], float]]:
        """Play an episode, giving each step's reward, info, and seconds spent deciding."""
        observation, _ = self.env.reset(seed=seed)
        state, over, first = None, False, True
        while not over:
            try:
                start = time.perf_counter()
                action, state = self.policy.predict(observation, state, np.array([first]))
                seconds = time.perf_counter() - start
                observation, reward, terminated, truncated, info = self.env.step(action)
            except (Exception, SystemExit) as error:
                cause = error if isinstance(error, InputError) else describe_failure(error)
                raise InputError(f"policy {self.label!r} failed on seed {seed}: {cause}") from error
            over, first = terminated or truncated, False
            # The very first decision loads or compiles code.
            yield reward, info, seconds if self._warm else np.nan
            self._warm = True

    def play(self, seed: int) -> Episode:
        """Play an episode and sum it up."""
        metrics = self.env.batch.simulator.metrics
        total, seconds = 0.0, []
        series: dict[str, list[float]] = {metric.key: [] for metric in metrics}
        for reward, info, spent in self.steps(seed):
            total += reward
            seconds.append(spent)
            for key in series.keys() & info.keys() if info["slot_done"] else ():
                series[key].append(info[key])
        summary = {
            metric.key: float(values[-1] if metric.over_episode == "last" else np.mean(values))
            for metric in metrics
            if (values := series[metric.key])
        }
        per_step = np.nanmean(seconds) if len(seconds) > 1 else seconds[0]
        return Episode(total, summary, float(per_step * self.env.batch.form.steps_per_slot))

    def mean_return(self, seeds: Iterable[int]) -> float:
        """Play an episode for each seed, and return their mean total reward."""
        return float(np.mean([self.play(seed).total_reward for seed in seeds]))


def labelled(policies: Any) -> dict[str, Any]:
    """Return policies by the names that tables show: a dict's keys, or names made for them."""
    if isinstance(policies, Mapping):
        named = {str(label): policy for label, policy in policies.items()}
    else:
        named = {}
        several = isinstance(policies, Iterable) and not isinstance(policies, str)
        for policy in policies if several else [policies]:
            source = getattr(policy, "source", policy)
            is_text = isinstance(source, str) or hasattr(source, "__fspath__")
            name = str(source) if is_text else getattr(source, "__name__", type(source).__name__)
            label, copies = name, 1
            while label in named:
                copies += 1
                label = f"{name} ({copies})"
            named[label] = policy
    if not named:
        raise InputError("policies is empty; give at least one")
    return named
