"""What `noma-gym bench` measures, and the limit that each figure should keep."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from noma_gym.benchmark import footprint
from noma_gym.benchmark.timing import Work, cart, stepping, time_ratio, vector_stepping
from noma_gym.envs.batch import Batch
from noma_gym.envs.single import SingleEnv
from noma_gym.solving import solve

_VECTOR = 256
_EPISODE = 20


class Workload(NamedTuple):
    """One row of the benchmark."""

    name: str
    unit: str
    limit: float | None
    measure: Callable[[], float]


def _step(env_id: str, limit: float | None) -> Workload:
    def measure() -> float:
        return time_ratio(stepping(env_id), cart(), _EPISODE)

    return Workload(f"{env_id}: step", "carts", limit, measure)


def _vector_step(env_id: str, limit: float | None, *, bound: bool = True) -> Workload:
    def measure() -> float:
        # A restart takes a step of its own, in which no environment moves.
        period = _EPISODE + 1
        carts = time_ratio(vector_stepping(env_id, _VECTOR, bound=bound), cart(), period)
        return carts * period / (_EPISODE * _VECTOR)

    name = f"{env_id}: step per env of {_VECTOR}" + ", bound=False" * (not bound)
    return Workload(name, "carts", limit, measure)


def _scaling(env_id: str, setting: str, size: int, limit: float) -> Workload:
    """In a vector, where Python's share cannot hide the growth."""

    def measure() -> float:
        large, small = (vector_stepping(env_id, 64, **{setting: n}) for n in (10 * size, size))
        return time_ratio(large, small, _EPISODE + 1)

    return Workload(f"{env_id}: step with 10 × {setting}", "times", limit, measure)


def _solving(method: str, env_id: str, **settings: Any) -> Work:
    env, problems = SingleEnv(Batch(env_id, 1, settings)), []
    for seed in range(200):
        env.reset(seed=seed)
        problems.append(env.problem())
    cycle = itertools.cycle(problems)
    return lambda: solve(next(cycle), method)


def _noma_solve(method: str, limit: float | None) -> Workload:
    def measure() -> float:
        work = _solving(method, "NomaWsr-v0", num_users=30, max_users_per_subcarrier=3)
        return time_ratio(work, cart(), 200)

    return Workload(f"NomaWsr-v0: solve {method}, 30 users, M = 3", "carts", limit, measure)


def _growth(env_id: str) -> float:
    before, after = footprint.megabytes(env_id, _VECTOR, 10**6)
    return after - before


def _footprint(env_id: str) -> Iterator[Workload]:
    first_step = partial(footprint.first_step_seconds, env_id)
    yield Workload(f"{env_id}: first step of a new process", "s", 2, first_step)
    name = f"{env_id}: process with {_VECTOR} envs"
    yield Workload(name, "MB", 500, lambda: footprint.megabytes(env_id, _VECTOR, 0)[0])
    yield Workload(f"{env_id}: growth over a million steps", "MB", 5, partial(_growth, env_id))


WORKLOADS = [
    _step("NomaWsr-v0", 5),
    _vector_step("NomaWsr-v0", 1),
    _vector_step("NomaWsr-v0", 0.3, bound=False),
    _scaling("NomaWsr-v0", "num_users", 10, 15),
    _scaling("NomaWsr-v0", "num_subcarriers", 10, 15),
    _noma_solve("optimal", 10),
    _noma_solve("jspa", 50),
    *_footprint("NomaWsr-v0"),
    _step("NomaFair-v0", None),
    _vector_step("NomaFair-v0", None),
    _vector_step("NomaFair-v0", None, bound=False),
]
