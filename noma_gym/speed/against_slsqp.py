"""The HetNet's compiled solver beside SciPy's SLSQP, on random feasible assignments."""

import itertools
import time
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from noma_gym.base.arrays import Bools
from noma_gym.base.solving import solve
from noma_gym.loop.batch import Batch
from noma_gym.loop.single import SingleEnv


class Comparison(NamedTuple):
    """How the solver fares against SLSQP."""

    speed_up: float
    percent_as_good: float
    """Of assignments on which it has no outage, and at least 99% of SLSQP's GEE."""


def random_assignment(problem: Any, rng: np.random.Generator) -> Bools:
    """Return an assignment in which the users, in random turns, fill the quotas at random."""
    quotas, table = problem.quotas, np.zeros(problem.gains.shape[1:], dtype=bool)
    for _ in range(quotas.per_user):
        for user in rng.permutation(len(table)):
            peers = table[quotas.tiers == quotas.tiers[user]].sum(axis=0)
            if len(free := np.flatnonzero((peers < quotas.per_tier) & ~table[user])):
                table[user, rng.choice(free)] = True
    return table


def compare(scenario: int, count: int = 200) -> Comparison:
    """Run both on one core, on the first `count` assignments where SLSQP meets every target."""
    import scipy.optimize  # noqa: F401 (Its thread pool must exist before it can be limited.)

    env = SingleEnv(Batch("HarvestingHetNet-v0", 1, {"scenario": scenario}))
    seconds, as_good = [], []
    with threadpool_limits(1):
        for seed in itertools.count():
            env.reset(seed=seed)
            problem = env.problem()
            problem = problem.replace(
                assignment=random_assignment(problem, np.random.default_rng(seed))
            )
            clock, solutions = [time.perf_counter()], []
            for method in ("slsqp", "power"):
                solutions.append(solve(problem, method))
                clock.append(time.perf_counter())
            theirs, ours = solutions
            if theirs.feasible:
                seconds.append(np.diff(clock))
                as_good.append(ours.feasible and ours.value >= 0.99 * theirs.value)
            if len(as_good) == count:
                break
    slow, fast = np.sum(seconds[1:], axis=0)  # The first solve loads code.
    return Comparison(float(slow / fast), 100 * float(np.mean(as_good)))
