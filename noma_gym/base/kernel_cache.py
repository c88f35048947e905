"""Compiled kernels on disk.

Each kernel has its own pair of files for each list of argument types, named by a fingerprint of all
that went into its code. So nothing goes stale, and processes that write at once write the same.
The cache only saves time: whatever is wrong with it, the kernel is compiled and the run goes on.
"""

import functools
import hashlib
import inspect
import pickle
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, config, serialize, sigutils
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.misc.appdirs import AppDirs

from noma_gym.base.errors import InputError
from noma_gym.base.fingerprint import fingerprint
from noma_gym.base.notices import say_once

COMPILING, UNWRITABLE = "compiling", "unwritable"
"""The topics of the cache's notices."""

_FORMAT = 1


@dataclass
class Tally:
    """What became of the kernels that a process compiled."""

    stored: set[str] = field(default_factory=set)
    trouble: str = ""
    """Why one could not be kept."""


tally = Tally()


@functools.cache
def _toolchain(generator: Any) -> str:
    return fingerprint(
        _FORMAT,
        sys.implementation.cache_tag,
        tuple(package.__version__ for package in (numba, llvmlite, np)),
        generator.magic_tuple(),
        (config.OPT, config.BOUNDSCHECK, config.LOOP_VECTORIZE, config.SLP_VECTORIZE),
        Path(__file__).with_name("compiler.py").read_bytes(),
    )


def _cache_folders(source: Path) -> list[Path]:
    """Where the kernels of a source file are looked for. They go to the first that takes them."""
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR, "noma_gym")]
    user_wide = AppDirs(appname="numba", appauthor=False).user_cache_dir
    return [source.parent / "__pycache__", Path(user_wide, "noma_gym")]


def _write_somewhere(folders: list[Path], write: Callable[[Path], None]) -> str:
    """Write in the first folder that allows it. If none does, return what to tell the user."""
    for folder in folders:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            write(folder)
            return ""
        except OSError as error:
            cause = f"{folder}: {error.strerror}"
    return (
        f"compiled kernels cannot be kept in a cache ({cause}), so every run compiles them again; "
        "set NUMBA_CACHE_DIR to a writable folder with free space"
    )


def check_writable() -> None:
    """Raise a ValueError if no folder would take the package's kernels."""
    folders = _cache_folders(Path(__file__))
    if trouble := _write_somewhere(folders, lambda at: tempfile.TemporaryFile(dir=at).close()):
        raise InputError(trouble)


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


class KernelCache(caching.NullCache):
    """Takes the place of Numba's cache for one kernel."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, tuple(options.items())

    def _name(self, signature: Any, generator: Any) -> str:
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        digest = fingerprint(self._function, arguments, self._options, _toolchain(generator))
        return f"{self._function.__name__.strip('<>')}-{digest}"

    def _folders(self) -> list[Path]:
        return _cache_folders(Path(inspect.getfile(self._function)))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the stored kernel, or None after saying that it has to be compiled."""
        name = self._name(signature, context.codegen())
        for folder in self._folders():
            try:
                checksum, code = caching.IndexDataCacheFile(folder, name, _FORMAT).load(name)
                if checksum != _checksum(name, code):  # Damaged machine code could do anything.
                    continue
                parts = pickle.loads(code)
            except Exception:  # A missing or damaged file fails in any number of ways.
                continue
            rtsys.initialize(context)
            return CompileResult._rebuild(context, *parts)
        say_once(COMPILING, "compiling kernels for their first use, which takes some seconds")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store a kernel, or say that no folder takes it."""
        library = result.library
        if library.has_dynamic_globals or not getattr(library, "is_current", lambda: True)():
            return
        name, code = self._name(signature, result.codegen), serialize.dumps(result._reduce())

        def write(folder: Path) -> None:
            files = caching.IndexDataCacheFile(folder, name, _FORMAT)
            files.flush()  # Or `save` would read the index, which may be the damaged file.
            files.save(name, (_checksum(name, code), code))

        if trouble := _write_somewhere(self._folders(), write):
            tally.trouble = trouble
            say_once(UNWRITABLE, trouble)
        else:
            tally.stored.add(name)
