"""Kernels that turn actions into picks under the quotas."""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Bools, Floats, Ints
from noma_gym.jit import kernel
from noma_gym.problem import IDLE
from noma_gym.streams import Stream, uniform


class Board(NamedTuple):
    """The picks of a batch and the rules that they obey."""

    picks: Ints
    """Environments × subcarriers × places."""
    present: Bools
    """Environments × users."""

    def blank(self, env: int) -> "Board":
        """Return an empty board of one under an environment's rules."""
        return Board(np.full_like(self.picks[:1], IDLE), self.present[env : env + 1])


@kernel
def free_place(board: Board, env: int, subcarrier: int, user: int) -> int:
    """The place that `user` would take on a subcarrier, or -1 if it may not join."""
    if board.present[env, user]:
        for place in range(board.picks.shape[2]):
            holder = board.picks[env, subcarrier, place]
            if holder == IDLE:
                return place
            if holder == user:
                break
    return -1


@kernel
def _drops(board: Board, env: int, subcarrier: int, choice: int) -> int:
    """Make one pick. Returns 1 if it had to be dropped, and 0 if it was kept or idle."""
    if choice == board.present.shape[1]:
        return 0
    place = free_place(board, env, subcarrier, choice)
    if place < 0:
        return 1
    board.picks[env, subcarrier, place] = choice
    return 0


@kernel
def all_within(values: Floats | Ints, low: float, high: float) -> bool:
    """Whether every entry of a contiguous array lies in the range. NaN does not."""
    inside = True
    for value in values.reshape(values.size):
        inside &= low <= value <= high
    return inside


@kernel
def pick_listed(board: Board, rows: Bools, choices: Ints, dropped: Ints) -> None:
    """Make the picks listed for each place of each subcarrier, in that order."""
    _, num_subcarriers, places = board.picks.shape
    for env in range(len(rows)):
        if rows[env]:
            board.picks[env].fill(IDLE)
            count = 0
            for n in range(num_subcarriers):
                for place in range(places):
                    count += _drops(board, env, n, choices[env, n * places + place])
            dropped[env] = count


@kernel
def pick_by_score(board: Board, rows: Bools, scores: Floats, dropped: Ints) -> None:
    """Pick the links with positive scores, highest first and ties to the lower user."""
    _, num_subcarriers, places = board.picks.shape
    for env in range(len(rows)):
        if not rows[env]:
            continue
        board.picks[env].fill(IDLE)
        for n in range(num_subcarriers):
            for user in range(scores.shape[1]):
                dropped[env] += scores[env, user, n] > 0.0
            for place in range(places):
                winner, best = IDLE, 0.0
                for user in range(scores.shape[1]):
                    if scores[env, user, n] > best and free_place(board, env, n, user) >= 0:
                        winner, best = user, scores[env, user, n]
                if winner == IDLE:
                    break
                board.picks[env, n, place] = winner
                dropped[env] -= 1


@kernel
def pick_next(board: Board, rows: Bools, turns: Ints, choices: Ints, dropped: Ints) -> None:
    """Make each environment's pick for the place whose turn it is."""
    for env in range(len(rows)):
        if rows[env]:
            subcarrier = turns[env] // board.picks.shape[2]
            dropped[env] = _drops(board, env, subcarrier, choices[env])
            turns[env] += 1


@kernel
def mask_next(board: Board, turns: Ints, masks: Bools) -> None:
    """Mark the users whose pick would be kept at each environment's turn."""
    for env in range(len(turns)):
        for user in range(board.present.shape[1]):
            masks[env, user] = free_place(board, env, turns[env] // board.picks.shape[2], user) >= 0


@kernel
def mark_picked(board: Board, picked: np.ndarray) -> None:
    """Set the picked links to 1 in a zeroed array of environments × users × subcarriers."""
    num_envs, num_subcarriers, _ = board.picks.shape
    for env in range(num_envs):
        for n in range(num_subcarriers):
            for user in board.picks[env, n]:
                if user != IDLE:
                    picked[env, user, n] = 1


@kernel
def pick_at_random(board: Board, stream: Stream) -> None:
    """Fill every place of an empty board of one with a user drawn from those who may take it."""
    _, num_subcarriers, places = board.picks.shape
    for n in range(num_subcarriers):
        for _ in range(places):
            winner, seen = board.present.shape[1], 0
            for user in range(board.present.shape[1]):
                if free_place(board, 0, n, user) >= 0:
                    seen += 1
                    if uniform(stream) * seen < 1.0:
                        winner = user
            _drops(board, 0, n, winner)
