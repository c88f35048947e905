"""Newton's method for a fixed selection of users, shared by rate targets and the uplink.

The links of a subcarrier form a stack, and each has a height: a rate in the downlink, a received
power in the uplink. Both problems minimise a sum of convex functions of the stacks' tails, the
sums of the heights from one link onwards, while each user's links keep a total. The inverse of such
a Hessian joins only neighbours in a stack, so a step solves one equation for each user.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints, buffers
from noma_gym.base.jit import inline, kernel
from noma_gym.base.linear import solve_positive
from noma_gym.base.problem import IDLE

MAX_COUPLED_USERS = 500
"""Newton's method keeps a table of users × users."""
MAX_ROUNDS = 200
_TIE = 1e-9
"""The least curvature between neighbours, relative to that of the stack below them."""
_BOLD_ROUNDS = 8


class Stacks(NamedTuple):
    """The selected links, subcarrier after subcarrier."""

    first: Ints
    """Where each subcarrier's links start, and where the last one's end."""
    user: Ints
    subcarrier: Ints
    noise: Floats
    height: Floats
    held: Ints
    """How many links each user has."""
    links: Ints
    """A row for each user that begins with its links."""


class Model(NamedTuple):
    """The cost near the present heights. The first four have an entry for each link."""

    slope: Floats
    """Of the cost in the height, less what the user's present multiplier pays for it."""
    curvature: Floats
    """Of the cost in the tail that starts here."""
    use: Floats
    """What a unit of height adds to the user's total."""
    strain: Floats
    """The model can be trusted while strain × the tail's change stays below one."""
    total: Floats
    tight: Bools
    """Whether a user's total must be met exactly. Otherwise it may be exceeded."""


class Step(NamedTuple):
    """The working tables of one step."""

    free: Bools
    below: Ints
    """The nearest free link before this one in its stack, or -1."""
    give: Floats
    bias: Floats
    move: Floats
    reached: Floats
    row: Ints
    multiplier: Floats
    matrix: Floats


def new_stacks(num_users: int, num_subcarriers: int, places: int) -> tuple[Stacks, Model, Step]:
    """Return the buffers for one selection."""
    links = num_subcarriers * places
    rows = min(num_users, links)

    def indices(**sizes: Any) -> dict[str, Any]:
        return {name: np.zeros(size, dtype=np.int64) for name, size in sizes.items()}

    lists = indices(user=links, subcarrier=links, first=num_subcarriers + 1)
    by_user = indices(held=num_users, links=(num_users, num_subcarriers))
    system = indices(below=links, row=num_users)
    system |= {"multiplier": np.zeros(rows), "matrix": np.zeros((rows, rows))}
    return (
        buffers(Stacks, links, **lists, **by_user),
        buffers(Model, links, total=np.zeros(num_users), tight=np.zeros(num_users, dtype=bool)),
        buffers(Step, links, free=np.zeros(links, dtype=bool), **system),
    )


@kernel
def stack_up(cnr: Floats, picks: Ints, keys: Floats, stacks: Stacks) -> None:
    """Load the picked links that have a gain and a key, at zero height.

    Each stack is in falling order of `keys`, users × subcarriers, and then in the users' order.
    """
    count = 0
    stacks.held.fill(0)
    for n in range(len(picks)):
        for user in picks[n]:
            if user == IDLE or cnr[user, n] <= 0.0 or math.isnan(keys[user, n]):
                continue
            link = count
            while link > stacks.first[n]:
                other = stacks.user[link - 1]
                ahead, key = keys[other, n], keys[user, n]
                if ahead > key or (ahead == key and other < user):
                    break
                stacks.user[link] = other
                link -= 1
            stacks.user[link], stacks.subcarrier[count] = user, n
            count += 1
        stacks.first[n + 1] = count
    for link in range(count):
        user = stacks.user[link]
        stacks.noise[link], stacks.height[link] = 1.0 / cnr[user, stacks.subcarrier[link]], 0.0
        stacks.links[user, stacks.held[user]] = link
        stacks.held[user] += 1


@inline
def _join(stacks: Stacks, model: Model, step: Step, n: int) -> None:
    """Enter a stack in the equations: tail's change = give × (difference of multipliers − bias)."""
    below, curvature, all_curvature, bias, emptied = -1, 0.0, 0.0, 0.0, 0.0
    low_row, low_use = -1, 0.0
    for link in range(stacks.first[n], stacks.first[n + 1]):
        curvature += model.curvature[link]
        all_curvature += model.curvature[link]
        if not step.free[link]:
            bias -= curvature * stacks.height[link]
            emptied += stacks.height[link]
            continue
        give = 1.0 / max(curvature, _TIE * all_curvature)
        bias += model.slope[link]
        step.below[link], step.give[link], step.bias[link] = below, give, bias
        row, use = step.row[stacks.user[link]], model.use[link]
        if row >= 0:
            step.matrix[row, row] += give * use * use
            step.multiplier[row] += use * (give * bias - stacks.height[link])
        if low_row >= 0:
            step.matrix[low_row, low_row] += give * low_use * low_use
            step.multiplier[low_row] -= low_use * (give * bias + emptied)
            if row >= 0:
                step.matrix[min(row, low_row), max(row, low_row)] -= give * use * low_use
        below, low_row, low_use = link, row, use
        curvature, bias, emptied = 0.0, -model.slope[link], 0.0
    if low_row >= 0:
        step.multiplier[low_row] -= low_use * emptied


