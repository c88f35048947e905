"""Importing users' code, naming it, and saying where it fails."""

import contextlib
import functools
import importlib
import operator
import re
import sys
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from noma_gym.base.errors import InputError, unknown

_FILE_PREFIX = "noma_gym_user_"
_files: dict[tuple[Path, bytes], ModuleType] = {}


def describe_failure(error: BaseException) -> str:
    """Return an exception as one line, with the deepest place outside installed packages."""
    ours = Path(__file__).parent.parent
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not (Path(frame.filename).is_relative_to(ours) or frame.filename.startswith("<"))
        and "site-packages" not in frame.filename
    ]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


@contextlib.contextmanager
def _first_on_path(folder: Path) -> Iterator[None]:
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))


def _import_file(path: Path) -> ModuleType:
    """Run a file, unless it has been run as it is now.

    Python's bytecode cache is left out: it misses an edit that keeps the size and the second.
    """
    name, key = _FILE_PREFIX + path.stem, (path.resolve(), path.read_bytes())
    if key not in _files:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(key[0])
        with _first_on_path(key[0].parent), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*Overriding environment")
            exec(compile(key[1], key[0], "exec", dont_inherit=True), vars(module))
        _files[key] = module
    sys.modules[name] = _files[key]
    return _files[key]


def forget_files() -> None:
    """Let each user's file run anew, so that no job inherits another's global variables."""
    _files.clear()


def import_source(reference: str, what: str) -> ModuleType:
    """Return the module of `module:name` or `file.py:name`. The current folder comes first."""
    source = reference.rpartition(":")[0]
    try:
        if source.endswith(".py"):
            return _import_file(Path(source).expanduser())
        with _first_on_path(Path.cwd()):
            return importlib.import_module(source)
    except Exception as error:
        raise InputError(
            f"cannot import the {what} {reference!r}: {describe_failure(error)}"
        ) from error


def import_named(reference: str, what: str) -> Any:
    """Return the object named `module:name` or `file.py:name`."""
    module, (source, _, name) = import_source(reference, what), reference.rpartition(":")
    try:
        return operator.attrgetter(name)(module)
    except AttributeError:
        public = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise unknown(f"name in {source},", name, public) from None


def source_of(code: Any) -> str:
    """Return the module or the file in which a function or a class was written."""
    name = getattr(code, "__module__", None) or "?"
    return str(sys.modules[name].__file__) if name.startswith(_FILE_PREFIX) else name


def reference_of(code: Any) -> str:
    """Return a function or a class as `module:name`, for messages and records."""
    if isinstance(code, str):
        return code
    if isinstance(code, functools.partial):
        given = [*map(repr, code.args), *(f"{k}={v!r}" for k, v in code.keywords.items())]
        return f"{reference_of(code.func)}({re.sub(' at 0x[0-9a-f]+', '', ', '.join(given))})"
    named = code if hasattr(code, "__qualname__") else type(code)
    return f"{source_of(named)}:{named.__qualname__}"
