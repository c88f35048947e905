"""Checks of settings, problems and arguments that fail with one plain message."""

import functools
import os
import reprlib
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Self, TypeVar, cast

import numpy as np
import pydantic
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError, check_size, unknown

MAX_USERS = 2_000
MAX_SUBCARRIERS = 8_192
MAX_LINKS = 1_000_000
MAX_TABLE = 50_000_000
"""The most entries in any one working table of a solver or a vector environment."""
LARGEST = 1e30
SMALLEST = 1e-30
"""Physical quantities stay within these, so that their products stay finite."""

Function = TypeVar("Function", bound=Callable[..., Any])
_STRICT = ConfigDict(strict=True, allow_inf_nan=False, arbitrary_types_allowed=True)


def _plain(value: Any) -> Any:
    """Turn NumPy values, tuples and paths into the JSON types that they stand for."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, tuple):
        return list(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _whole(value: Any) -> Any:
    value = _plain(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


Plain = BeforeValidator(_plain)
Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1)]
Seed = Annotated[Whole, Field(ge=0)]
Real = Annotated[float, Plain]
Flag = Annotated[bool, Plain]
Share = Annotated[Real, Field(ge=0, le=1)]
Text = Annotated[Annotated[str, Field(min_length=1)] | None, Plain]
Numbers = Annotated[Any, Plain]
"""One number or nested lists of them, which `spread` or `per_link` checks."""
Positive = Annotated[Real, Field(gt=0), Field(ge=SMALLEST, le=LARGEST)]
NodeLimit = Annotated[Count, Field(le=10**10)]
Users = Annotated[Count, Field(le=MAX_USERS)]
Subcarriers = Annotated[Count, Field(le=MAX_SUBCARRIERS)]


def _explain(error: ValidationError, noun: str, known: Iterable[str]) -> InputError:
    # A misspelt name also leaves a required one missing; the misspelling is the cause.
    extra = ("extra_forbidden", "unexpected_keyword_argument")
    first = min(error.errors(), key=lambda entry: entry["type"] not in extra)
    name = str(first["loc"][0]) if first["loc"] else ""
    if first["type"] in extra:
        return unknown(noun, name, known)
    if first["type"] == "value_error":
        return InputError(str(first["ctx"]["error"]))
    if first["type"].startswith("missing"):
        return InputError(f"the {noun} {name!r} is missing")
    message = first["msg"].removeprefix("Input ")
    for kind, words in (("le", "at most"), ("ge", "at least")):
        if kind in first.get("ctx", {}):
            message = f"should be {words} {first['ctx'][kind]:,.12g}"
    return InputError(f"{name} {message}, not {reprlib.repr(first['input'])}")


class Checked(BaseModel):
    """A frozen record whose fields are checked once, on construction."""

    model_config = ConfigDict(**_STRICT, extra="forbid", frozen=True)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            noun = self.model_config.get("title") or "key"
            raise _explain(error, noun, type(self).model_fields) from None

    @classmethod
    def unchecked(cls, **fields: Any) -> Self:
        """Return a record of all its fields, known to be right. It is made in a microsecond."""
        record = object.__new__(cls)
        object.__setattr__(record, "__dict__", fields)
        object.__setattr__(record, "__pydantic_fields_set__", set(fields))
        object.__setattr__(record, "__pydantic_extra__", None)
        object.__setattr__(record, "__pydantic_private__", None)
        return record

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some fields changed."""
        return type(self)(**{**self.__dict__, **changes})

    def refuse_changed(self, names: Iterable[str], when: str) -> None:
        """Refuse a field that is off its default although it would be ignored."""
        for name in names:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise InputError(f"{name} has no effect {when}")