@inline
def _pay(stacks: Stacks, model: Model, step: Step, link: int) -> float:
    if link < 0 or step.row[stacks.user[link]] < 0:
        return 0.0
    return step.multiplier[step.row[stacks.user[link]]] * model.use[link]


@inline
def _aim(stacks: Stacks, model: Model, step: Step) -> None:
    """Set the move to the model's minimum, with the links that are not free emptied."""
    rows = 0
    for user in range(len(step.row)):
        step.row[user] = rows if model.tight[user] else -1
        if model.tight[user]:
            step.multiplier[rows] = model.total[user]
            rows += 1
    for row in range(rows):
        for column in range(row, rows):
            step.matrix[row, column] = 0.0
    for n in range(len(stacks.first) - 1):
        _join(stacks, model, step, n)
    solve_positive(step.matrix, step.multiplier, rows)
    for n in range(len(stacks.first) - 1):
        tail = 0.0
        for link in range(stacks.first[n + 1] - 1, stacks.first[n] - 1, -1):
            step.move[link] = -stacks.height[link]
            if step.free[link]:
                pull = _pay(stacks, model, step, link) - _pay(stacks, model, step, step.below[link])
                step.move[link] = step.give[link] * (pull - step.bias[link]) - tail
            tail += step.move[link]


@inline
def _block(stacks: Stacks, model: Model, step: Step, bold: bool) -> bool:
    """Impose the first limit that the move breaks, or all if `bold`. Return whether it broke any.

    One at a time, the model falls with every change. All at once is faster, but may not descend.
    """
    nearest, empty, tighten = 1.0, -1, -1
    for user in range(len(step.row)):
        links = stacks.links[user, : stacks.held[user]]
        if not model.tight[user] and model.total[user] > 0.0:
            spare = spare_after = -model.total[user]
            for link in links:
                spare += model.use[link] * step.reached[link]
                spare_after += model.use[link] * (stacks.height[link] + step.move[link])
            if spare_after < 0.0 and len(links):
                share = max(spare, 0.0) / (max(spare, 0.0) - spare_after)
                if share <= nearest:
                    nearest, empty, tighten = share, -1, user
                if bold:
                    model.tight[user] = True
                    continue
        for link in links:
            after = stacks.height[link] + step.move[link]
            if after < 0.0:
                share = step.reached[link] / (step.reached[link] - after)
                if share <= nearest:
                    nearest, empty, tighten = share, link, -1
                if bold:
                    step.free[link] = False
    if empty >= 0:
        step.free[empty] = False
    if tighten >= 0:
        model.tight[tighten] = True
    for link in range(0 if bold else stacks.first[-1]):
        ahead = stacks.height[link] + step.move[link] - step.reached[link]
        step.reached[link] = max(step.reached[link] + nearest * ahead, 0.0)
    return max(empty, tighten) >= 0


@kernel
def newton_step(
    stacks: Stacks, model: Model, step: Step, round_: int, may_open: np.bool_
) -> tuple[float, float, float]:
    """Set the move towards the optimum. A link at zero height takes part only if `may_open`.

    Returns how much of the move the model advises, and the largest rise and fall of a tail along
    the whole move, each times its strain.
    """
    for link in range(stacks.first[-1]):
        step.reached[link] = stacks.height[link]
        step.free[link] = stacks.height[link] > 0.0 or (may_open and model.slope[link] < 0.0)
    while True:
        _aim(stacks, model, step)
        if not _block(stacks, model, step, round_ < _BOLD_ROUNDS):
            break
    slope = curvature = rise = fall = 0.0
    for n in range(len(stacks.first) - 1):
        tail = 0.0
        for link in range(stacks.first[n + 1] - 1, stacks.first[n] - 1, -1):
            tail += step.move[link]
            slope += model.slope[link] * step.move[link]
            curvature += model.curvature[link] * tail * tail
            rise, fall = max(rise, model.strain[link] * tail), max(fall, -model.strain[link] * tail)
    return min(1.0, -1.2 * slope / curvature) if slope < 0.0 else 0.0, rise, fall
