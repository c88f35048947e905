"""From a name, a folder, a function or a model to a policy."""

import glob
import os
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from noma_gym.base import registry
from noma_gym.base.errors import InputError, unknown
from noma_gym.base.user_code import import_named
from noma_gym.loop.batch import simulator_type
from noma_gym.loop.sharing import AGENTS, Team
from noma_gym.policies.adapters import ModelPolicy, OneByOne, Policy, SchedulerPolicy
from noma_gym.policies.distributed import Crowd, SharedModel, team_for
from noma_gym.policies.host import Host
from noma_gym.policies.own import OwnFunction, has_memory, instance_of, wanted_input
from noma_gym.policies.schedulers import Baseline, by_method

PRETRAINED = "pretrained"
_PLANNING = "noma_gym.baselines.planning"
_registered: dict[str, Any] = {}
_FIRST_IDS = list(registry.ENVIRONMENTS)[:8]
_LATER_NAMES = {"predictive", "ofdma-cover", "demand-shares"}
"""Those environments got these policies later, so a program may have its own of the same name."""


def baselines_of(env_id: str) -> dict[str, Baseline]:
    """Return an environment's built-in policies by name, but for `pretrained`."""
    family = simulator_type(env_id)
    methods = registry.methods_of(family.kind) if family.kind else {}
    found = registry.load(f"{_PLANNING}:planners")(env_id) if env_id in registry.PLANNERS else {}
    found |= {name: Baseline(partial(OwnFunction, each)) for name, each in family.baselines.items()}
    for name, method in methods.items():
        if method.is_policy:
            found.setdefault(name, Baseline(partial(by_method, method)))
    return found | {
        name: each
        for name, each in registry.load("noma_gym.baselines.blind:BASELINES").items()
        if name not in found
    }


def shipped_agents(env_id: str) -> list[Path]:
    """Return the checkpoints behind an environment's `pretrained`, without importing torch."""
    spec = find_spec("noma_gym.agents")
    folder = Path(spec.origin).parent / PRETRAINED if spec and spec.origin else Path(PRETRAINED)
    found = folder.glob(f"{glob.escape(env_id)}.*safetensors")
    return sorted(found, key=lambda path: (path.stem == env_id, path))


def policy_names(env_id: str) -> list[str]:
    """Return the names of an environment's built-in policies."""
    return [*baselines_of(env_id), *[PRETRAINED] * bool(shipped_agents(env_id))]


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
    if not (
        isinstance(policy, Baseline)
        or hasattr(policy, "predict")
        or hasattr(policy, "model_for")
        or callable(policy)
    ):
        raise InputError(
            "a policy is a name, a folder, a function, a class or an object with predict(), "
            f"not {type(policy).__name__}"
        )


def register_policy(name: str, policy: Any) -> None:
    """Make a function or a model known by `name` to `make_policy` and `evaluate`.

    Registering a name again replaces its policy. Built-in names are refused.
    """
    if not isinstance(name, str) or not name:
        raise InputError(f"a policy's name should be text, not {name!r}")
    if name not in _LATER_NAMES and any(name in policy_names(each) for each in _FIRST_IDS):
        raise InputError(f"{name!r} is a built-in policy; choose another name")
    _check_usable(policy)
    _registered[name] = policy


def resolve(policy: Any, env_id: str) -> Any:
    """Return a built-in name as it is, and anything else as the function or model it stands for."""
    if isinstance(policy, str) and policy in _registered:
        if policy in policy_names(env_id) and policy not in _LATER_NAMES:
            raise InputError(
                f"{policy!r} is a built-in policy of {env_id}; register yours under another name"
            )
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
            policy = import_named(text, "policy")
        elif text == PRETRAINED:
            raise InputError(f"no agent is shipped for {env_id}; train one with `noma-gym train`")
        elif len(path.parts) > 1:
            raise InputError(f"the policy folder {text} does not exist")
        else:
            raise unknown(f"{env_id} policy", text, [*policy_names(env_id), *_registered])
    if isinstance(policy, Policy):
        return policy.source
    _check_usable(policy)
    return policy


def _own_policy(host: Host, source: Any) -> Policy:
    sample = instance_of(source)
    _check_usable(sample)
    if hasattr(sample, "predict") and (team := team_for(sample, host.first)):
        return ModelPolicy(host, source, SharedModel(sample, team))
    if hasattr(sample, "predict"):
        return (OneByOne if has_memory(source) else ModelPolicy)(host, source, sample)
    wanted, hint = wanted_input(sample)
    if wanted in AGENTS:
        crowd = Crowd(source, Team.of(host.first, wanted))
        played = OneByOne(host, crowd, crowd)
        played.source = source
        return played
    policy: Policy
    if wanted == "observation":
        policy = OneByOne(host, source, sample)
    else:
        policy = SchedulerPolicy(
            host, source, partial(OwnFunction, source, alone=len(host.rows) == 1)
        )
    policy.hint = hint
    return policy


def make_policy(policy: Any, env: Any) -> Policy:
    """Return a policy for a single or vector environment, with `predict` as in Stable-Baselines3.

    `policy` is one of:

    - the name of a baseline, `"pretrained"`, or a name given to `register_policy`;
    - the folder of an agent that `noma-gym train` saved, or a file from `noma-gym tune`;
    - a model: anything with `predict`;
    - a function from a problem to a solution, or to a users × subcarriers table of 0 and 1;
    - a function from an observation to an action: see `takes`;
    - a class, or an object with `reset()`, that acts as one of those and has memory;
    - `"module:name"` or `"file.py:name"` of any of those.
    """
    host = Host(env)
    batch = host.first
    source = actor = resolve(policy, batch.env_id)
    if isinstance(source, str) and source == PRETRAINED:
        actor = registry.load_from_agents("agent:pretrained")(batch.env_id, batch.settings.record())
    elif isinstance(source, str):
        actor = baselines_of(batch.env_id)[source]
    if isinstance(actor, Baseline):
        return SchedulerPolicy(host, source, actor.make)
    if not hasattr(actor, "model_for"):
        return _own_policy(host, source)
    fits = actor.fits(batch) and not host.changes_actions
    if fits and actor.observation_wrappers == host.observation_wrappers:
        return ModelPolicy(host, source, actor.model_for(batch))
    if actor.observation_wrappers:
        raise InputError(
            f"the agent was trained behind {', '.join(actor.observation_wrappers)}, which changes "
            f"the observation; give it the same wrappers, and action={actor.action_form!r}"
        )
    return SchedulerPolicy(host, source, actor.scheduler_for)
