"""Water-filling, and the rates and WHMS of an assignment."""

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import water_level
from noma_gym.base.problem import IDLE
from noma_gym.envs.overloaded.problem import Cell, link_rate

EMPTY_CELL = 1.0
"""The WHMS, bound and satisfaction of a cell without users: every demand is met."""


@inline
def water_fill(noise: Floats, budget: float, power: Floats) -> None:
    """Set the power that maximises the total rate: problem (1) of the paper."""
    level = water_level(noise, budget)
    for n in range(len(noise)):
        power[n] = max(level - noise[n], 0.0)


@kernel
def score(cell: Cell, holders: Ints, rates: Floats) -> float:
    """Set each user's rate and return the WHMS, which is 0 if a user has nothing."""
    rates.fill(0.0)
    for n in range(len(holders)):
        if holders[n] != IDLE:
            rates[holders[n]] += link_rate(cell, holders[n], n)
    demand = burden = 0.0
    for user in range(len(rates)):
        if cell.demands[user] > 0.0:
            demand += cell.demands[user]
            burden += cell.demands[user] / rates[user] * cell.demands[user]
    return demand / burden if demand > 0.0 else EMPTY_CELL
