"""Classical schedulers for FadingOfdma-v0."""

from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.problem import Answers, to_assignment
from noma_gym.envs.overloaded.problem import WhmsProblem, to_cell
from noma_gym.loop.batch import Batch
from noma_gym.policies.schedulers import ByRule, Scheduler

from ..planning.bank import Bank
from ..planning.families import Family, Planner
from ..planning.oracles import Oracle
from .local_search import improved

_ROUNDS, _REPORTS = 20, 10
_FORESIGHT = (1.0, 0.5, 0.25, 0.125)
"""The weights that the oracle gives to the rates of this period and the next ones."""
_ORACLE_STICKINESS = 0.5


def _searched(problem: WhmsProblem, rates: Floats, stickiness: float) -> Ints:
    cost = min(stickiness * problem.switching_cost, 0.99)
    cell = to_cell(problem)._replace(rates=np.atleast_2d(rates), switching_cost=cost)
    return improved(cell, from_standing=True, phases=2, rounds=_ROUNDS)[:, None]


def _forecast(problem: WhmsProblem, trend: float, doubt: float, reversion: float) -> Floats:
    rates = problem.subcarrier_rates
    if problem.previous_rates is None:
        return rates
    change = rates - problem.previous_rates
    # One less the correlation of a user's last two reports: near 0 if it is slow.
    unrest = (change**2).mean(1, keepdims=True) / (2.0 * rates.var(1, keepdims=True) + 1e-300)
    unrest = np.sqrt(np.minimum(unrest, 1.0))
    to_mean = rates.mean(1, keepdims=True) - rates
    forecast = rates + (trend - doubt * unrest) * change + reversion * unrest * to_mean
    return np.maximum(forecast, 0.1 * rates)


def hysteresis(problem: WhmsProblem, *, stickiness: float, **forecasting: float) -> Bools:
    """WHMS local search to the end, as if switching cost `stickiness` times what it does.

    Rates are carried forward by `trend` times their last change. The faster a user's channel
    changes, the more `doubt` is taken off that, and `reversion` draws its rates to their mean.
    """
    rates = _forecast(problem, **forecasting)
    return to_assignment(_searched(problem, rates, stickiness), len(problem.demands))


class _Predictive:
    """The same search on the rates that Wiener filters expect in the next four periods.

    Each later period counts `discount` times as much, and `doubt` lowers uncertain rates.
    """

    def __init__(self, batch: Batch, *, stickiness: float, discount: float, doubt: float) -> None:
        self._stickiness, self._doubt = stickiness, doubt
        self._weights = discount ** np.arange(len(_FORESIGHT))
        self._demands = np.zeros((batch.num_envs, batch.simulator.num_users))
        settings: Any = batch.settings
        self._bank = Bank(batch, _REPORTS, len(_FORESIGHT)) if settings.selective else None

    def _rates(self, simulator: Any, rows: Bools) -> Floats:
        world = simulator.world
        if self._bank is None:
            return world.rates[rows]
        here, newcomers = world.present & rows[:, None], self._demands != world.demands
        self._demands[rows] = world.demands[rows]
        mean, scatter = self._bank(rows, here, newcomers & here)
        gains = mean * np.exp(-self._doubt * scatter / mean) / simulator.channels.margin
        snr = gains * (world.power * world.quietness)[here.nonzero()[0], None]
        rates = np.zeros(world.rates.shape)
        rates[here] = self._weights @ np.log1p(snr)
        return rates[rows]

    def __call__(self, batch: Batch, rows: Bools) -> Answers:
        batch.require_started()
        each = zip(rows.nonzero()[0].tolist(), self._rates(batch.simulator, rows), strict=True)
        problem: Any = batch.problem
        picks = [_searched(problem(row), rates, self._stickiness) for row, rates in each]
        return Answers(np.array(picks))


def _with_memory(make: Any, batch: Batch) -> Scheduler:
    return ByRule(make(batch), batch)


class _Foresight(Oracle):
    """The same search on a weighted mean of the true rates to come."""

    def __call__(self, batch: Batch, rows: Bools) -> Answers:
        twin = self.twin(batch)
        world: Any = twin.rewind(rows).world  # type: ignore[attr-defined]
        rates, demands = world.rates.copy(), world.demands.copy()
        total = _FORESIGHT[0] * rates
        for weight in _FORESIGHT[1:] if rates.shape[1] > 1 else ():
            twin.play(rows)
            stays = world.demands == demands
            rates[stays] = world.rates[stays]
            total += weight * rates
        problems: Any = {row: batch.problem(row) for row in rows.nonzero()[0].tolist()}
        picks = [_searched(each, total[row], _ORACLE_STICKINESS) for row, each in problems.items()]
        return Answers(np.array(picks))


PLANNER = Planner(
    {
        "hysteresis": Family(
            hysteresis,
            {
                "stickiness": (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0, 1.25, 1.5),
                "trend": (-0.3, 0.0, 0.15, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0),
                "doubt": (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0),
                "reversion": (0.0, 0.15, 0.3, 0.45, 0.6, 0.8, 1.0),
            },
        ),
        "predictive": Family(
            _Predictive,
            {
                "stickiness": (0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0),
                "discount": (0.1, 0.25, 0.4, 0.5, 0.65, 0.8, 1.0),
                "doubt": (0.0, 0.3, 0.6, 1.0, 1.5),
            },
            _with_memory,
        ),
    },
    lambda tuned: _Foresight(),
    Path(__file__).with_suffix(".json"),
)
