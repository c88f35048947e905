"""The policies of MultiCell-v0 that have parameters, and its oracle."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.base.arrays import Bools
from noma_gym.base.problem import Answers
from noma_gym.envs.multicell.problem import MultiCellProblem
from noma_gym.loop.batch import Batch
from noma_gym.loop.sharing import DISTRIBUTED
from noma_gym.policies.schedulers import ByRule

from ..planning.families import Family, Parameters, Planner, in_batches
from ..planning.oracles import Peeking
from .batches import follow_all
from .distributed import at_random, best_response, locally, pricing
from .heuristics import SEARCH

_THOROUGH = SEARCH._replace(kicks=160)


def predictive(
    problem: MultiCellProblem, *, own_trust: float, other_trust: float, headroom_db: float
) -> Answers:
    """Local search with restarts, on gains between the report and the mean.

    The report's weight is its squared correlation, to the power 1 / trust. A wanted signal may
    fade, so the cap on the SINR rises by `headroom_db`, as far as the report is in doubt.
    """
    is_own = (np.arange(problem.gains.shape[1])[:, None] == problem.cell)[..., None]
    kept = problem.correlation ** (2.0 / np.where(is_own, own_trust, other_trust))
    gains = kept * problem.gains + (1.0 - kept) * problem.mean_gains[..., None]
    headroom = 10.0 ** (headroom_db / 10.0 * (1.0 - problem.correlation**2))
    changes = {"gains": gains, "max_sinr": problem.max_sinr and problem.max_sinr * headroom}
    return follow_all(_THOROUGH, problem.model_copy(update=changes))


def _knowing(batch: Batch, rows: Bools) -> Answers:
    simulator: Any = batch.simulator
    problem = simulator.problem(rows)
    gains = simulator.world.cnr[rows].reshape(problem.gains.shape) * problem.noise_w
    return follow_all(_THOROUGH, problem.model_copy(update={"gains": gains}))


def _oracle(tuned: Mapping[str, Parameters]) -> Peeking:
    return Peeking(_knowing)


_TRUST = (0.5, 0.7, 1.0, 1.4, 2.0, 3.0, 5.0)
_CHANCE = (0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.7)

PLANNER = Planner(
    {
        "predictive": Family(
            predictive,
            {
                "own_trust": _TRUST,
                "other_trust": _TRUST,
                "headroom_db": (-6.0, -3.0, 0.0, 3.0, 6.0),
            },
            in_batches,
        ),
        "pricing": Family(
            partial(locally, pricing),
            {
                "chance": _CHANCE,
                "price": (0.5, 0.7, 0.85, 1.0, 1.2, 1.5, 2.0),
                "inertia": (0.0, 0.15, 0.3, 0.5, 0.7),
                "headroom_db": (-2.0, 0.0, 1.0, 2.0, 4.0),
                "loyalty": (0.0, 0.25, 0.5, 1.0, 2.0),
            },
            partial(ByRule, remark=DISTRIBUTED),
            may_be_tuned=False,
        ),
        "best-response": Family(
            partial(locally, best_response),
            {"chance": _CHANCE, "target_db": (20.0, 25.0, 30.0, 33.0, 36.0, 40.0, 50.0)},
            partial(ByRule, remark=DISTRIBUTED),
            may_be_tuned=False,
        ),
    },
    _oracle,
    Path(__file__).with_name("tuning.json"),
    {"random": at_random},
)
