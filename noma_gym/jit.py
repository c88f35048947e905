"""The decorator behind every compiled kernel."""

import functools
import hashlib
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
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))
