"""What the planners of all families share: parameters, their tuning, and oracles."""

from functools import cache, partial
from pathlib import Path
from typing import Any

from noma_gym.base import registry
from noma_gym.policies.adapters import SolverScheduler

from .families import Planner, Tuning, read_tuning


def planner_of(env_id: str) -> Planner:
    """Return an environment's tunable policies and its oracle."""
    return registry.load(registry.PLANNERS[env_id])


def tuned_function(tuning: Tuning, name: str | None = None) -> Any:
    """Return one policy of a tuning, by default its best, as a function of the problem."""
    name = name or tuning.best
    family = planner_of(tuning.env).families[name]
    return partial(family.function, **family.checked(tuning.policies[name].parameters))


def load_tuned(path: Path, env_id: str) -> Any:
    """Return the best policy in a file from `noma-gym tune`."""
    return tuned_function(read_tuning(path, env_id))


@cache
def _shipped(env_id: str) -> Tuning:
    return read_tuning(planner_of(env_id).shipped, env_id)


def schedulers(env_id: str) -> dict[str, Any]:
    """Return each family at its tuned parameters, the best as `tuned`, and the `oracle`."""
    tuning = _shipped(env_id)
    named = {name: SolverScheduler(tuned_function(tuning, name)) for name in tuning.policies}
    parameters = {name: entry.parameters for name, entry in tuning.policies.items()}
    return {"tuned": named[tuning.best], **named, "oracle": planner_of(env_id).oracle(parameters)}
