"""What the planners of all families share: parameters, their tuning, and oracles."""

from functools import cache, partial
from pathlib import Path

from noma_gym.base import registry
from noma_gym.policies.schedulers import Baseline, ByRule

from .families import Family, Parameters, Planner, Tuning, read_tuning


def planner_of(env_id: str) -> Planner:
    """Return an environment's tunable policies and its oracle."""
    return registry.load(registry.PLANNERS[env_id])


def member(family: Family, parameters: Parameters) -> Baseline:
    """Return the member of a family that has these parameters."""
    return Baseline(partial(family.play, partial(family.function, **family.checked(parameters))))


def _tuned(tuning: Tuning, name: str) -> Baseline:
    return member(planner_of(tuning.env).families[name], tuning.policies[name].parameters)


def load_tuned(path: Path, env_id: str) -> Baseline:
    """Return the best policy in a file from `noma-gym tune`."""
    tuning = read_tuning(path, env_id)
    return _tuned(tuning, tuning.best)


@cache
def _shipped(env_id: str) -> Tuning:
    return read_tuning(planner_of(env_id).shipped, env_id)


def planners(env_id: str) -> dict[str, Baseline]:
    """Return each family at its tuned parameters, the best as `tuned`, and the `oracle`."""
    tuning = _shipped(env_id)
    named = {name: _tuned(tuning, name) for name in tuning.policies}
    parameters = {name: entry.parameters for name, entry in tuning.policies.items()}
    oracle = Baseline(partial(ByRule, planner_of(env_id).oracle(parameters)))
    rules = {
        name: Baseline(partial(ByRule, rule)) for name, rule in planner_of(env_id).rules.items()
    }
    return {"tuned": named[tuning.best], **named, "oracle": oracle, **rules}
