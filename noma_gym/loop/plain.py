"""A user's `Environment` as a simulator, and its registration."""

import copy
import inspect
import math
import re
import reprlib
from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar

import gymnasium
import numpy as np

from noma_gym.base import registry
from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.errors import InputError
from noma_gym.base.plugins import PluginError
from noma_gym.base.problem import one_tier, to_assignment
from noma_gym.base.user_code import describe_failure, source_of
from noma_gym.loop.environment import Environment, Settings
from noma_gym.loop.layout import Feature, Layout
from noma_gym.loop.power import one_budget
from noma_gym.loop.simulator import Simulator

_BEGIN, _SLOT = 0, 1
_SCOPES = ("link", "user", "subcarrier", "cell")
_OURS = {"dropped_picks", "slot_done", "scaled_links"}
"""The keys that the loop adds to `info`."""


class Plain(Simulator[Settings]):
    """Steps a list of a user's worlds one after another, and checks all that they return."""

    world_type: ClassVar[type[Environment]]
    kind = ""
    painter = "noma_gym.loop.canvas:draw_links"
    compiled = False
    usual_power = "equal power"

    def __init__(self, settings: Settings, num_envs: int) -> None:
        users, subcarriers = settings.num_users, settings.num_subcarriers
        layout = Layout(tuple(self.world_type.features), users, subcarriers)
        places = min(settings.max_users_per_subcarrier, users)
        super().__init__(settings, num_envs, layout, one_tier(users, subcarriers, places))
        caps = np.full(subcarriers, settings.max_power_w)
        self._given = self.limit_power(one_budget(users, caps, settings.max_power_w))
        self.power_w = self.zeros(users, subcarriers)
        self._shapes = self._learn_info()
        self.info |= {key: self.zeros(*shape) for key, shape in self._shapes.items()}
        self._worlds = [self.world_type(settings) for _ in range(num_envs)]

    def __reduce__(self) -> tuple[Any, ...]:
        return _blank, (self.world_type,), self.__dict__

    def _fault(self, row: int, method: str, what: str) -> PluginError:
        slot = max(self.slots[row] - (method == "advance"), 0)
        return PluginError(f"In slot {slot}, {self.world_type.__name__}.{method} {what}")

    def _call(self, world: Environment, row: int, method: str, *arguments: Any) -> Any:
        try:
            return getattr(world, method)(*arguments)
        except Exception as error:
            raise self._fault(row, method, f"raised {describe_failure(error)}") from error

    def _numbers(self, row: int, method: str, name: str, value: Any, shape: Any) -> Floats:
        """Return a value as an array, of `shape` unless that is None."""
        try:
            array = np.asarray(value)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind not in "biuf" or shape not in (None, array.shape):
            found = f"the shape {array.shape}" if array.ndim else reprlib.repr(value)
            wanted = "numbers" + f" of the shape {shape}" * (shape is not None)
            raise self._fault(row, method, f"gave {name} as {found}, but should give {wanted}")
        return array

    def _check_keys(self, row: int, method: str, given: Any, wanted: Any) -> None:
        if not isinstance(given, Mapping) or given.keys() != wanted.keys():
            found = list(given) if isinstance(given, Mapping) else reprlib.repr(given)
            raise self._fault(
                row, method, f"gave {found}, but should give a dict of {list(wanted)}"
            )

    def _play(self, world: Environment, row: int, assignment: Bools) -> tuple[Any, Mapping]:
        rng = self.generator(row, _SLOT, int(self.slots[row]))
        answer = self._call(world, row, "advance", rng, assignment, self.power_w[row].copy())
        if not (isinstance(answer, tuple) and len(answer) == 2 and isinstance(answer[1], Mapping)):
            raise self._fault(row, "advance", "should return a reward and a dict")
        return answer

    def _learn_info(self) -> dict[str, tuple[int, ...]]:
        """Play one slot in a spare world, since `info` must have its keys from the first step."""
        world = self.world_type(self.settings)
        self._call(world, 0, "begin", self.generator(0, _BEGIN))
        self._observe(world, 0)
        in_turn = np.arange(self.num_subcarriers)[:, None] % self.num_users
        assignment = to_assignment(in_turn, self.num_users)
        self.power_w[0] = self.power_for(0, assignment)
        info = self._play(world, 0, assignment)[1]
        if clash := _OURS & info.keys():
            raise self._fault(0, "advance", f"gave the key {min(clash)!r}, which the loop sets")
        shapes = {key: self._numbers(0, "advance", key, info[key], None).shape for key in info}
        for metric in self.metrics:
            if shapes.get(metric.key) != ():
                raise self._fault(
                    0, "advance", f"gave no single number for the metric {metric.key!r}"
                )
        return shapes

    def _observe(self, world: Environment, row: int) -> None:
        given = self._call(world, row, "observe")
        blocks = self.layout.split(self.observations[row])
        self._check_keys(row, "observe", given, blocks)
        for name, _, low, high in self.layout.features:
            values = self._numbers(row, "observe", name, given[name], blocks[name].shape)
            if not (values.min() >= low and values.max() <= high):
                found = values[~((values >= low) & (values <= high))].flat[0]
                what = f"gave {name} as {found:g}, outside its limits of {low:g} and {high:g}"
                raise self._fault(row, "observe", f"{what}; scale or clip it")
            blocks[name][...] = values

    def power_for(self, row: int, assignment: Bools) -> Floats:
        return np.where(assignment, self.settings.max_power_w / max(int(assignment.sum()), 1), 0.0)

    def begin(self, rows: Bools) -> None:
        for row in rows.nonzero()[0].tolist():
            self._call(self._worlds[row], row, "begin", self.generator(row, _BEGIN))
            self._observe(self._worlds[row], row)

    def advance(self, rows: Bools, picks: Ints) -> None:
        assignments = to_assignment(picks, self.num_users)
        for row in rows.nonzero()[0].tolist():
            world, assignment = self._worlds[row], assignments[row]
            self.power_w[row] = self._given[row] if self.power else self.power_for(row, assignment)
            reward, info = self._play(world, row, assignment)
            self.rewards[row] = self._numbers(row, "advance", "the reward", reward, ())
            if not math.isfinite(self.rewards[row]):
                raise self._fault(row, "advance", f"gave the reward {reward}")
            self._check_keys(row, "advance", info, self._shapes)
            for key, shape in self._shapes.items():
                self.info[key][row] = self._numbers(row, "advance", key, info[key], shape)
            self._observe(world, row)

    def problem(self, row: int) -> Any:
        return self._call(self._worlds[row], row, "problem")

    def memory(self) -> list[Environment]:
        return copy.deepcopy(self._worlds, {id(self.settings): self.settings})

    def recall(self, memory: list[Environment]) -> None:
        self._worlds = copy.deepcopy(memory, {id(memory[0].settings): self.settings})


