"""A user's own function in the place of a built-in stage."""

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import AfterValidator, ValidationInfo

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError
from noma_gym.base.user_code import describe_failure, import_named, reference_of
from noma_gym.base.validation import LARGEST


class PluginError(InputError):
    """A fault of a user's stage, for which no policy is to blame."""


def is_own(value: Any) -> bool:
    """Whether a setting's value is a function, or names one as `module:name` or `file.py:name`."""
    return callable(value) or (isinstance(value, str) and ":" in value)


def own_or(*built_in: str | None) -> AfterValidator:
    """Return the check of a setting that takes one of these names, or a user's function.

    It imports nothing, so stored settings can be checked without running what they name.
    """

    def check(value: Any, info: ValidationInfo) -> Any:
        if is_own(value) or (isinstance(value, str | None) and value in built_in):
            return value
        raise InputError(
            f"{info.field_name} should be {', '.join(map(repr, built_in))}, a function, or one "
            f"named as module:name or file.py:name, not {reprlib.repr(value)}"
        )

    return AfterValidator(check)


class Plugin:
    """Calls a user's function, and names it and the slot in every complaint. Slots count from 0."""

    def __init__(self, setting: str, source: Any) -> None:
        self._setting, self._source = setting, source
        self._function: Callable[..., Any] = source
        if isinstance(source, str):
            self._function = import_named(source, f"{setting} function")
        if not callable(self._function):
            raise InputError(f"{setting}={source} is not a function")

    def __reduce__(self) -> tuple[Any, ...]:
        return Plugin, (self._setting, self._source)  # Another process imports the file itself.

    def fault(self, slot: int | None, what: str) -> PluginError:
        """Return the error for something that the function did in a slot, or at a reset."""
        when = "At the reset before slot 0" if slot is None else f"In slot {slot}"
        return PluginError(f"{when}, {self._setting}={reference_of(self._source)} {what}")

    def __call__(self, slot: int | None, *arguments: Any) -> Any:
        try:
            return self._function(*arguments)
        except Exception as error:
            raise self.fault(slot, f"raised {describe_failure(error)}") from error

    def array(self, slot: int | None, answer: Any, **axes: int) -> Floats:
        """Return the function's answer if it is real numbers with these axes."""
        try:
            array = np.asarray(answer)
        except ValueError:
            array = np.asarray(None)
        shape, kind = tuple(axes.values()), array.dtype.kind
        if kind == "c":
            raise self.fault(slot, "returned complex numbers; for a power gain take abs(h) ** 2")
        if kind not in "biuf":
            raise self.fault(slot, f"returned {reprlib.repr(answer)}, not an array of numbers")
        if array.shape != shape:
            wanted = f"{shape}, {' × '.join(axes)}"
            raise self.fault(slot, f"returned the shape {array.shape}, but should return {wanted}")
        return array

    def series(self, answer: Any, **axes: int) -> Floats:
        """Return a whole episode's answer if all of it is finite and not negative."""
        array = self.array(None, answer, **axes)
        if not (array.min() >= 0.0 and array.max() <= LARGEST):
            index = np.argwhere(~((array >= 0.0) & (array <= LARGEST)))[0]
            where = ", ".join(f"{axis[:-1]} {at}" for axis, at in zip(axes, index, strict=True))
            found = f"returned {array[tuple(index)]} for {where}"
            raise self.fault(None, f"{found}; it should be finite and not negative")
        return array
