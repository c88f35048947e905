"""Advancing a batch on several threads, with the same results as on one."""

import copy
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from noma_gym.base.arrays import Bools, Ints
from noma_gym.loop.simulator import Simulator


class Crew:
    """Copies of a simulator that share its state and have working space of their own.

    Each advances its own rows. Threads last for one step only, so none is alive at a fork.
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
        with ThreadPoolExecutor(len(others)) as pool:
            jobs = [
                pool.submit(member.advance, share, picks)
                for member, share in zip(others, shares[1:], strict=True)
            ]
            first.advance(shares[0], picks)
        for job in jobs:
            job.result()
