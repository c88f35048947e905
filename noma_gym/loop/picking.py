"""Kernels that turn actions into picks under the quotas."""

from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import sort_descending
from noma_gym.base.problem import IDLE, Quotas
from noma_gym.base.streams import Stream, uniform


class Board(NamedTuple):
    """The picks of a batch and the rules that they obey."""

    picks: Ints
    """Environments × subcarriers × places."""
    present: Bools
    """Environments × users."""
    held: Ints
    """Environments × users: how many subcarriers each has."""
    quotas: Quotas


def new_board(present: Bools, num_subcarriers: int, quotas: Quotas) -> Board:
    """Return an empty board for the environments whose users are `present`."""
    picks = np.full((len(present), num_subcarriers, quotas.places), IDLE, dtype=np.int64)
    return Board(picks, present, np.zeros(present.shape, dtype=np.int64), quotas)


@inline
def wipe(board: Board, env: int) -> None:
    """Take back all of an environment's picks."""
    picks = board.picks[env].reshape(board.picks[env].size)
    for index in range(len(picks)):
        picks[index] = IDLE
    for user in range(board.held.shape[1]):
        board.held[env, user] = 0


@inline
def free_place(board: Board, env: int, subcarrier: int, user: int) -> int:
    """The place that `user` would take on a subcarrier, or -1 if it may not join."""
    quotas = board.quotas
    if board.present[env, user] and board.held[env, user] < quotas.per_user:
        peers = 0
        for place in range(quotas.places):
            holder = board.picks[env, subcarrier, place]
            if holder == IDLE:
                return place if peers < quotas.per_tier else -1
            if holder == user:
                break
            peers += quotas.tiers[holder] == quotas.tiers[user]
    return -1


@inline
def pick(board: Board, env: int, subcarrier: int, choice: int) -> int:
    """Make one pick. Returns 1 if it had to be dropped, and 0 if it was kept or idle."""
    if choice == board.present.shape[1]:
        return 0
    place = free_place(board, env, subcarrier, choice)
    if place < 0:
        return 1
    board.picks[env, subcarrier, place] = choice
    board.held[env, choice] += 1
    return 0


@kernel
def all_within(values: np.ndarray, low: float, high: float) -> bool:
    """Whether every entry of a contiguous array lies in the range. NaN does not."""
    flat = values.reshape(values.size)
    inside = True
    for index in range(len(flat)):
        inside &= (low <= flat[index]) & (flat[index] <= high)
    return inside


@kernel
def pick_listed(board: Board, dropped: Ints, rows: Bools, choices: Ints) -> None:
    """Make the picks listed for each place of each subcarrier, in that order."""
    _, num_subcarriers, places = board.picks.shape
    for env in range(len(rows)):
        if rows[env]:
            wipe(board, env)
            count = 0
            for n in range(num_subcarriers):
                for place in range(places):
                    count += pick(board, env, n, choices[env, n * places + place])
            dropped[env] = count


@kernel
def pick_by_score(board: Board, dropped: Ints, order: Ints, rows: Bools, scores: Floats) -> None:
    """Pick the links with positive scores, highest first and ties to the lower user.

    `scores` is overwritten, and `order` is two rows of working space.
    """
    num_subcarriers = board.picks.shape[1]
    for env in range(len(rows)):
        if not rows[env]:
            continue
        wipe(board, env)
        count = 0
        for link in range(scores.shape[1]):
            if scores[env, link] > 0.0:
                scores[env, count], order[0, count] = scores[env, link], link
                count += 1
        sort_descending(scores[env], order[1, :count])
        dropped[env] = 0
        for rank in order[1, :count]:
            user, n = divmod(order[0, rank], num_subcarriers)
            dropped[env] += pick(board, env, n, user)


@kernel
def pick_next(board: Board, dropped: Ints, turns: Ints, rows: Bools, choices: Ints) -> None:
    """Make each environment's pick for the place whose turn it is."""
    for env in range(len(rows)):
        if rows[env]:
            dropped[env] = pick(board, env, turns[env] // board.quotas.places, choices[env, 0])
            turns[env] += 1


@kernel
def mask_next(board: Board, turns: Ints, masks: Bools) -> None:
    """Mark the users whose pick would be kept at each environment's turn."""
    for env in range(len(turns)):
        for user in range(board.present.shape[1]):
            masks[env, user] = free_place(board, env, turns[env] // board.quotas.places, user) >= 0


@kernel
def pick_at_random(board: Board, rows: Bools, streams: Stream) -> None:
    """Fill every place with a user drawn from those who may take it."""
    _, num_subcarriers, places = board.picks.shape
    for env in range(len(rows)):
        if not rows[env]:
            continue
        wipe(board, env)
        for place in range(num_subcarriers * places):
            n, winner, seen = place // places, board.present.shape[1], 0
            for user in range(board.present.shape[1]):
                if free_place(board, env, n, user) >= 0:
                    seen += 1
                    if uniform(streams[env]) * seen < 1.0:
                        winner = user
            pick(board, env, n, winner)


@kernel
def pick_in_turn(board: Board, slots: Ints, rows: Bools) -> None:
    """Deal the subcarriers to the present users, from a user that moves on with every slot."""
    _, num_subcarriers, _ = board.picks.shape
    num_users = board.present.shape[1]
    for env in range(len(rows)):
        if not rows[env]:
            continue
        wipe(board, env)
        user = slots[env] * num_subcarriers % num_users
        for n in range(num_subcarriers):
            for _ in range(num_users):
                tried, user = user, (user + 1) % num_users
                if pick(board, env, n, tried) == 0:
                    break
