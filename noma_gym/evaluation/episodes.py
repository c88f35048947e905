"""Running one policy through seeded episodes: one at a time, or many side by side."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import gymnasium
import numpy as np

from noma_gym.base.errors import InputError
from noma_gym.base.plugins import PluginError
from noma_gym.base.user_code import describe_failure
from noma_gym.evaluation.outcomes import Outcomes, Tally, joined, with_worst_user
from noma_gym.loop.sharing import DISTRIBUTED
from noma_gym.loop.simulator import Info, Metric
from noma_gym.loop.task import Task, batch_of
from noma_gym.policies.adapters import SchedulerPolicy
from noma_gym.policies.entries import entry_of, task_for
from noma_gym.policies.host import Host
from noma_gym.policies.making import make_policy, resolve

_TIMED_STEPS = 15
"""So many decisions at least are made on their own, for the time per decision."""
_MOST_AT_ONCE = 256
_BYTES_AT_ONCE = 50_000_000


class _Meter(gymnasium.Wrapper):
    """Notes each step inside one policy's own wrappers, which must not change its score."""

    def __init__(self, env: gymnasium.Env, seen: list[tuple[Any, Info]]) -> None:
        super().__init__(env)
        self._seen = seen

    def step(self, action: Any) -> Any:
        outcome = self.env.step(action)
        self._seen.append((outcome[1], outcome[4]))
        return outcome


