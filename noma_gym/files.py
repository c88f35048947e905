"""Reading users' text files, and writing results without losing any."""

import codecs
import json
import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noma_gym.errors import InputError, check_size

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


def read_text(path: Path) -> str:
    """Return a file's text, whatever its encoding and line ends.

    Only names and numbers are ever taken from it, and those are ASCII in every legacy code page,
    so bytes that are not UTF-8 need no guess.
    """
    try:
        with path.open("rb") as file:
            check_size(f"the size of {path} in bytes", path.stat().st_size, MAX_TEXT_BYTES)
            data = file.read(MAX_TEXT_BYTES)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    text = data.decode(_encoding(data), errors="replace").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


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


def check_free_folder(folder: Path) -> None:
    """Refuse, before any long work, a folder that holds something or cannot be made."""
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} already exists; choose another folder or remove it")
        ancestor = next(parent for parent in folder.resolve().parents if parent.exists())
    except OSError as error:
        raise InputError(f"cannot create {folder}: {error.strerror}") from None
    if not ancestor.is_dir() or not os.access(ancestor, os.W_OK):
        raise InputError(f"cannot create {folder}: {ancestor} is not a writable folder")


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Create `folder` with all of its files at once. What is there already stays."""
    target = folder.resolve()
    draft = target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}")
    try:
        draft.mkdir(parents=True)
        for name, content in files.items():
            (draft / name).write_bytes(content)
    except OSError as error:
        shutil.rmtree(draft, ignore_errors=True)
        raise InputError(f"cannot write {folder}: {error.strerror}") from None
    try:
        if target.exists():
            target.rmdir()  # Fails unless it is empty.
        draft.rename(target)
    except OSError:
        raise InputError(f"{folder} is in use, so the result is in {draft}") from None
