"""From a name, a folder, a function or a model to a policy."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gymnasium import spaces

from noma_gym.base import registry
from noma_gym.base.errors import InputError, unknown
from noma_gym.base.user_code import import_policy
from noma_gym.loop.actions import Shares
from noma_gym.loop.batch import Batch, simulator_type
from noma_gym.policies.adapters import (
    ModelPolicy,
    ObservationFunction,
    Policy,
    Scheduler,
    SchedulerPolicy,
    SolverScheduler,
)
from noma_gym.policies.host import Host

PRETRAINED = "pretrained"
_PLANNING = "noma_gym.baselines.planning"
_registered: dict[str, Any] = {}
_FORM_OF_SPACE = {
    spaces.MultiDiscrete: "assignment",
    spaces.Box: "scores",
    spaces.Discrete: "sequential",
}


def _scheduler_of(method: registry.Method) -> Scheduler:
    if (short_cut := method.picks) is not None:
        return lambda batch, row: short_cut(batch.problem(row))
    return SolverScheduler(method.function)


def baselines_of(env_id: str) -> dict[str, Scheduler]:
    """Return an environment's built-in schedulers by name."""
    methods = registry.methods_of(simulator_type(env_id).kind)
    solvers = {name: _scheduler_of(each) for name, each in methods.items() if each.is_policy}
    planners = (
        registry.load(f"{_PLANNING}:schedulers")(env_id) if env_id in registry.PLANNERS else {}
    )
    return planners | solvers | registry.load("noma_gym.baselines.blind:SCHEDULERS")


def policy_names(env_id: str) -> list[str]:
    """Return the names of an environment's built-in policies."""
    return [*baselines_of(env_id), PRETRAINED]


@dataclass(frozen=True)
class TrustedZip:
    """The path of a Stable-Baselines3 file that the user has allowed to be unpickled."""

    path: str

    def __fspath__(self) -> str:
        return self.path

    __str__ = __fspath__


def trusted(policy: str, allow_pickle: bool) -> str | TrustedZip:
    """Return a policy from a command line or a suite, marked if it is a .zip that may be loaded."""
    return TrustedZip(policy) if allow_pickle and policy.lower().endswith(".zip") else policy


def _from_path(path: Path, env_id: str) -> Any:
    if path.suffix.lower() == ".zip" and not path.is_dir():
        raise InputError(
            f"{path} would be unpickled, which can run any code in it. If you trust it, pass "
            "--allow-unsafe-pickle, or in Python load it with Stable-Baselines3 yourself"
        )
    if path.suffix.lower() == ".json" and env_id in registry.PLANNERS:
        return registry.load(f"{_PLANNING}:load_tuned")(path, env_id)
    return registry.load_from_agents("agent:load_agent")(path)


def _check_usable(policy: Any) -> None:
    if isinstance(policy, type):
        raise InputError(f"the policy {policy.__name__} is a class; give an instance of it")
    if not (hasattr(policy, "predict") or hasattr(policy, "model_for") or callable(policy)):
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
    if any(name in policy_names(each) for each in registry.ENVIRONMENTS):
        raise InputError(f"{name!r} is a built-in policy; choose another name")
    _check_usable(policy)
    _registered[name] = policy


def resolve(policy: Any, env_id: str) -> Any:
    """Return a built-in name as it is, and anything else as the function or model it stands for."""
    if isinstance(policy, str) and policy in _registered:
        return _registered[policy]
    if isinstance(policy, str) and policy in policy_names(env_id):
        return policy
    if isinstance(policy, TrustedZip):
        return registry.load_from_agents("foreign:load_zip")(Path(policy).expanduser())
    if isinstance(policy, str | os.PathLike):
        text = os.fspath(policy)
        path = Path(text).expanduser()
        if text and os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a long name)
            return _from_path(path, env_id)
        if ":" in text:
            policy = import_policy(text)
        elif len(path.parts) > 1:
            raise InputError(f"the policy folder {text} does not exist")
        else:
            raise unknown(f"{env_id} policy", text, [*policy_names(env_id), *_registered])
    if isinstance(policy, Policy):
        return policy.source
    _check_usable(policy)
    return policy


def batch_for(resolved: Any, env_id: str, settings: Mapping[str, Any]) -> Batch:
    """Return one environment in the action form of a resolved policy, unless `settings` has one."""
    space = getattr(resolved, "action_space", None)
    form = getattr(resolved, "action_form", None) or _FORM_OF_SPACE.get(type(space))
    batch = Batch(env_id, 1, {"action": form, **settings} if form else settings)
    # Scores and shares are both boxes: only the size tells them apart.
    other_box = isinstance(space, spaces.Box) and space != batch.form.space
    if other_box and Shares.suits(batch.simulator) and space == Shares(batch.simulator).space:
        return Batch(env_id, 1, {"action": "shares", **settings})
    return batch


def _takes_observations(function: Any) -> bool:
    first = next(iter(inspect.signature(function).parameters), "")
    return first in ("obs", "observation")


def make_policy(policy: Any, env: Any) -> Policy:
    """Return a policy for a single or vector environment, with `predict` as in Stable-Baselines3.

    `policy` is one of:

    - the name of a baseline, `"pretrained"`, or a name given to `register_policy`;
    - the folder of an agent that `noma-gym train` saved, or a file from `noma-gym tune`;
    - a model: anything with `predict`;
    - a function from a problem to a solution, or to a users × subcarriers table of 0 and 1;
    - a function from an observation to an action, if its argument is named `obs` or `observation`;
    - `"module:name"` or `"file.py:name"` of such a function or model.
    """
    host = Host(env)
    batch = host.first
    source = resolve(policy, batch.env_id)
    agent = source
    if isinstance(source, str) and source == PRETRAINED:
        agent = registry.load_from_agents("agent:pretrained")(
            batch.env_id, batch.settings.model_dump()
        )
    elif isinstance(source, str):
        scheduler = baselines_of(batch.env_id)[source]
        return SchedulerPolicy(host, source, scheduler).remarked(scheduler)
    if hasattr(agent, "model_for") and agent.action_form == batch.settings.action:
        return ModelPolicy(host, source, agent.model_for(batch)).remarked(agent)
    if hasattr(agent, "model_for"):
        return SchedulerPolicy(host, source, agent.scheduler_for(batch)).remarked(agent)
    if hasattr(source, "predict"):
        return ModelPolicy(host, source, source)
    if _takes_observations(source):
        return ModelPolicy(host, source, ObservationFunction(source))
    return SchedulerPolicy(host, source, SolverScheduler(source))
