"""Every environment, problem kind and optional part, reached by name and imported on demand."""

import importlib
from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium

from noma_gym.base.errors import InputError, unknown
from noma_gym.base.user_code import import_source

SINGLE, VECTOR = "noma_gym.envs:make_single", "noma_gym.envs:make_vector"


class Kind(NamedTuple):
    """A kind of problem: its class, and the table of its methods."""

    problem: str
    methods: str
    variant: str | None = None
    """The entry of `VARIANTS` that takes a problem with further keys."""


class Method(NamedTuple):
    """A function from problem to solution."""

    function: Callable[..., Any]
    is_policy: bool = True
    """False for a method that needs the assignment given, or suits only some problems."""
    picks: Callable[..., Any] | None = None
    """A short cut for policies: from the problem straight to the same answer's picks.

    If it is a class, each policy has an instance of its own.
    """
    own_power: bool = False
    """Whether its power can differ from the step's optimal power for the same picks."""
    weights: Callable[[Any], Any] | None = None
    """From the problem to the weights that give the same answer in the `weights` form."""
    batched: Callable[[Any], Any] | None = None
    """The same decisions from the problems of a batch to `Answers`."""


KINDS = {
    "noma": Kind(
        "noma_gym.envs.noma.problem:NomaProblem",
        "noma_gym.baselines.noma:METHODS",
        "noma-qos",
    ),
    "whms": Kind(
        "noma_gym.envs.overloaded.problem:WhmsProblem", "noma_gym.baselines.overloaded:METHODS"
    ),
    "ofdma": Kind("noma_gym.envs.ofdma.problem:OfdmaProblem", "noma_gym.baselines.ofdma:METHODS"),
    "hetnet": Kind(
        "noma_gym.envs.hetnet.problem:HetNetProblem", "noma_gym.baselines.hetnet:METHODS"
    ),
    "multicell": Kind(
        "noma_gym.envs.multicell.problem:MultiCellProblem", "noma_gym.baselines.multicell:METHODS"
    ),
    "uplink": Kind(
        "noma_gym.envs.uplink.problem:UplinkProblem", "noma_gym.baselines.uplink:METHODS"
    ),
}
VARIANTS = {
    "noma-qos": Kind("noma_gym.envs.noma.goal:QosProblem", "noma_gym.baselines.noma.qos:METHODS"),
}

ENVIRONMENTS: dict[str, Any] = {
    "NomaWsr-v0": "noma_gym.envs.noma.wsr:NomaWsr",
    "NomaFair-v0": "noma_gym.envs.noma.fair:NomaFair",
    "OverloadedOfdma-v0": "noma_gym.envs.overloaded.cell:OverloadedOfdma",
    "MultiUserOfdma-v0": "noma_gym.envs.ofdma.multi_user:MultiUserOfdma",
    "HarvestingHetNet-v0": "noma_gym.envs.hetnet.network:HarvestingHetNet",
    "NomaQueues-v0": "noma_gym.envs.noma.queues:NomaQueues",
    "FadingOfdma-v0": "noma_gym.envs.overloaded.fading:FadingOfdma",
    "SolarHetNet-v0": "noma_gym.envs.hetnet.solar:SolarHetNet",
    "NomaLink-v0": "noma_gym.envs.noma.link:NomaLink",
    "NomaQos-v0": "noma_gym.envs.noma.qos:NomaQos",
    "NomaUplink-v0": "noma_gym.envs.uplink.cell:NomaUplink",
    "MultiCell-v0": "noma_gym.envs.multicell.network:MultiCell",
}
"""Each id's simulator: by name if it is built in, and as a class if a user registered it."""

PLANNERS = {
    "NomaQueues-v0": "noma_gym.baselines.noma.queues:PLANNER",
    "FadingOfdma-v0": "noma_gym.baselines.overloaded.fading:PLANNER",
    "SolarHetNet-v0": "noma_gym.baselines.hetnet.solar:PLANNER",
    "NomaLink-v0": "noma_gym.baselines.noma.link:PLANNER",
    "MultiCell-v0": "noma_gym.baselines.multicell.planner:PLANNER",
}


def load(reference: str) -> Any:
    """Import the object named `module:name`."""
    module, name = reference.split(":")
    return getattr(importlib.import_module(module), name)


def load_from_agents(reference: str) -> Any:
    """Import `module:name` from the part of the package that needs the extra `agents`."""
    try:
        return load(f"noma_gym.agents.{reference}")
    except ModuleNotFoundError as error:
        raise InputError(str(error)) from None


def methods_of(kind: str) -> dict[str, Method]:
    """Return the methods for a kind of problem, or a variant of one, by name."""
    return load((KINDS.get(kind) or VARIANTS[kind]).methods)


def bare_id(env_id: Any) -> str:
    """Return an id without any `module:` or `file.py:`, which is imported if the id is new."""
    if not isinstance(env_id, str):
        raise unknown("environment", env_id, ENVIRONMENTS)
    source, _, name = env_id.rpartition(":")
    if source and name not in gymnasium.registry:
        import_source(env_id, "environment")
    return name


def canonical_id(env_id: str) -> str:
    """Return the id of a built-in environment, or of one given to `register_env`."""
    name = bare_id(env_id)
    if name not in ENVIRONMENTS:
        raise unknown("environment", env_id, ENVIRONMENTS)
    return name


def tell_gymnasium(env_id: str, name: str) -> None:
    """Make an id known to `gymnasium.make` and `make_vec`. Any process can find it by `name`."""
    # Users store specs, so the entry points and their argument must never be renamed.
    gymnasium.register(env_id, entry_point=SINGLE, vector_entry_point=VECTOR, kwargs={"name": name})


def register_environments() -> None:
    """Tell Gymnasium of every built-in id."""
    for env_id in ENVIRONMENTS.keys() - gymnasium.registry.keys():
        tell_gymnasium(env_id, env_id)
