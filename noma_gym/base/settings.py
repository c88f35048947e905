"""The settings that every environment has."""

import reprlib
from collections.abc import Container
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from noma_gym.base.errors import InputError
from noma_gym.base.plugins import Plugin, is_own, own_or
from noma_gym.base.user_code import reference_of
from noma_gym.base.validation import Checked, Count, Flag

EpisodeLength = Annotated[Count, Field(le=10**9, description="Slots in an episode")]
FormName = Literal["assignment", "scores", "sequential"]
STAGES = ("channel", "traffic", "power", "decoding_order", "reward")
"""The settings that take a user's function."""
OWN_REWARD = "a function of `info`"
POWER_FORMS = ("power", "weights", "local")
"""The action forms in which an action also settles the power."""


def _in_watts(fields: dict[str, Any], known: Container[str]) -> dict[str, Any]:
    """Turn each `name_dbm` into the setting `name_w`."""
    for name in [each for each in fields if each.endswith("_dbm") and each not in known]:
        if (in_watts := name.removesuffix("dbm") + "w") not in known:
            continue
        if in_watts in fields:
            raise InputError(f"give {name} or {in_watts}, not both")
        given = fields.pop(name)
        try:
            levels = np.asarray(given)
        except ValueError:
            levels = np.asarray(None)
        if levels.dtype.kind not in "iuf" or not (np.abs(levels) <= 300).all():
            raise InputError(f"{name} should be from -300 to 300 dBm, not {reprlib.repr(given)}")
        fields[in_watts] = (10.0 ** (levels / 10.0 - 3.0)).tolist()
    return fields


def _recorded(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_recorded(each) for each in value]
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, str | int | float | None):
        return value
    return reference_of(value) if callable(value) else str(value)


class Settings(Checked):
    """The settings that every environment has. Any `name_w` may be given as `name_dbm`."""

    model_config = ConfigDict(title="setting")

    action: FormName = Field("assignment", description="The action form")
    bound: Flag = Field(True, description="Whether `info` holds the bound, where one exists")
    episode_length: EpisodeLength = 20
    reward: Annotated[Any, own_or(None)] = Field(None, description=f"The built-in, or {OWN_REWARD}")

    def __init__(self, /, **fields: Any) -> None:
        super().__init__(**_in_watts(fields, type(self).model_fields))

    @classmethod
    def forms(cls) -> tuple[str, ...]:
        """Return the names of the environment's action forms."""
        return get_args(cls.model_fields["action"].annotation)

    def refuse_share_without_bound(self) -> None:
        """Refuse the share of a bound as the reward, if the bound is not computed."""
        if self.reward == "share" and not self.bound:
            raise InputError("reward='share' needs bound=True")

    def given(self) -> dict[str, Any]:
        """Return the settings that were not left at their defaults."""
        return {name: getattr(self, name) for name in self.model_fields_set}

    def with_sizes(self, sizes: dict[Any, int | None]) -> Self:
        """Return these settings with the sizes that a file has, wherever none was given."""
        known = type(self).model_fields
        found: dict[str, Any] = {
            name: size for name, size in sizes.items() if name in known and size
        }
        return type(self)(**found | self.given())

    def plugin(self, name: str) -> Plugin | None:
        """Return the user's function for a stage, or None if the stage is built in."""
        value = getattr(self, name, None)
        return Plugin(name, value) if is_own(value) else None

    def plugins(self) -> list[str]:
        """Return the names of the settings that hold or name a user's function."""
        return [name for name in STAGES if is_own(getattr(self, name, None))]

    def record(self, names: Container[str] | None = None) -> dict[str, Any]:
        """Return settings as JSON: a function by its name, and an array by its digest."""
        return {
            name: _recorded(value)
            for name, value in self.__dict__.items()
            if names is None or name in names
        }


class PowerSettings(Settings):
    """The settings of an environment in which power is a decision."""

    action: Literal[FormName, "power"] = Field("assignment", description="The action form")  # type: ignore[assignment]
    power: Annotated[Any, own_or("optimal")] = Field(
        "optimal", description="The step's solver, or a function of the problem and the assignment"
    )

    @property
    def power_is_given(self) -> bool:
        """Whether the agent or a user's function sets the power, and no built-in rule."""
        return self.action in POWER_FORMS or is_own(self.power)

    @model_validator(mode="after")
    def _check_power(self) -> Self:
        if self.action in POWER_FORMS:
            self.refuse_changed(["power"], f"with action={self.action!r}, which sets the power")
        return self
