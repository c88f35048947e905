"""Families of policies, and the file that says which member of each is best."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from pydantic import Field

from noma_gym.base.errors import InputError
from noma_gym.base.files import check_format, read_json
from noma_gym.base.validation import Checked, Real
from noma_gym.loop.batch import Batch
from noma_gym.policies.schedulers import ByFunction, ByRule, Scheduler, of_problems

TUNING_FORMAT = 1

Parameters = dict[str, float]


def in_batches(function: Callable[..., Any], batch: Batch) -> Scheduler:
    """Play a function from the problems of a batch to `Answers`."""
    return ByRule(partial(of_problems, function), batch)


class Family(NamedTuple):
    """Policies that differ only in their parameters."""

    function: Callable[..., Any]
    """From a problem and the parameters to an assignment, unless `play` says otherwise."""
    grid: Mapping[str, tuple[float, ...]]
    """The values tried for each parameter. Tuning starts from the middle ones."""
    play: Callable[[Callable[..., Any], Batch], Scheduler] = ByFunction
    """Makes the scheduler from the function, once that has its parameters."""
    may_be_tuned: bool = True
    """False for a family that answers another question, such as a distributed one."""

    def checked(self, parameters: Parameters) -> Parameters:
        """Return parameters if they are this family's."""
        if parameters.keys() != self.grid.keys():
            raise InputError(f"the parameters should be {', '.join(self.grid)}")
        return parameters


class Planner(NamedTuple):
    """An environment's families, and what makes its oracle from their tuned parameters."""

    families: Mapping[str, Family]
    oracle: Callable[[Mapping[str, Parameters]], Any]
    shipped: Path
    """The tuning at the environment's defaults."""
    rules: Mapping[str, Any] = MappingProxyType({})
    """Further policies, which have nothing to tune."""


class Tuned(Checked):
    """A family's best member."""

    parameters: dict[str, Real]
    validation_return: Real


class Tuning(Checked):
    """What `noma-gym tune` writes."""

    format_version: int
    env: str
    settings: dict[str, Any]
    wrappers: list[str] = Field(default_factory=list)
    seed: int
    episodes: int
    best: str
    policies: dict[str, Tuned]


def read_tuning(path: Path, env_id: str) -> Tuning:
    """Return the tuning in a file, which must be for this environment."""
    content = read_json(path)
    try:
        check_format(content.get("format_version"), TUNING_FORMAT)
        tuning = Tuning(**content)
        if tuning.env != env_id or tuning.best not in tuning.policies:
            raise InputError(
                f"it holds {tuning.best!r} for {tuning.env}, not a policy for {env_id}"
            )
    except InputError as error:
        raise InputError(f"{path} is not a usable file from `noma-gym tune`: {error}") from None
    return tuning
