"""Classical schedulers for SolarHetNet-v0."""

from pathlib import Path

import numpy as np

from noma_gym.base.arrays import Bools, Floats
from noma_gym.envs.hetnet.problem import SolarProblem

from ..planning.families import Family, Planner
from .cover import covering, usual_strengths
from .hindsight import Hindsight
from .power import powered


def allowance(problem: SolarProblem, hope: float) -> Floats:
    """Return what each station can transmit with in every slot until its worst hour has passed.

    It expects `hope` of a clear sky's harvest, and never holds back what the battery would spill.
    """
    coming = hope * problem.clear_sky_j
    income = np.cumsum(np.column_stack([problem.available_energy_j, coming]), axis=1)
    steady = (income / np.arange(1, income.shape[1] + 1)).min(axis=1)
    spill = income[:, :2].max(axis=1) - problem.battery_j
    return np.maximum(np.maximum(steady, spill) - problem.circuit_energy_j, 0.0)


def admission(
    problem: SolarProblem, *, hope: float, price: float, ration: float, floor: float, links: float
) -> Bools:
    """`cover` with `links` subcarriers each for the users whom the batteries can afford.

    A user may need `price` times its station's allowance. The energy is then solved within `ration`
    times the allowance, and whoever misses its target there is left out. A station pays for its
    circuit whatever it sends, so its allowance is at least `floor` times that.
    """
    weights = usual_strengths(problem)
    budget = np.maximum(allowance(problem, hope), floor * problem.circuit_energy_j)
    need = np.expm1(problem.min_rates * np.log(2.0))
    weights *= (need <= price * budget[problem.cell] * weights.max(axis=1))[:, None]
    rationed = np.minimum(problem.available_energy_j, problem.circuit_energy_j + ration * budget)
    within = problem.model_copy(update={"available_energy_j": rationed})
    first = covering(weights, problem.quotas, int(links))
    served = ~problem.in_outage(powered(within, first, 1).rates)
    return covering(weights * served[:, None], problem.quotas, int(links))


PLANNER = Planner(
    {
        "admission": Family(
            admission,
            {
                "hope": (0.2, 0.35, 0.5, 0.7, 0.85, 1.0),
                "price": (0.05, 0.1, 0.15, 0.22, 0.33, 0.5, 0.75, 1.0, 2.0),
                "ration": (0.7, 1.0, 1.4, 2.0, 3.0, 5.0),
                "floor": (0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0),
                "links": (1.0, 2.0, 3.0),
            },
        )
    },
    lambda tuned: Hindsight(),
    Path(__file__).with_suffix(".json"),
)
