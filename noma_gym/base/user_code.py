"""Importing users' policies, and saying where they fail."""

import contextlib
import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from noma_gym.base.errors import InputError, unknown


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
    name = f"noma_gym_user_{path.stem}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    with _first_on_path(path.resolve().parent):
        spec.loader.exec_module(module)
    return module


def import_policy(reference: str) -> Any:
    """Return the object named `module:name` or `file.py:name`. The current folder comes first."""
    source, _, name = reference.rpartition(":")
    try:
        if source.endswith(".py"):
            module = _import_file(Path(source).expanduser())
        else:
            with _first_on_path(Path.cwd()):
                module = importlib.import_module(source)
    except Exception as error:
        raise InputError(
            f"cannot import the policy {reference!r}: {describe_failure(error)}"
        ) from error
    if not hasattr(module, name):
        public = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise unknown(f"name in {source},", name, public)
    return getattr(module, name)
