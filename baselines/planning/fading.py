"""Classical schedulers for FadingOfdma-v0."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noma_gym.arrays import Bools, Floats, Ints
from noma_gym.envs.batch import Batch
from noma_gym.overloaded.problem import WhmsProblem, to_cell
from noma_gym.problem import to_assignment

from ..overloaded.local_search import improved
from .families import Family, Parameters, Planner
from .oracles import Oracle

_ROUNDS = 20
_FORESIGHT = (1.0, 0.7, 0.4, 0.2)
"""The weights that the oracle gives to the rates of this period and the next ones."""


def _searched(problem: WhmsProblem, rates: Floats, stickiness: float) -> Ints:
    cost = min(stickiness * problem.switching_cost, 0.99)
    cell = to_cell(problem)._replace(rates=np.atleast_2d(rates), switching_cost=cost)
    return improved(cell, from_standing=True, phases=2, rounds=_ROUNDS)[:, None]


def hysteresis(problem: WhmsProblem, *, stickiness: float, trend: float) -> Bools:
    """WHMS local search to the end, on rates carried forward by `trend` times their last change.

    It plans as if switching cost `stickiness` times what it does.
    """
    rates = problem.subcarrier_rates
    if problem.previous_rates is not None:
        rates = np.maximum(rates + trend * (rates - problem.previous_rates), 0.1 * rates)
    return to_assignment(_searched(problem, rates, stickiness), len(problem.demands))


class _Foresight(Oracle):
    """The same search on a weighted mean of the true rates to come."""

    def __init__(self, tuned: Mapping[str, Parameters]) -> None:
        super().__init__()
        self._stickiness = tuned["hysteresis"]["stickiness"]

    def __call__(self, batch: Batch, row: int) -> Ints:
        twin, problem = self.twin(batch), batch.problem(row)
        dynamics: Any = twin.rewind(row)
        world, nobody = dynamics.world, np.full_like(batch.form.board.picks[row], -1)
        rates, demands = world.rates[row].copy(), world.demands[row].copy()
        total = _FORESIGHT[0] * rates
        for weight in _FORESIGHT[1:] if len(rates) > 1 else ():
            twin.play(row, nobody)
            stays = world.demands[row] == demands
            rates[stays] = world.rates[row, stays]
            total += weight * rates
        return _searched(problem, total, self._stickiness)  # type: ignore[arg-type]


PLANNER = Planner(
    {
        "hysteresis": Family(
            hysteresis,
            {
                "stickiness": (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.25, 1.5),
                "trend": (0.0, 0.15, 0.3, 0.5, 0.75, 1.0, 1.5),
            },
        )
    },
    _Foresight,
)
