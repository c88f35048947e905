"""A hash of all that a compiled function depends on.

Numba freezes into the machine code every constant that a function reads and every function that it
calls, in whichever file they stand. The hash follows the same names. It leaves out comments, line
numbers and paths, so an edit elsewhere in a file costs no compilation.
"""

import dis
import functools
import hashlib
import inspect
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.extending import is_jitted

_LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy", "operator")
"""Their versions stand for their contents."""


def _from_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


def _codes(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


@functools.cache
def _global_names(code: CodeType) -> tuple[str, ...]:
    steps = (step for each in _codes(code) for step in dis.get_instructions(each))
    return tuple(dict.fromkeys(step.argval for step in steps if step.opname == "LOAD_GLOBAL"))


class _Description:
    """Words that differ wherever the compiled code could."""

    def __init__(self) -> None:
        self.words: list[Any] = []
        self._seen: dict[int, int] = {}

    def add(self, value: Any, attributes: tuple[str, ...] = ()) -> None:
        """Describe a value. Of a module, only these attributes can be read."""
        value = value.py_func if is_jitted(value) else value
        if isinstance(value, FunctionType) and not _from_library(value.__module__):
            self._add_function(value)
        elif isinstance(value, ModuleType):
            self.words.append(value.__name__)
            for name in () if _from_library(value.__name__) else attributes:
                if name in vars(value):
                    self.add(vars(value)[name], tuple(each for each in attributes if each != name))
        elif isinstance(value, types.Type):
            self.words.append(value.name)
            self.add(getattr(value, "instance_class", getattr(value, "dispatcher", None)))
            self.add(tuple(value) if isinstance(value, types.BaseTuple) else ())
        elif isinstance(value, type):
            self.words += [value.__module__, value.__qualname__, getattr(value, "_fields", ())]
            self.add(tuple(getattr(value, "_field_defaults", {}).values()))
            self.add(tuple(each.value for each in getattr(value, "__members__", {}).values()))
        elif isinstance(value, tuple):
            self.words += [len(value), getattr(value, "_fields", ())]
            for item in value:
                self.add(item)
        elif isinstance(value, np.ndarray | np.generic):
            self.words += [value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()]
        elif callable(value) and hasattr(value, "__name__"):
            self.words += [getattr(value, "__module__", None), value.__name__]
            self.add(inspect.unwrap(value) if hasattr(value, "__wrapped__") else None)
        else:
            self.words.append(repr(value))

    def _add_function(self, function: FunctionType) -> None:
        if id(function) in self._seen:
            self.words.append(f"function {self._seen[id(function)]}")
            return
        self._seen[id(function)] = len(self._seen)
        self.words += [function.__module__, function.__qualname__, hasattr(function, "is_inline")]
        names: tuple[str, ...] = ()
        for code in _codes(function.__code__):
            names += code.co_names
            self.words += [code.co_code, code.co_names, code.co_varnames, code.co_argcount]
            self.add(tuple(each for each in code.co_consts if not isinstance(each, CodeType)))
        self.add(function.__defaults__)
        for cell in function.__closure__ or ():
            self.add(cell.cell_contents, names)
        for name in _global_names(function.__code__):
            self.add(function.__globals__.get(name), names)


def fingerprint(*values: Any) -> str:
    """Return a hash of functions with all that they read and call, Numba types and constants."""
    description = _Description()
    description.add(values)
    return hashlib.sha256(repr(description.words).encode()).hexdigest()[:20]
