"""The decorators behind every compiled kernel."""

import functools
import hashlib
import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Serial, because a child forked after a parallel kernel is killed. Without Numba's runtime
# (`_nrt`) a kernel cannot allocate, and in return passing arrays around counts no references.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def _imported_modules(name: str) -> set[str]:
    """The package's modules from which module `name` imports a kernel or a named tuple."""
    return {
        value.__module__
        for value in vars(sys.modules[name]).values()
        if numba.extending.is_jitted(value)
        or getattr(value, "is_inline", False)
        or (isinstance(value, type) and issubclass(value, tuple))
    } - {name}


@functools.cache
def _fingerprint(name: str) -> str:
    """A hash of a module's source and of all that its kernels can call."""
    digest = hashlib.sha256(f"{name} {_OPTIONS}".encode())
    digest.update(Path(str(sys.modules[name].__file__)).read_bytes())
    for imported in sorted(_imported_modules(name)):
        digest.update(_fingerprint(imported).encode())
    return digest.hexdigest()[:10]


def kernel(function: Function) -> Function:
    """Compile `function` with Numba, cached on disk where a cache folder is writable.

    A kernel allocates nothing and checks no bounds: its caller validates and brings the buffers.
    """
    # Numba names cache files after the function and notices edits to its own file only.
    function.__qualname__ += f"_{_fingerprint(function.__module__)}"
    try:
        return cast(Function, numba.njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Make `function` a piece of the kernels that call it. From Python it runs uncompiled."""
    function.is_inline = True  # type: ignore[attr-defined]
    return numba.extending.register_jitable(forceinline=True, **_OPTIONS)(function)


class Bound:
    """A kernel with its leading arguments fixed.

    Numba takes several microseconds to recognise named tuples at each call. This looks the
    compiled code up once, so the remaining arguments must keep their types from call to call.
    """

    def __init__(self, function: Callable[..., Any], *fixed: Any) -> None:
        self._name = function.__module__, function.__name__
        self._fixed = fixed
        self._entry: Callable[..., Any] | None = None

    def __call__(self, *rest: Any) -> Any:
        if self._entry is None:
            function = getattr(importlib.import_module(self._name[0]), self._name[1])
            compiled = numba.extending.is_jitted(function)
            types = tuple(map(numba.typeof, self._fixed + rest))
            self._entry = function.compile(types) if compiled else function
        return self._entry(*self._fixed, *rest)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_entry": None}
