"""Advancing a batch on several threads, with the same results as on one."""

import copy
import os
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache

import numpy as np

from noma_gym.base.arrays import Bools, Ints
from noma_gym.loop.simulator import Simulator

MAX_THREADS = 256


@cache
def _pool() -> ThreadPoolExecutor:
    """The process's threads, each started when it is first needed."""
    return ThreadPoolExecutor(MAX_THREADS, "noma-gym")


def _dismiss() -> None:
    """A forked child would wait for ever for threads that it does not have."""
    pool = _pool()
    _pool.cache_clear()
    pool.shutdown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_dismiss)


class Crew:
    """Copies of a simulator that share its state and have working space of their own.

    Each advances its own rows.
    """

    def __init__(self, simulator: Simulator, num_threads: int) -> None:
        count = min(num_threads, simulator.num_envs) if simulator.compiled else 1
        shared = {id(each): each for each in simulator.state + simulator.constants}
        self._members = [simulator]
        self._members += [copy.deepcopy(simulator, dict(shared)) for _ in range(count - 1)]
        member_of = np.arange(simulator.num_envs) * count // simulator.num_envs
        self._shares = member_of == np.arange(count)[:, None]

    def advance(self, rows: Bools, picks: Ints) -> None:
        """Do what `Simulator.advance` does."""
        first, *others = self._members
        if not others:
            first.advance(rows, picks)
            return
        shares = self._shares & rows
        jobs = [
            _pool().submit(member.advance, share, picks)
            for member, share in zip(others, shares[1:], strict=True)
        ]
        try:
            first.advance(shares[0], picks)
        finally:
            wait(jobs)
        for job in jobs:
            job.result()
