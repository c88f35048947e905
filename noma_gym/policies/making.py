"""From a name, a folder, a function or a model to a policy."""

import inspect
import os
from pathlib import Path
from typing import Any

from gymnasium import spaces

from noma_gym import registry
from noma_gym.envs.batch import dynamics_type
from noma_gym.errors import InputError, unknown
from noma_gym.policies.adapters import (
    ModelPolicy,
    ObservationFunction,
    Policy,
    Scheduler,
    SchedulerPolicy,
    SolverScheduler,
)
from noma_gym.policies.host import Host
from noma_gym.policies.user_code import import_policy

_registered: dict[str, Any] = {}
_FORM_OF_SPACE = {
    spaces.MultiDiscrete: "assignment",
    spaces.Box: "scores",
    spaces.Discrete: "sequential",
}


def baselines_of(env_id: str) -> dict[str, Scheduler]:
    """Return an environment's built-in schedulers by name."""
    methods = registry.methods_of(dynamics_type(env_id).kind)
    solvers = {
        name: SolverScheduler(each.function) for name, each in methods.items() if each.is_policy
    }
    return solvers | registry.load("noma_gym.baselines.blind:SCHEDULERS")


def _check_usable(policy: Any) -> None:
    if isinstance(policy, type):
        raise InputError(f"the policy {policy.__name__} is a class; give an instance of it")
    if not (hasattr(policy, "predict") or callable(policy)):
        raise InputError(
            "a policy is a name, a folder, a function or an object with predict(), "
            f"not {type(policy).__name__}"
        )


def register_policy(name: str, policy: Any) -> None:
    """Make a function or a model known by `name` to `make_policy` and `evaluate`.

    Registering a name again replaces its policy. Built-in names are refused.
    """
    if not isinstance(name, str) or not name:
        raise InputError(f"a policy's name should be text, not {name!r}")
    if name == "pretrained" or any(name in baselines_of(each) for each in registry.ENVIRONMENTS):
        raise InputError(f"{name!r} is a built-in policy; choose another name")
    _check_usable(policy)
    _registered[name] = policy


def resolve(policy: Any, env_id: str) -> Any:
    """Return a built-in name as it is, and anything else as the function or model it stands for."""
    if isinstance(policy, str) and policy in _registered:
        return _registered[policy]
    if isinstance(policy, str) and policy in baselines_of(env_id):
        return policy
    if isinstance(policy, str | os.PathLike):
        text = os.fspath(policy)
        path = Path(text).expanduser()
        if text and os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a long name)
            return registry.load_from_agents("checkpoint:load_agent")(path)
        if ":" in text:
            policy = import_policy(text)
        elif len(path.parts) > 1:
            raise InputError(f"the policy folder {text} does not exist")
        else:
            raise unknown(f"{env_id} policy", text, [*baselines_of(env_id), *_registered])
    if isinstance(policy, Policy):
        return policy.source
    _check_usable(policy)
    return policy


def action_form_of(resolved: Any) -> str | None:
    """Return the action form that a resolved policy needs, or None if any will do."""
    space = getattr(resolved, "action_space", None)
    return getattr(resolved, "action_form", None) or _FORM_OF_SPACE.get(type(space))


def _takes_observations(function: Any) -> bool:
    first = next(iter(inspect.signature(function).parameters), "")
    return first in ("obs", "observation")


def make_policy(policy: Any, env: Any) -> Policy:
    """Return a policy for a single or vector environment, with `predict` as in Stable-Baselines3.

    `policy` is one of:

    - the name of a baseline, or one given to `register_policy`;
    - the folder of an agent that `noma-gym train` saved;
    - a model: anything with `predict`;
    - a function from a problem to a solution, or to a users × subcarriers table of 0 and 1;
    - a function from an observation to an action, if its argument is named `obs` or `observation`;
    - `"module:name"` or `"file.py:name"` of such a function or model.
    """
    host = Host(env)
    source = resolve(policy, host.first.env_id)
    if isinstance(source, str):
        return SchedulerPolicy(host, source, baselines_of(host.first.env_id)[source])
    if hasattr(source, "fitted_to"):
        return ModelPolicy(host, source, source.fitted_to(host.first))
    if hasattr(source, "predict"):
        return ModelPolicy(host, source, source)
    if _takes_observations(source):
        return ModelPolicy(host, source, ObservationFunction(source))
    return SchedulerPolicy(host, source, SolverScheduler(source))
