"""What `noma-gym bench` measures, and the limit that each figure should keep."""

import itertools
from collections.abc import Callable, Iterator
from functools import cache, partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import gymnasium

from noma_gym.base import registry
from noma_gym.base.solving import solve
from noma_gym.loop.batch import simulator_type
from noma_gym.policies import make_policy
from noma_gym.speed import footprint, open_stages
from noma_gym.speed.against_release import suite_speed_up
from noma_gym.speed.against_slsqp import compare
from noma_gym.speed.speed_up import percent_of_plain_speed_up
from noma_gym.speed.timing import cart, stepping, time_ratio, vector_stepping

_VECTOR = 256


class Workload(NamedTuple):
    """One row of the benchmark."""

    name: str
    unit: str
    limit: float | None
    measure: Callable[[], float]
    at_least: bool = False
    """Whether the limit is a floor."""


def _episode(env_id: str) -> int:
    return simulator_type(env_id).settings_type.model_fields["episode_length"].default


def _named(settings: dict[str, Any]) -> str:
    return "".join(f", {name}={value}" for name, value in settings.items())


def _step(env_id: str, limit: float | None, **settings: Any) -> Workload:
    def measure() -> float:
        return time_ratio(stepping(env_id, **settings), cart(), max(_episode(env_id), 200))

    return Workload(f"{env_id}: step{_named(settings)}", "carts", limit, measure)


def _open_stages() -> Iterator[Workload]:
    yield _step("NomaWsr-v0", 5, action="power")
    for stage in ("reward", "power"):
        name = f"NomaWsr-v0: added to a step by a Python {stage} function"
        yield Workload(name, "carts", 3, partial(open_stages.plugin_carts, stage))
    yield Workload(
        "NomaWsr-v0: snapshot and restore",
        "carts",
        5,
        lambda: time_ratio(open_stages.snapshot_and_restore(), cart()),
    )


def _evaluation(policy: str, limit: float) -> Workload:
    measure = partial(open_stages.evaluation_carts, policy)
    return Workload(f"NomaWsr-v0: evaluate {policy}, per slot", "carts", limit, measure)


def _two_threads() -> float:
    one, two = (vector_stepping("NomaWsr-v0", 1_024, num_threads=count) for count in (1, 2))
    return 1.0 / time_ratio(two, one, _episode("NomaWsr-v0") + 1)


def _step_over_parent(env_id: str, parent: str) -> Workload:
    def measure() -> float:
        return time_ratio(stepping(env_id), stepping(parent), 600)

    return Workload(f"{env_id}: step over that of {parent}", "times", 3, measure)


def _vector_step(env_id: str, limit: float | None, **settings: Any) -> Workload:
    def measure() -> float:
        # A restart takes a step of its own, in which no environment moves.
        slots = _episode(env_id)
        carts = time_ratio(vector_stepping(env_id, _VECTOR, **settings), cart(), slots + 1)
        return carts * (slots + 1) / (slots * _VECTOR)

    name = f"{env_id}: step per env of {_VECTOR}{_named(settings)}"
    return Workload(name, "carts", limit, measure)


def _scaling(env_id: str, num_envs: int, **sizes: int) -> Workload:
    """In a vector, where Python's share cannot hide the growth."""

    def measure() -> float:
        tenfold = {name: 10 * size for name, size in sizes.items()}
        large, small = (vector_stepping(env_id, num_envs, **each) for each in (tenfold, sizes))
        return time_ratio(large, small, _episode(env_id) + 1)

    return Workload(f"{env_id}: step with 10 × {' and '.join(sizes)}", "times", 15, measure)


def _solve(env_id: str, method: str, limit: float, **settings: Any) -> Workload:
    def measure() -> float:
        env: Any = gymnasium.make(env_id, **settings).unwrapped
        cycle = itertools.cycle([env.problem() for seed in range(200) if env.reset(seed=seed)])
        return time_ratio(lambda: solve(next(cycle), method), cart(), 200)

    return Workload(f"{env_id}: solve {method}{_named(settings)}", "carts", limit, measure)


def _whms_period() -> float:
    env = gymnasium.make("OverloadedOfdma-v0", num_subcarriers=300, mean_users=40)
    policy, observation = make_policy("whms", env), env.reset(seed=0)[0]

    def period() -> None:
        nonlocal observation
        observation, _, _, truncated, _ = env.step(policy.predict(observation)[0])
        observation = env.reset()[0] if truncated else observation

    return time_ratio(period, cart(), 200)


def _against_slsqp(scenario: int) -> Iterator[Workload]:
    result, name = cache(partial(compare, scenario)), f"HarvestingHetNet-v0: Scenario {scenario}, "
    yield Workload(
        name + "solver's speed over SLSQP's", "times", 50, lambda: result().speed_up, True
    )
    yield Workload(
        name + "GEE at least 99% of SLSQP's", "%", 95, lambda: result().percent_as_good, True
    )


