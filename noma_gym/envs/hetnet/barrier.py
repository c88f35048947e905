"""The slacks and multipliers of a primal-dual interior-point method.

A constraint is `value ≥ 0`. An elastic one may fall short at the price PENALTY, so that a problem
with unreachable rate targets still has a solution, which shows who misses out.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, buffers
from noma_gym.base.jit import inline, kernel

PENALTY = 1e3
_TO_BOUNDARY = 0.99


class Barrier(NamedTuple):
    """One entry for each constraint; the first `num_elastic` are elastic."""

    num_elastic: int
    on: Bools
    value: Floats
    change: Floats
    """What a full Newton step adds to the value, to first order."""
    slack: Floats
    shortfall: Floats
    multiplier: Floats
    stiffness: Floats
    force: Floats
    """A full step takes the multiplier to force − stiffness · change."""


def new_barrier(num_elastic: int, size: int) -> Barrier:
    """Return the buffers for `size` constraints."""
    return buffers(Barrier, size, num_elastic=num_elastic, on=np.zeros(size, dtype=bool))


@kernel
def centre(barrier: Barrier, gap: float) -> None:
    """Restart from the current values, with slack × multiplier about `gap`."""
    for i in range(len(barrier.on)):
        if not barrier.on[i]:
            barrier.multiplier[i] = 0.0
            continue
        old = min(barrier.multiplier[i], 0.1 * PENALTY)
        slack = max(barrier.value[i], min(gap / old, 0.3))
        multiplier = max(gap / slack, old if slack > barrier.value[i] else 0.0)
        barrier.slack[i], barrier.multiplier[i] = slack, multiplier
        barrier.shortfall[i] = gap / (PENALTY - multiplier) if i < barrier.num_elastic else 0.0


@inline
def mean_gap(barrier: Barrier) -> float:
    """The mean of slack × multiplier, which is zero at the optimum."""
    total, count = 0.0, 0
    for i in range(len(barrier.on)):
        if barrier.on[i]:
            total += barrier.slack[i] * barrier.multiplier[i]
            total += barrier.shortfall[i] * (PENALTY - barrier.multiplier[i])
            count += 1 + (i < barrier.num_elastic)
    return total / count


@inline
def linearise(barrier: Barrier, gap: float) -> None:
    """Set each constraint's stiffness and force for a step towards `gap`."""
    for i in range(len(barrier.on)):
        if not barrier.on[i]:
            barrier.stiffness[i] = barrier.force[i] = 0.0
            continue
        inverse = 1.0 / barrier.multiplier[i]
        give, lack = barrier.slack[i] * inverse, gap * inverse + barrier.slack[i] - barrier.value[i]
        if i < barrier.num_elastic:
            shortfall, spare = barrier.shortfall[i], PENALTY - barrier.multiplier[i]
            give += shortfall / spare
            lack -= shortfall + (gap - shortfall * PENALTY) / spare
        barrier.stiffness[i] = 1.0 / give
        barrier.force[i] = lack * barrier.stiffness[i]


@inline
def _direction(barrier: Barrier, i: int, gap: float) -> tuple[float, float, float]:
    """A full step's change of the multiplier, the slack and the shortfall."""
    old, new = barrier.multiplier[i], barrier.force[i] - barrier.stiffness[i] * barrier.change[i]
    shortfall = 0.0
    if i < barrier.num_elastic:
        shortfall = (gap - barrier.shortfall[i] * (PENALTY - new)) / (PENALTY - old)
    return new - old, (gap - barrier.slack[i] * new) / old, shortfall


@inline
def advance(barrier: Barrier, gap: float, longest: float) -> float:
    """Take the longest step that keeps slacks and multipliers positive, and return its length."""
    primal, dual = longest / _TO_BOUNDARY, 1.0 / _TO_BOUNDARY
    for i in range(len(barrier.on)):
        if not barrier.on[i]:
            continue
        multiplier, slack, shortfall = _direction(barrier, i, gap)
        if barrier.slack[i] + primal * slack < 0.0:
            primal = -barrier.slack[i] / slack
        if barrier.shortfall[i] + primal * shortfall < 0.0:
            primal = -barrier.shortfall[i] / shortfall
        if barrier.multiplier[i] + dual * multiplier < 0.0:
            dual = -barrier.multiplier[i] / multiplier
        if i < barrier.num_elastic and barrier.multiplier[i] + dual * multiplier > PENALTY:
            dual = (PENALTY - barrier.multiplier[i]) / multiplier
    primal, dual = primal * _TO_BOUNDARY, dual * _TO_BOUNDARY
    for i in range(len(barrier.on)):
        if barrier.on[i]:
            multiplier, slack, shortfall = _direction(barrier, i, gap)
            barrier.multiplier[i] += dual * multiplier
            barrier.slack[i] += primal * slack
            barrier.shortfall[i] += primal * shortfall
    return primal
