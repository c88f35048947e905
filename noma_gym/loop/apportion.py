"""From one share per user to whole subcarriers."""

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.problem import IDLE
from noma_gym.loop.picking import Board


@inline
def _count_seats(shares: Floats, seats: Ints, total_seats: int) -> None:
    """Huntington and Hill's method, which minimises the sum of share² / seats."""
    claimants = 0
    for share in shares:
        claimants += share > 0.0
    if claimants == 0:
        seats.fill(0)
        return
    # The method never gives less than this, so only the last few seats need a contest.
    scale = max(total_seats - claimants, 0) / shares.sum()
    for user in range(len(shares)):
        seats[user] = int(shares[user] * scale)
    for _ in range(total_seats - seats.sum()):
        winner, best = 0, 0.0
        for user in range(len(shares)):
            claim = shares[user] ** 2 / max(seats[user] * (seats[user] + 1.0), 1e-200)
            if claim > best:
                winner, best = user, claim
        seats[winner] += 1


@kernel
def pick_by_share(
    board: Board, dropped: Ints, standing: Ints, rows: Bools, actions: Floats
) -> None:
    """Give each user its count of subcarriers, first those that it holds. Overwrites `actions`."""
    num_subcarriers = board.picks.shape[1]
    for env in range(len(rows)):
        if not rows[env]:
            continue
        shares, owed = actions[env], board.held[env]
        dropped[env] = 0
        for user in range(len(shares)):
            shares[user] = (shares[user] + 1.0) * board.present[env, user]
        _count_seats(shares, owed, num_subcarriers)
        for n in range(num_subcarriers):
            holder = standing[env, n]
            keeps = holder != IDLE and owed[holder] > 0
            board.picks[env, n, 0] = holder if keeps else IDLE
            if keeps:
                owed[holder] -= 1
        n = 0
        for user in range(len(shares)):
            for _ in range(owed[user]):
                while board.picks[env, n, 0] != IDLE:
                    n += 1
                board.picks[env, n, 0] = user
