"""Schedulers that look at no channel, for every environment."""

import numpy as np

from noma_gym.base.arrays import Ints
from noma_gym.loop import picking
from noma_gym.loop.batch import Batch

_ODD_MULTIPLIER = 0xD1342543DE82EF95


def _empty_board(batch: Batch, row: int) -> picking.Board:
    simulator = batch.simulator
    present = simulator.present[row : row + 1]
    return picking.new_board(present, simulator.layout.num_subcarriers, simulator.quotas)


def random(batch: Batch, row: int) -> Ints:
    """Every place filled at random within the quotas. The episode's seed decides how."""
    key = (int(batch.episode_keys[row]) + int(batch.simulator.slots[row]) + 1) * _ODD_MULTIPLIER
    board = _empty_board(batch, row)
    picking.pick_at_random(board, np.array([key % 2**64], dtype=np.uint64))
    return board.picks[0]


def round_robin(batch: Batch, row: int) -> Ints:
    """The users in turn, place by place, going on where the last slot stopped."""
    board = _empty_board(batch, row)
    users = np.flatnonzero(board.present)
    if len(users):
        turns = batch.simulator.slots[row] * board.picks.size + np.arange(board.picks.size)
        choices = users[turns % len(users)][None]
        picking.pick_listed(board, np.zeros(1, dtype=np.int64), np.ones(1, dtype=bool), choices)
    return board.picks[0]


SCHEDULERS = {"round-robin": round_robin, "random": random}
