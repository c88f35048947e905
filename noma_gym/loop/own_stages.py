"""The power and reward stages as a user's functions."""

import math
import reprlib
from typing import Any

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.plugins import Plugin
from noma_gym.base.problem import Solution, to_assignment
from noma_gym.loop.power import ROUNDING, Limits, is_proper
from noma_gym.loop.simulator import Info, Simulator


def own_reward(plugin: Plugin, slot: int, info: Info) -> float:
    """Return what a user's function makes of a slot's `info`."""
    answer: Any = plugin(slot, info)
    if not isinstance(answer, float):
        is_number = isinstance(answer, int | np.generic | np.ndarray) and np.ndim(answer) == 0
        if not (is_number and np.asarray(answer).dtype.kind in "biuf"):
            raise plugin.fault(slot, f"returned {reprlib.repr(answer)}, not one number")
    if not math.isfinite(answer):
        raise plugin.fault(slot, f"returned {answer}, not a finite number")
    return float(answer)


def _improper(watts: Floats, assignment: Bools) -> str:
    wrong = ~((watts >= 0.0) & (watts < math.inf))
    user, n = np.argwhere(wrong if wrong.any() else (watts > 0.0) & ~assignment)[0]
    why = "is not a finite power of 0 or more" if wrong.any() else "the assignment leaves out"
    return f"returned {watts[user, n]:g} W for user {user} on subcarrier {n}, which {why}"


def _excess(watts: Floats, limits: Limits, row: int) -> str | None:
    budgets = limits.budgets[row if len(limits.budgets) > 1 else 0]
    by_payer = np.bincount(limits.payer, watts.sum(axis=1), len(budgets))
    for what, spent, most in (
        ("in all" if len(budgets) == 1 else "from budget {}", by_payer, budgets),
        ("on subcarrier {}", watts.sum(axis=0), limits.subcarrier),
        ("for user {} on subcarrier {}", watts, limits.link),
    ):
        for index in map(tuple, np.argwhere(spent > most * (1.0 + ROUNDING))):
            found = f"{spent[index]:.6g} W {what.format(*index)}"
            return f"returned too much power: {found}, where the limit is {most[index]:.6g} W"
    return None


def own_power(plugin: Plugin, simulator: Simulator, rows: Bools, picks: Ints) -> None:
    """Ask a user's function for the power of the picks, and grant it if it keeps the limits."""
    stage, sizes = simulator.power, simulator.layout
    assert stage is not None
    asking = rows.nonzero()[0].tolist()
    for row in asking:
        slot, assignment = simulator.slots.item(row), to_assignment(picks[row], sizes.num_users)
        answer = plugin(slot, simulator.problem(row), assignment.copy())
        answer = answer.power if isinstance(answer, Solution) else answer
        watts = stage.asked[row]
        watts[:] = plugin.array(
            slot, answer, users=sizes.num_users, subcarriers=sizes.num_subcarriers
        )
        if not is_proper(watts, assignment):
            raise plugin.fault(slot, _improper(watts, assignment))
    if simulator.grant_power(rows, picks):
        for row in asking:
            if excess := _excess(stage.asked[row], stage.limits, row):
                raise plugin.fault(simulator.slots.item(row), excess)
