"""Timing work against other work, so that a machine's speed and load cancel out."""

import itertools
import statistics
import time
from collections.abc import Callable
from typing import Any

import gymnasium

Work = Callable[[], Any]

_ROUNDS = 9
_ROUND_S = 0.06


def seconds_per_call(work: Work, calls: int) -> float:
    """Return the mean time of so many calls."""
    start = time.perf_counter()
    for _ in range(calls):
        work()
    return (time.perf_counter() - start) / calls


def time_ratio(work: Work, unit: Work, period: int = 1) -> float:
    """Return how many times longer `work` takes than `unit`: the median of alternating rounds.

    A round makes a multiple of `period` calls of `work`, for work whose cost comes in cycles.
    """
    for each in (work, unit):
        each()  # Compiles.
    calls = period * max(round(_ROUND_S / seconds_per_call(work, period) / period), 1)
    unit_calls = max(round(_ROUND_S / seconds_per_call(unit, period)), period)
    return statistics.median(
        seconds_per_call(work, calls) / seconds_per_call(unit, unit_calls) for _ in range(_ROUNDS)
    )


def stepping(env_id: str, **settings: Any) -> Work:
    """Return one step of `gymnasium.make(env_id)` with random actions, resets included."""
    env = gymnasium.make(env_id, **settings)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = itertools.cycle([env.action_space.sample() for _ in range(101)])

    def step() -> None:
        _, _, terminated, truncated, _ = env.step(next(actions))
        if terminated or truncated:
            env.reset()

    return step


def vector_stepping(env_id: str, num_envs: int, **settings: Any) -> Work:
    """Return one step of `gymnasium.make_vec(env_id)` with random actions."""
    envs = gymnasium.make_vec(env_id, num_envs, **settings)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = itertools.cycle([envs.action_space.sample() for _ in range(5)])
    return lambda: envs.step(next(actions))


def cart() -> Work:
    """Return the unit of speed: one step of CartPole-v1, kept upright so that it needs no reset."""
    env = gymnasium.make("CartPole-v1", max_episode_steps=10**12)
    state = env.reset(seed=0)[0].tolist()

    def step() -> None:
        nonlocal state
        position, speed, angle, spin = state
        state = env.step(int(0.1 * position + 0.3 * speed + 3 * angle + spin > 0))[0].tolist()

    return step
