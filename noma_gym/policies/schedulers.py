"""Schedulers: what plans a slot for the environments of a batch, in any action form."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.errors import InputError
from noma_gym.base.problem import (
    Answers,
    Solution,
    checked_assignment,
    checked_quotas,
    to_assignment,
    to_picks,
)
from noma_gym.base.registry import Method
from noma_gym.base.settings import POWER_FORMS
from noma_gym.base.validation import numbers, spread
from noma_gym.loop.batch import Batch
from noma_gym.radio.adaptation import AUTOMATIC

Rule = Callable[[Batch, Bools], Answers]
"""From a batch and a mask of its environments to their answers for the slot."""


def of_problems(function: Callable[[Any], Answers], batch: Batch, rows: Bools) -> Answers:
    """Be the `Rule` of a function that sees only the problems, all at once."""
    batch.require_started()
    simulator: Any = batch.simulator
    return function(simulator.problem(rows))


class Scheduler:
    """Fills `plan` for one batch.

    Attributes:
        remark: What a table must say beside the name, such as that it is an oracle.
        has_power: Whether it sets power of its own.
        keeps_power: Whether that is the power which the step's optimal rule gives anyway.
        has_schemes: Whether it chooses coding schemes.
        has_weights: Whether it can play in the `weights` form.
        is_ours: Whether it runs no code of the user's, so that episodes may be played together.
        warns: Whether to warn if its power is dropped. A table has `remarks` to say that.
    """

    remark = ""
    has_power = keeps_power = has_schemes = has_weights = warns = False
    is_ours = True

    def __init__(self, batch: Batch) -> None:
        self.batch, self.plan = batch, batch.form.new_plan()

    def decide(self, rows: Bools) -> None:
        """Plan the slot of each environment in `rows`."""
        for row in rows.nonzero()[0].tolist():
            self.decide_one(row)

    def decide_one(self, row: int) -> None:
        """Plan the slot of one environment."""
        raise NotImplementedError

    def enter(self, row: int, picks: Ints, power: Floats | None = None) -> None:
        """Enter an environment's picks. Where power is needed, the step's usual one is lent."""
        self.plan.picks[row] = picks
        if len(self.plan.power):
            simulator = self.batch.simulator
            if power is None:
                power = simulator.power_for(row, to_assignment(picks, simulator.num_users))
            self.plan.power[row] = power

    def remarks(self) -> list[str]:
        """Return `remark`, and whose power is played wherever a reader could be misled."""
        simulator, rule = self.batch.simulator, getattr(self.batch.settings, "power", None)
        said = [self.remark, self.batch.form.remark]
        if simulator.num_schemes and self.has_schemes and not len(self.plan.schemes):
            said.append("schemes replaced by the outer loop")
        if len(self.plan.power):
            return [*said, "own power" if self.has_power else simulator.usual_power]
        kept = rule is None or len(self.plan.weights) or (self.keeps_power and rule == "optimal")
        return [*said, "power replaced by the step" * (self.has_power and not kept)]

    def enter_schemes(self, rows: Bools | int, schemes: Ints | None) -> None:
        """Enter coding schemes, or None for the outer loop's, if the actions can hold them."""
        self.has_schemes |= schemes is not None
        if len(self.plan.schemes):
            self.plan.schemes[rows] = AUTOMATIC if schemes is None else schemes


class Baseline(NamedTuple):
    """A built-in policy, before it meets an environment."""

    make: Callable[[Batch], Scheduler]


class ByRule(Scheduler):
    """Asks a rule for all environments at once."""

    def __init__(self, rule: Rule, batch: Batch, remark: str = "") -> None:
        super().__init__(batch)
        self._rule, self.remark = rule, getattr(rule, "remark", remark)

    def decide(self, rows: Bools) -> None:
        if not rows.any():
            return
        self.plan.picks[rows], power, schemes = self._rule(self.batch, rows)
        self.enter_schemes(rows, schemes)
        self.has_power |= power is not None
        if len(self.plan.power) and power is not None:
            self.plan.power[rows] = power
        elif len(self.plan.power):
            super().decide(rows)

    def decide_one(self, row: int) -> None:
        self.enter(row, self.plan.picks[row])


class ByFunction(Scheduler):
    """Asks a function of the problem for a solution, an assignment, or users' weights."""

    def __init__(self, function: Callable[[Any], Any], batch: Batch) -> None:
        super().__init__(batch)
        self._function = function

    def answer(self, row: int) -> Any:
        """Return what the function makes of an environment's problem."""
        return self._function(self.batch.problem(row))

    def decide_one(self, row: int) -> None:
        answer, simulator = self._without_schemes(row, self.answer(row)), self.batch.simulator
        if len(self.plan.weights):
            self.plan.weights[row] = self._weights(answer)
            return
        solved, name = isinstance(answer, Solution), "the policy's assignment"
        shape, quotas = simulator.layout.shape("link"), simulator.quotas
        table = answer.assignment if solved else answer
        table = checked_quotas(checked_assignment(name, table, shape, quotas.places), quotas, name)
        self.has_power |= solved
        power = self._watts(answer.power) * table if solved and len(self.plan.power) else None
        self.enter(row, to_picks(table, quotas.places), power)

    def _without_schemes(self, row: int, answer: Any) -> Any:
        """On an NR link, a function may return its answer together with each user's scheme."""
        simulator, schemes = self.batch.simulator, None
        is_pair = isinstance(answer, tuple) and len(answer) == 2
        if simulator.num_schemes and is_pair and np.ndim(answer[0]) != 1:
            answer, schemes = answer[0], np.asarray(answer[1])
            fits = schemes.shape == (simulator.num_users,) and schemes.dtype.kind in "iu"
            if not (fits and AUTOMATIC <= schemes.min() <= schemes.max() < simulator.num_schemes):
                raise InputError(
                    "the policy's schemes should be a whole number for each user, from 0 to "
                    f"{simulator.num_schemes - 1}, or -1 for the outer loop's choice"
                )
        self.enter_schemes(row, schemes)
        return answer

    def _watts(self, power: Any) -> Floats:
        sizes = self.batch.simulator
        return spread(
            "the policy's power", power, users=sizes.num_users, subcarriers=sizes.num_subcarriers
        )

    def _weights(self, answer: Any) -> Floats:
        if isinstance(answer, Solution) or np.shape(answer) != (self.batch.simulator.num_users,):
            raise InputError(
                "with action='weights', a function of the problem should return a weight for each "
                "user; to let it pick users, give it action='assignment'"
            )
        return numbers("the policy's weights", answer)


class _ByShortCut(ByFunction):
    """Asks a method for its picks alone."""

    def decide_one(self, row: int) -> None:
        self.plan.picks[row] = self.answer(row)


def by_method(method: Method, batch: Batch) -> Scheduler:
    """Return what plays one of a family's methods, by the quickest way that it has."""
    scheduler: Scheduler
    if batch.settings.action == "weights":
        scheduler = ByFunction(method.weights or method.function, batch)
    elif method.batched:
        scheduler = ByRule(partial(of_problems, method.batched), batch)
    elif method.picks and batch.settings.action not in POWER_FORMS:
        scheduler = _ByShortCut(
            method.picks() if isinstance(method.picks, type) else method.picks, batch
        )
    else:
        scheduler = ByFunction(method.function, batch)
    scheduler.has_power, scheduler.keeps_power = True, not method.own_power
    scheduler.has_weights = method.weights is not None
    return scheduler
