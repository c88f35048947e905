"""An array that a user gives in place of a file."""

import hashlib
import os
import reprlib
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from noma_gym.base.errors import InputError, check_size

MAX_VALUES = 500_000_000
_DIGEST_SHOWN = 16


@dataclass(frozen=True, repr=False)
class HeldArray:
    """A read-only copy of an array. Two are equal if their types, shapes and values are."""

    values: np.ndarray = field(compare=False)
    digest: str

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    def __repr__(self) -> str:
        return f"array {self.values.shape} sha256:{self.digest[:_DIGEST_SHOWN]}"

    def __reduce__(self) -> tuple[Any, ...]:
        return HeldArray, (self.values, self.digest)

    def __deepcopy__(self, _: Any) -> Self:
        return self


def _nested_size(value: Any) -> int:
    """Count the values in nested lists from their first entries, as rows may be shared."""
    size = 1
    for _ in range(64):  # A list may hold itself.
        if not (isinstance(value, list | tuple) and value):
            break
        size, value = size * len(value), value[0]
    return size * (value.size if isinstance(value, np.ndarray) else 1)


def path_or_array(name: str, value: Any) -> str | HeldArray | None:
    """Return a setting's path as text, or its own copy of the setting's array."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if value is None or isinstance(value, HeldArray) or (isinstance(value, str) and value):
        return value
    if isinstance(value, np.generic) or not (
        isinstance(value, list | tuple) or hasattr(value, "__array__")
    ):
        raise InputError(f"{name} should be a path or an array, not {reprlib.repr(value)}")
    if len(getattr(value, "columns", ())) > 1:
        raise InputError(
            f"{name} takes no table in memory; save it as a file, or give its values as an array"
        )
    check_size(f"the number of values in {name}", min(_nested_size(value), 1e30), MAX_VALUES)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} should be an array with rows of equal length: {error}") from None
    if array.dtype.kind not in "iufc" or not (array.ndim and array.size):
        raise InputError(
            f"{name} should be one path or an array of numbers, not {reprlib.repr(value)}"
        )
    check_size(f"the number of values in {name}", array.size, MAX_VALUES)
    if np.ma.is_masked(value):
        array = np.where(np.ma.getmaskarray(value), np.nan, array)
    array = np.array(array, order="C")
    digest = hashlib.sha256(f"{array.dtype.str}{array.shape}".encode())
    digest.update(array.view(np.uint8).data)
    return HeldArray(array, digest.hexdigest())
