"""Compressed files, known by their first bytes, and unpacked within the limit on text."""

import bz2
import contextlib
import gzip
import importlib
import io
import lzma
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from noma_gym.base import files
from noma_gym.base.errors import InputError, check_size

PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
ZIP_MARK = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}


def plain_name(path: Path) -> Path:
    """Return a path without the suffix of its compression."""
    return path.with_suffix("") if path.suffix.lower() in PACKED_SUFFIXES else path


@contextlib.contextmanager
def reading_as(path: Path, kind: str) -> Iterator[None]:
    """Turn a library's error into ours. Each has errors of its own for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise InputError(f"cannot read {path} as {kind}: {cause}") from None


def library(name: str, path: Path) -> Any:
    """Import a library of the `files` extra, which `path` needs."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"{path} needs {name.partition('.')[0]}; install it with: pip install 'noma-gym[files]'"
        ) from None


def check_unpacked(path: Path, size: float) -> None:
    """Refuse a file that unpacks to more than a text file may hold."""
    check_size(f"the unpacked size of {path} in bytes", size, files.MAX_TEXT_BYTES)


def _from_zip(path: Path, data: bytes) -> bytes:
    """Return an archive's one file. A workbook is an archive too, and stays whole."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_unpacked(path, sum(each.file_size for each in archive.infolist()))
        names = [
            name
            for name in archive.namelist()
            if not name.endswith("/") and not Path(name).name.startswith(".")
        ]
        if "[Content_Types].xml" in names or "mimetype" in names:
            return data
        if len(names) != 1:
            raise InputError(f"{path} holds {len(names)} files; unpack it, and give one of them")
        with archive.open(names[0]) as file:
            return file.read(files.MAX_TEXT_BYTES)


def unpack(path: Path) -> bytes:
    """Return a file's content, unpacked if it is compressed."""
    data = files.read_bytes(path)
    with reading_as(path, "a compressed file"):
        for mark, opener in _STREAMS.items():
            if data.startswith(mark):
                with opener(io.BytesIO(data)) as file:
                    data = file.read(files.MAX_TEXT_BYTES + 1)
                check_unpacked(path, len(data))
                break
        return _from_zip(path, data) if data.startswith(ZIP_MARK) else data
