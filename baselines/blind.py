"""Schedulers that look at no channel, for every environment."""

import numpy as np

from noma_gym.base.arrays import Bools
from noma_gym.base.jit import Bound
from noma_gym.loop import picking
from noma_gym.loop.batch import Batch
from noma_gym.policies.schedulers import Baseline, Scheduler

_ODD_MULTIPLIER = np.uint64(0xD1342543DE82EF95)


class _Blind(Scheduler):
    """Picks for a whole batch on a board of its own."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        simulator = batch.simulator
        self.board = picking.new_board(
            simulator.present, simulator.num_subcarriers, simulator.quotas
        )

    def decide_one(self, row: int) -> None:
        self.enter(row, self.board.picks[row])

    def decide(self, rows: Bools) -> None:
        if len(self.plan.power):
            super().decide(rows)
        else:
            np.copyto(self.plan.picks, self.board.picks, where=rows[:, None, None])


class Random(_Blind):
    """Every place filled at random within the quotas. The episode's seed decides how."""

    has_weights = True

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._pick = Bound(picking.pick_at_random, self.board)

    def decide(self, rows: Bools) -> None:
        simulator = self.batch.simulator
        keys = (simulator.keys + simulator.slots.astype(np.uint64) + np.uint64(1)) * _ODD_MULTIPLIER
        for row in rows.nonzero()[0] if len(self.plan.weights) else ():
            self.plan.weights[row] = np.random.default_rng(keys[row]).random(simulator.num_users)
        self._pick(rows, keys.reshape(-1, 1))
        super().decide(rows)


class RoundRobin(_Blind):
    """The users in turn, place by place, going on where the last slot stopped."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._pick = Bound(picking.pick_listed, self.board, np.zeros(batch.num_envs, np.int64))

    def decide(self, rows: Bools) -> None:
        present, places = self.board.present, self.board.picks[0].size
        turns = self.batch.simulator.slots[:, None] * places + np.arange(places)
        ranks = turns % np.maximum(present.sum(axis=1, keepdims=True), 1)
        self._pick(rows, np.take_along_axis(np.argsort(~present, kind="stable"), ranks, axis=1))
        super().decide(rows)


BASELINES = {"round-robin": Baseline(RoundRobin), "random": Baseline(Random)}