def checked_options(function: Function) -> Function:
    """Check a function's keyword arguments against their annotations."""
    known = list(function.__kwdefaults__ or {})
    fields: dict[str, Any] = {
        name: (function.__annotations__[name], default)
        for name, default in (function.__kwdefaults__ or {}).items()
    }
    model = pydantic.create_model("Options", __base__=Checked, **fields)

    @functools.wraps(function)
    def checked(problem: Any, /, **options: Any) -> Any:
        for name in options.keys() - known:
            raise unknown("option", name, known or ["(none)"])
        return function(problem, **(model(**options).__dict__ if options else {}))

    return cast(Function, checked)


def _first_non_number(value: Any, where: str) -> str | None:
    """Describe the first entry of nested lists that is no number, or the first odd row."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        is_number = isinstance(value, int | float | np.integer | np.floating)
        return None if is_number else f"{where} should be a number, not {reprlib.repr(value)}"
    lengths = [len(row) if isinstance(row, list | tuple | np.ndarray) else None for row in value]
    for index, row in enumerate(value):
        if fault := _first_non_number(row, f"{where}[{index}]"):
            return fault
        if lengths[index] != lengths[0]:
            return (
                f"{where} is ragged: row {index} has {lengths[index] or 'no list of'} entries "
                f"and row 0 has {lengths[0] or 'no list'}"
            )
    return None


def numbers(name: str, value: Any, *, positive: bool = False) -> Floats:
    """Return `value` as a new array of finite, non-negative floats."""
    if isinstance(value, bool):
        raise InputError(f"{name} should be a number, not {value}")
    if isinstance(value, np.ndarray):
        check_size(f"the size of {name}", value.size, MAX_TABLE)
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(_first_non_number(value, name) or f"{name} holds a number too large")
    array = np.array(array, dtype=np.float64, order="C")
    lowest = SMALLEST if positive else 0.0
    if array.size and not (array.min() >= lowest and array.max() <= LARGEST):
        index = np.argwhere(~((array >= lowest) & (array <= LARGEST)))[0]
        where = name + "".join(f"[{i}]" for i in index)
        raise InputError(
            f"{where} should be a finite number from {lowest:g} to {LARGEST:g}, "
            f"not {array[tuple(index)]}"
        )
    return array


def link_table(name: str, value: Any) -> Floats:
    """Return a users × subcarriers table that sets the size of a problem."""
    table = numbers(name, value)
    if table.ndim != 2 or table.size == 0:
        raise InputError(
            f"{name} should be a table with a row per user and a column per subcarrier, "
            f"but its shape is {table.shape}"
        )
    check_size(f"the number of users in {name}", table.shape[0], MAX_USERS)
    check_size(f"the number of subcarriers in {name}", table.shape[1], MAX_SUBCARRIERS)
    check_size(f"users × subcarriers in {name}", table.size, MAX_LINKS)
    return table


def spread(name: str, value: Any, *, positive: bool = False, **axes: int) -> Floats:
    """Return an array with the given axes from such an array, or from one number."""
    array = numbers(name, value, positive=positive)
    shape = tuple(axes.values())
    if array.ndim == 0:
        return np.full(shape, array)
    if array.shape != shape:
        wanted = " × ".join(f"{size} {axis}" for axis, size in axes.items())
        raise InputError(
            f"{name} should be one number or have a value for each of {wanted}, "
            f"but its shape is {array.shape}"
        )
    return array


def per_link(name: str, value: Any, shape: tuple[int, ...], *, positive: bool = False) -> Floats:
    """Return a users × subcarriers array from one number, a table, or a list along either axis."""
    array = numbers(name, value, positive=positive)
    users, subcarriers = shape
    if array.ndim == 1 and len(array) == users == subcarriers > 1:
        raise InputError(
            f"{name} is ambiguous: its {users} values could be per user or per subcarrier. "
            "Give a row per user and a column per subcarrier"
        )
    if array.shape in ((users,), (subcarriers,)):
        array = np.broadcast_to(array[:, None] if len(array) == users else array, shape)
    return spread(name, array, positive=positive, users=users, subcarriers=subcarriers)
