"""Reading users' text files, and writing results without losing any."""

import codecs
import contextlib
import json
import os
import uuid
from pathlib import Path
from typing import Any

from noma_gym.base.errors import InputError, check_size

MAX_TEXT_BYTES = 200_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 of mostly ASCII text has a zero in every other byte.
    head = data[:400]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4 > head[1 - start :: 2].count(0):
            return encoding
    return "utf-8-sig"


def read_bytes(path: Path) -> bytes:
    """Return a file's content, up to the limit on text."""
    what = f"the size of {path} in bytes"
    try:
        with path.open("rb") as file:
            check_size(what, path.stat().st_size, MAX_TEXT_BYTES)
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    check_size(what, len(data), MAX_TEXT_BYTES)  # A pipe has no size beforehand.
    return data


def decode(path: Path, data: bytes) -> str:
    """Return the text in a file's content, whatever its encoding and line ends.

    Keys and numbers are ASCII in every legacy code page, so other bytes need no guess: they become
    U+FFFD.
    """
    text = data.decode(_encoding(data), errors="replace").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path} is not a text file")
    # Files that were joined end to end keep their byte-order marks.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    """Return a file's text, as `decode` finds it."""
    return decode(path, read_bytes(path))


def read_json(path: Path) -> dict[str, Any]:
    """Return the object in a JSON file."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for key, value in pairs:
            if key in content:
                raise ValueError(f"the key {key!r} appears twice")
            content[key] = value
        return content

    text = read_text(path)
    try:
        content = json.loads(text, object_pairs_hook=without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} should hold one JSON object, {{...}}")
    return content


def check_format(version: Any, newest: int) -> None:
    """Refuse a stored format that this release does not know."""
    if version not in range(1, newest + 1):
        raise InputError(
            f"format_version is {version!r}, but this release reads up to {newest}; "
            "upgrade noma-gym"
        )


def _check_creatable(path: Path) -> None:
    try:
        ancestor = next(parent for parent in path.resolve().parents if parent.exists())
    except OSError as error:
        raise InputError(f"cannot create {path}: {error.strerror}") from None
    if not ancestor.is_dir() or not os.access(ancestor, os.W_OK):
        raise InputError(f"cannot create {path}: {ancestor} is not a writable folder")


def is_free_folder(folder: Path) -> bool:
    """Whether a folder is missing or holds only drafts. Refuses one that cannot be made."""
    try:
        if folder.exists():
            return folder.is_dir() and all(each.name[0] == "." for each in folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot create {folder}: {error.strerror}") from None
    _check_creatable(folder)
    return True


def check_free_file(path: Path, *, overwrite: bool = False) -> None:
    """Refuse, before any long work, a file that exists or cannot be made."""
    if os.path.isdir(path) or (os.path.lexists(path) and not overwrite):  # noqa: PTH112
        raise InputError(f"{path} already exists; choose another name or remove it")
    _check_creatable(path)


def write_file(path: Path, content: bytes | str) -> None:
    """Write a file whole or not at all, replacing what is there."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(
                content.encode(errors="surrogateescape") if isinstance(content, str) else content
            )
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def write_json(path: Path, content: Any) -> None:
    """Write strict, readable JSON."""
    write_file(path, json.dumps(content, indent=1, allow_nan=False) + "\n")