class Player:
    """A policy in an environment of its own, in the action form that the policy needs.

    Attributes:
        metrics: Those of the environment's metrics that hold under the task's reward.
        together: Whether episodes may be played side by side. A user's function may have a
            memory that nobody declared, so by default none is called in that way.
    """

    def __init__(self, label: str, policy: Any, task: Task, more: Sequence[Metric] = ()) -> None:
        self.label, self._entry = label, entry_of(policy)
        self._resolved = resolve(self._entry.policy, task.env_id)
        task.single()  # What fails here is no fault of the policy's.
        self._seen: list[tuple[Any, Info]] = []
        with self._blamed(""):
            self._task = task_for(self._entry, self._resolved, task)
            shared = self._task.single()
            if self._entry.wrappers:
                meter = lambda env: _Meter(env, self._seen)  # noqa: E731
                self._task = self._task.changed({}, (meter, *self._entry.wrappers))
            self.env = self._task.single() if self._entry.wrappers else shared
            self.policy = make_policy(self._resolved, self.env)
        self.batch, self._host = batch_of(self.env), Host(self.env)
        self._piloted = False
        if isinstance(self.policy, SchedulerPolicy):
            self._seat(self.policy)
        plugins, simulator = self.batch.settings.plugins(), self.batch.simulator
        own_reward = "reward" in plugins or Host(shared).may_change_rewards
        valid = [each for each in simulator.metrics if not (each.of_reward and own_reward)]
        self.metrics = [*with_worst_user(valid, simulator.user_rates), *more]
        self.return_text = "the user's own reward" if own_reward else simulator.return_text()
        self.together = self.policy.plays_batches and simulator.compiled and not plugins
        self._decisions = 0

    def _seat(self, policy: SchedulerPolicy) -> None:
        """Let a scheduler act inside wrappers that expect another kind of action."""
        policy.schedulers[0].warns = False  # The remark says it.
        self._piloted = self._host.changes_actions
        if self._piloted:
            self.env.action_space.seed(0)
            self.env.unwrapped.pilot = lambda: policy.actions()[0]  # type: ignore[attr-defined]

    @property
    def remark(self) -> str:
        """What a table must say beside the label."""
        parts = [each for each in self._entry.remarks() if each not in self.label]
        parts.append(self.batch.simulator.usual_remark * (DISTRIBUTED not in self.policy.remark))
        parts.append(self.policy.remark)
        parts.append("bypasses the action wrapper" * self._piloted)
        return "; ".join(filter(None, parts))

    @contextlib.contextmanager
    def _blamed(self, when: str, hint: str = "") -> Iterator[None]:
        """Turn any failure into one message that names who failed."""
        try:
            yield
        except PluginError as error:
            raise PluginError(f"{error}; {self.label!r} was playing{when}") from error.__cause__
        except (Exception, SystemExit) as error:
            cause = error if isinstance(error, InputError) else describe_failure(error)
            said = f"policy {self.label!r}{' failed' * bool(when)}{when}: {cause}"
            raise InputError(f"{said.rstrip('.')}. {hint}" if hint else said) from error

    def _decide(self, observation: Any, state: Any, first: bool) -> tuple[Any, Any, float]:
        if self._piloted:
            return self.env.action_space.sample(), None, math.nan
        start = time.perf_counter()
        action, state = self.policy.predict(observation, state, np.array([first]))
        # The very first decision loads or compiles code.
        return action, state, time.perf_counter() - start if self._decisions else math.nan

    def steps(self, seed: int) -> Iterator[tuple[float, Info, float]]:
        """Play an episode, giving each step's reward, info, and seconds spent deciding."""
        with self._blamed(f" on seed {seed}", self.policy.hint):
            observation, _ = self.env.reset(seed=seed)
            state, over, first = None, False, True
            while not over:
                action, state, seconds = self._decide(observation, state, first)
                self._seen.clear()
                observation, reward, terminated, truncated, info = self.env.step(action)
                over, first, self._decisions = terminated or truncated, False, self._decisions + 1
                for paid, told in self._seen if self._entry.wrappers else [(reward, info)]:
                    if not math.isfinite(paid):
                        raise PluginError(f"A wrapper gave the reward {paid}")
                    yield float(paid), told, seconds

    def _tally(self) -> Tally:
        return Tally(self.metrics, self.batch.simulator.user_rates)

    def _alone(self, seed: int) -> Outcomes:
        tally, timed = self._tally(), []
        for reward, info, seconds in self.steps(seed):
            tally.add(reward, info, info.get("slot_done", True))
            timed += [seconds] * (seconds >= 0.0)
        per_step = sum(timed) / len(timed) if timed else math.nan
        return tally.outcomes(per_step * self.batch.form.steps_per_slot)

    def _side_by_side(self, seeds: range) -> Iterator[Outcomes]:
        """Give batches of one size. The last may run a few seeds past the end."""
        row_bytes = sum(each.nbytes for each in self.batch.simulator.state)
        most = min(max(_BYTES_AT_ONCE // row_bytes, 1), _MOST_AT_ONCE)
        size = math.ceil(len(seeds) / math.ceil(len(seeds) / most))
        envs = self._task.vector(size)
        policy = make_policy(self._resolved, envs)
        for first in seeds[::size]:
            tally, state, starts = self._tally(), None, np.ones(size, dtype=bool)
            with self._blamed(f" on one of the seeds {first} to {first + size - 1}"):
                observations, over = envs.reset(seed=first)[0], False
                while not over:
                    if isinstance(policy, SchedulerPolicy):
                        actions = policy.actions()
                    else:
                        actions, state = policy.predict(observations, state, starts)
                    observations, rewards, terminated, truncated, info = envs.step(actions)
                    tally.add(rewards, info, info["slot_done"][0])
                    starts = terminated | truncated
                    over = starts[0]
            yield tally.outcomes()

    def play(
        self, seeds: range, advance: Callable[[int], None] = lambda _: None, *, timed: bool = True
    ) -> Outcomes:
        """Play an episode for each seed. `advance` is told how many more are done."""
        parts: list[Outcomes] = []
        left, batched = seeds, self.together and self._task.is_native
        while left and (not batched or len(left) < 2 or (timed and self._decisions < _TIMED_STEPS)):
            parts.append(self._alone(left[0]))
            left = left[1:]
            advance(1)
        for part in self._side_by_side(left) if left else ():
            parts.append(part)
            advance(min(len(part.returns), len(left)))
            left = left[len(part.returns) :]
        return joined(parts, len(seeds))

    def mean_return(self, seeds: range) -> float:
        """Play an episode for each seed, and return their mean total reward."""
        return float(self.play(seeds, timed=False).returns.mean())