@cache
def _simulator_for(world_type: type[Environment]) -> type[Plain]:
    shared = ("__doc__", "settings_type", "metrics", "terminates", "baselines")
    members = {name: getattr(world_type, name) for name in shared}
    members |= {
        "world_type": world_type,
        "main_baselines": (*world_type.baselines, "round-robin", "random"),
    }
    return type(world_type.__name__, (Plain,), members)


def _blank(world_type: type[Environment]) -> Plain:
    return object.__new__(_simulator_for(world_type))


def _check_class(environment: Any) -> None:
    if not (isinstance(environment, type) and issubclass(environment, Environment)):
        raise InputError(
            f"register_env takes a subclass of noma_gym.Environment, not {environment!r}"
        )
    name, features = environment.__name__, environment.features
    if inspect.isabstract(environment):
        raise InputError(f"{name} lacks {', '.join(sorted(environment.__abstractmethods__))}")
    if not issubclass(environment.settings_type, Settings):
        raise InputError(f"{name}.settings_type should be a subclass of noma_gym.Settings")
    if not features or not all(isinstance(each, Feature) for each in features):
        raise InputError(f"{name}.features should list one noma_gym.Feature or more")
    for each in features:
        if each.scope not in _SCOPES or not each.low < each.high:
            raise InputError(
                f"{name}'s feature {each.name!r} should have low < high, and a scope out of "
                f"{', '.join(_SCOPES)}"
            )
    if len({each.name for each in features}) < len(features):
        raise InputError(f"two of {name}'s features have the same name")
    if taken := {"random", "round-robin", "pretrained"} & environment.baselines.keys():
        raise InputError(f"{min(taken)!r} is a built-in policy; give {name}'s another name")


def register_env(env_id: str, environment: type[Environment]) -> None:
    """Make a subclass of `Environment` known to Gymnasium, `evaluate`, `train` and the command.

    Registering an id again replaces its class. Ids that are known in any other way are refused.
    """
    _check_class(environment)
    if not isinstance(env_id, str) or not re.fullmatch(r"(\w[\w-]*/)?\w[\w.-]*", env_id):
        raise InputError(f"an environment's id should look like Mine-v0, not {env_id!r}")
    if env_id in gymnasium.registry and not isinstance(registry.ENVIRONMENTS.get(env_id), type):
        raise InputError(f"the id {env_id!r} is taken; choose another")
    gymnasium.registry.pop(env_id, None)
    registry.ENVIRONMENTS[env_id], source = _simulator_for(environment), source_of(environment)
    registry.tell_gymnasium(env_id, env_id if source == "__main__" else f"{source}:{env_id}")
