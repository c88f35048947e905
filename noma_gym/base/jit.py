"""The decorators behind every compiled kernel."""

import importlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from noma_gym.base.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Serial, because a child forked after a parallel kernel is killed. Without Numba's runtime
# (`_nrt`) a kernel cannot allocate, and in return passing arrays around counts no references.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _compile_publicly(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return numba.njit(**options)(function)


def _offer_publicly(function: Callable[..., Any], options: dict[str, Any]) -> None:
    numba.extending.register_jitable(**options)(function)


if (0, 62) <= numba.version_info.short <= (0, 68):
    from noma_gym.base.compiler import compile_on_demand, offer_to_kernels
else:  # The same results from Numba's public interface, after a longer compilation.
    compile_on_demand, offer_to_kernels = _compile_publicly, _offer_publicly


def kernel(function: Function) -> Function:
    """Compile `function` with Numba at its first call, and keep the result on disk.

    A kernel allocates nothing and checks no bounds: its caller validates and brings the buffers.
    """
    if numba.config.DISABLE_JIT:
        return function
    compiled = compile_on_demand(function, _OPTIONS)
    compiled._cache = KernelCache(function, _OPTIONS)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Make `function` a piece of the kernels that call it. From Python it runs uncompiled."""
    function.is_inline = True  # type: ignore[attr-defined]
    offer_to_kernels(function, {"forceinline": True, **_OPTIONS})
    return function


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
