"""Start-up time and memory, each measured in a new process."""

import subprocess
import sys
import time

import psutil

from noma_gym.benchmark.timing import vector_stepping

_FIRST_STEP = """
import gymnasium, noma_gym
env = gymnasium.make({env_id!r})
env.reset(seed=0)
env.step(env.action_space.sample())
"""


def _run(code: str) -> str:
    return subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, text=True
    ).stdout


def first_step_seconds(env_id: str) -> float:
    """Return the time from starting Python to the first step's end, once kernels are cached."""
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        _run(_FIRST_STEP.format(env_id=env_id))
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def _print_megabytes(env_id: str, num_envs: int, steps: int) -> None:
    step = vector_stepping(env_id, num_envs)
    for count in (min(50, steps // num_envs // 4), steps // num_envs):
        for _ in range(count):
            step()
        print(psutil.Process().memory_info().rss / 1e6)


def megabytes(env_id: str, num_envs: int, steps: int) -> tuple[float, float]:
    """Return a process's resident memory with a vector environment, before and after `steps`."""
    code = f"from {__name__} import _print_megabytes as run; run({env_id!r}, {num_envs}, {steps})"
    before, after = map(float, _run(code).split())
    return before, after
