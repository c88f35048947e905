"""Everything that a result came from, so that it is reused only while none of that has changed."""

import hashlib
import os
import sys
import sysconfig
from collections.abc import Iterable
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_SYSTEM = "/proc", "/sys", "/dev"
_INSTALLED = {"site-packages", "dist-packages"}
_KERNEL_CACHE = ".nbi", ".nbc"


def digest(files: Iterable[Path]) -> str:
    """Return a digest of the files' names and contents. Those that cannot be read are left out."""
    total = hashlib.sha256()
    for path in sorted(filter(os.path.isfile, files)):
        try:
            with path.open("rb") as file:
                total.update(os.fsencode(path.name) + hashlib.file_digest(file, "sha256").digest())
        except OSError:
            continue
    return total.hexdigest()


def contents_digest(path: Path) -> str:
    """Return the digest of a file, or of all that a folder holds."""
    inside = path.rglob("[!.]*") if os.path.isdir(path) else ()  # noqa: PTH112 (never raises)
    return digest([path, *(each for each in inside if "__pycache__" not in each.parts)])


@cache
def _own_folders() -> list[Path]:
    specs = (find_spec(f"noma_gym{part}") for part in ("", ".baselines", ".agents"))
    return [Path(spec.origin).parent for spec in specs if spec and spec.origin]


def package_digests() -> list[str]:
    """Cover the code, the tunings and the shipped agents, which can change under one version."""
    return list(map(contents_digest, _own_folders()))


def installation_digest() -> str:
    """Cover every installed library, any of which a user's code may import."""
    return digest(each for folder in sys.path for each in Path(folder).glob("*.dist-info/RECORD"))


class Watch:
    """Notes the user's files that this process reads from now on, as they were when it did.

    Modules count, however they are imported, and so do the data that they open. Of installed
    libraries only `packages` count, since `installation_digest` covers the rest.
    """

    def __init__(self, packages: Iterable[str]) -> None:
        self._packages = set(packages)
        self._others = [*map(Path, [*_SYSTEM, sysconfig.get_path("stdlib")]), *_own_folders()]
        self._read: dict[str, str] = {}
        self._written: set[Path] = set()
        sys.addaudithook(self._on_event)

    def _counts(self, path: Path) -> bool:
        for folder, name in zip(path.parts, path.parts[1:], strict=False):
            if folder in _INSTALLED:
                return name.removesuffix(".py") in self._packages
        return path.suffix not in _KERNEL_CACHE and not any(map(path.is_relative_to, self._others))

    def _note(self, path: Path) -> None:
        if str(path) not in self._read and path not in self._written:
            self._read[str(path)] = ""  # Taking the digest opens the file, and so comes back here.
            self._read[str(path)] = digest([path])

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or isinstance(arguments[0], int):
            return
        path = Path(os.fsdecode(arguments[0])).absolute()
        if not self._counts(path):
            return
        if arguments[2] & (os.O_WRONLY | os.O_CREAT):
            self._written.add(path)
        elif path.parent.name == "__pycache__":
            # Python then reads the source. Its cache misses an edit within the same second.
            raise FileNotFoundError(path)
        else:
            self._note(path)

    def files(self) -> dict[str, str]:
        """Return the digest of each file so far."""
        for module in list(sys.modules.values()):
            file = str(getattr(module, "__dict__", {}).get("__file__"))
            if file.endswith(tuple(EXTENSION_SUFFIXES)) and self._counts(Path(file)):
                self._note(Path(file))
        return dict(self._read)