def _footprint(env_id: str, steps: int = 10**6) -> Iterator[Workload]:
    memory = cache(partial(footprint.megabytes, env_id, _VECTOR, steps))
    yield Workload(
        f"{env_id}: first step of a new process",
        "s",
        2,
        partial(footprint.first_step_seconds, env_id),
    )
    yield Workload(f"{env_id}: process with {_VECTOR} envs", "MB", 500, lambda: memory()[0])
    yield Workload(
        f"{env_id}: growth over {steps:,} steps", "MB", 5, lambda: memory()[1] - memory()[0]
    )


def _cold_start(env_id: str, limit: float) -> Workload:
    measure = partial(footprint.cold_start_megacarts, env_id)
    return Workload(f"{env_id}: first step with an empty cache", "million carts", limit, measure)


def _with_exact_power(env_id: str) -> Iterator[Workload]:
    yield _step(env_id, 15)
    yield _vector_step(env_id, 3, bound=False)
    yield _scaling(env_id, 16, num_users=10)
    yield _scaling(env_id, 16, num_subcarriers=10)
    if find_spec("cvxpy"):
        measure = partial(registry.load("noma_gym.speed.against_cvxpy:speed_up"), env_id)
        yield Workload(f"{env_id}: solver's speed over CVXPY's", "times", 100, measure, True)


def _many_cells() -> Iterator[Workload]:
    env_id, large = "MultiCell-v0", {"num_cells": 100, "num_users": 1_000, "action": "power"}

    def growth() -> float:
        times = time_ratio(stepping(env_id, **large), stepping(env_id, action="power"), 50)
        return times / (100 * 1_000 / (5 * 20))

    yield _step(env_id, 5, action="power")
    yield _vector_step(env_id, 2, action="power")
    yield _step(env_id, 20)
    yield _solve(env_id, "search", 30)
    yield Workload(f"{env_id}: growth to 1,000 links, over that of the gains", "times", 1, growth)
    memory = partial(footprint.megabytes, env_id, 1, 60, **large)
    yield Workload(
        f"{env_id}: process with 100 cells, 1,000 links", "MB", 1_000, lambda: memory()[1]
    )


def _training_share() -> float:
    return registry.load_from_agents("timing:environment_percent")("NomaWsr-v0")


def workloads(against: str = "") -> Iterator[Workload]:
    """Give every row. Those with a network need the extra `agents`, and the last one a commit."""
    yield _step("NomaWsr-v0", 5)
    yield from _open_stages()
    yield _vector_step("NomaWsr-v0", 1)
    yield _vector_step("NomaWsr-v0", 0.3, bound=False)
    yield _scaling("NomaWsr-v0", 64, num_users=10)
    yield _scaling("NomaWsr-v0", 64, num_subcarriers=10)
    for method, limit in (("optimal", 10), ("jspa", 50)):
        yield _solve("NomaWsr-v0", method, limit, num_users=30, max_users_per_subcarrier=3)
    yield Workload("NomaWsr-v0: two threads over one, 1,024 envs", "times", 1.6, _two_threads, True)
    yield _evaluation("greedy", 3)
    yield _evaluation("optimal", 5)
    yield from _footprint("NomaWsr-v0")
    yield _cold_start("NomaWsr-v0", 1)
    if find_spec("stable_baselines3"):
        yield _evaluation("pretrained", 10)
        yield Workload("NomaWsr-v0: environment and adapter in training", "%", 10, _training_share)
    yield _step("NomaFair-v0", 5)
    yield _vector_step("NomaFair-v0", None, bound=False)
    for env_id in ("OverloadedOfdma-v0", "MultiUserOfdma-v0"):
        yield _step(env_id, 5)
        yield _vector_step(env_id, 1, bound=False)
        yield from _footprint(env_id)
    yield Workload(
        "OverloadedOfdma-v0: whms and step, 300 subcarriers, 40 users", "carts", 30, _whms_period
    )
    yield _step("HarvestingHetNet-v0", 200)
    yield _scaling("HarvestingHetNet-v0", 8, num_subcarriers=8)
    yield _scaling("HarvestingHetNet-v0", 8, num_subcarriers=8, max_subcarriers_per_user=2)
    yield from _against_slsqp(1)
    yield from _against_slsqp(2)
    yield from _footprint("HarvestingHetNet-v0", 20_000)
    yield _cold_start("HarvestingHetNet-v0", 2)
    yield _step_over_parent("NomaQueues-v0", "NomaWsr-v0")
    yield _step_over_parent("FadingOfdma-v0", "OverloadedOfdma-v0")
    yield _step_over_parent("SolarHetNet-v0", "HarvestingHetNet-v0")
    yield _step("NomaLink-v0", 10)
    yield _vector_step("NomaLink-v0", 4)
    yield from _with_exact_power("NomaQos-v0")
    yield from _with_exact_power("NomaUplink-v0")
    yield from _many_cells()
    yield Workload("Trace of 100 MB: peak memory", "times", 3, footprint.trace_memory_ratio)
    yield Workload(
        "Two jobs: speed-up over plain processes'", "%", 85, percent_of_plain_speed_up, True
    )
    if against:
        name = f"Standard suite: speed over that of {against}"
        yield Workload(name, "times", 3, partial(suite_speed_up, against), True)
