"""Start-up time and memory."""

import gc
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from noma_gym.speed.timing import cart, seconds_per_call, vector_stepping

_ARRAY_BYTES = 100_000_000
_FIRST_STEP = """
import gymnasium, noma_gym
env = gymnasium.make({env_id!r})
env.reset(seed=0)
env.step(env.action_space.sample())
"""


def _run(code: str, **variables: str) -> str:
    words, environment = [sys.executable, "-c", code], os.environ | variables
    return subprocess.run(words, check=True, capture_output=True, text=True, env=environment).stdout


def _first_step(env_id: str, **variables: str) -> float:
    start = time.perf_counter()
    _run(_FIRST_STEP.format(env_id=env_id), **variables)
    return time.perf_counter() - start


def first_step_seconds(env_id: str) -> float:
    """Return the time from starting Python to the first step's end, once kernels are cached."""
    return min(_first_step(env_id) for _ in range(3))


def cold_start_megacarts(env_id: str) -> float:
    """Return the same time with an empty cache, in millions of carts: the median of three."""
    carts, unit = [], cart()
    for _ in range(3):
        with tempfile.TemporaryDirectory() as empty:
            carts.append(
                _first_step(env_id, NUMBA_CACHE_DIR=empty) / seconds_per_call(unit, 30_000)
            )
    return statistics.median(carts) / 1e6


def _print_megabytes(env_id: str, num_envs: int, steps: int, **settings: Any) -> None:
    step = vector_stepping(env_id, num_envs, **settings)
    for count in (min(50, steps // num_envs // 4), steps // num_envs):
        for _ in range(count):
            step()
        print(psutil.Process().memory_info().rss / 1e6)


def megabytes(env_id: str, num_envs: int, steps: int, **settings: Any) -> tuple[float, float]:
    """Return a process's resident memory with a vector environment, before and after `steps`."""
    call = f"run({env_id!r}, {num_envs}, {steps}, **{settings!r})"
    code = f"from {__name__} import _print_megabytes as run; {call}"
    before, after = map(float, _run(code).split())
    return before, after


def _write_arrays(folder: Path) -> None:
    import h5py
    from scipy import io

    real = np.random.default_rng(0).random((_ARRAY_BYTES // 400, 10, 10), dtype=np.float32)
    paired = real.reshape(-1, 10, 20).view(np.complex64)
    np.save(folder / "real.npy", real)
    np.savez(folder / "complex.npz", paired)
    io.savemat(folder / "real.mat", {"h": real})
    io.savemat(folder / "complex.mat", {"h": paired})
    with h5py.File(folder / "v7.3.mat", "w") as file:
        file["h"] = real.T


def trace_memory_ratio() -> float:
    """Return the most that 64 environments allocate for a 100 MB array, over its size."""
    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        _write_arrays(Path(folder))
        for path in Path(folder).iterdir():
            make = partial(
                vector_stepping,
                "NomaWsr-v0",
                64,
                trace=path,
                trace_unit="gain",
                trace_mean_snr_db=20,
            )
            make()  # Imports and compiles.
            gc.collect()  # Or the second would share the first one's trace.
            tracemalloc.start()
            make()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    return max(peaks) / _ARRAY_BYTES
