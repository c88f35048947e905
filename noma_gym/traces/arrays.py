"""Channels in .npy, .npz and .mat files. Nothing is unpickled, and sizes are checked first."""

import contextlib
import math
import re
import tempfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from noma_gym.base.errors import InputError, check_size, unknown
from noma_gym.traces.held import MAX_VALUES
from noma_gym.traces.packing import plain_name, reading_as, unpack

_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5")
_MATLAB_NUMBERS = re.compile(r"double|single|u?int\d+")


class Entry(NamedTuple):
    """A numeric array that has not been read yet."""

    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]


def _npy_shape(file: IO[bytes]) -> tuple[int, ...] | None:
    old = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (
        np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    )(file)
    return shape if dtype.kind in "iufc" else None


def _list_npy(path: Path, _: contextlib.ExitStack) -> dict[str, Entry]:
    with path.open("rb") as file:
        shape = _npy_shape(file)
    return (
        {}
        if shape is None
        else {path.stem: Entry(shape, partial(np.load, path, allow_pickle=False))}
    )


def _list_npz(path: Path, stack: contextlib.ExitStack) -> dict[str, Entry]:
    archive, entries = stack.enter_context(zipfile.ZipFile(path)), {}

    def load(member: str) -> np.ndarray:
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    for member in (name for name in archive.namelist() if name.endswith(".npy")):
        with archive.open(member) as file:
            if (shape := _npy_shape(file)) is not None:
                entries[member.removesuffix(".npy")] = Entry(shape, partial(load, member))
    return entries


def _list_hdf5(path: Path, stack: contextlib.ExitStack) -> dict[str, Entry]:
    import h5py

    entries = {}

    def visit(name: str, node: object) -> None:
        if (
            not isinstance(node, h5py.Dataset)
            or name.startswith("#")
            or node.external
            or node.is_virtual
        ):
            return
        kind = node.attrs.get("MATLAB_class", b"double")
        numeric = node.dtype.kind in "iufc" or node.dtype.names == ("real", "imag")
        if numeric and _MATLAB_NUMBERS.fullmatch(
            kind.decode() if isinstance(kind, bytes) else str(kind)
        ):
            # MATLAB stores its axes in reverse.
            flip = slice(None, None, -1 if path.suffix.lower() == ".mat" else 1)
            entries[name] = Entry(
                node.shape[flip], lambda: node[()].transpose(range(node.ndim)[flip])
            )

    stack.enter_context(h5py.File(path, "r")).visititems(visit)
    return entries


def _list_mat(path: Path, stack: contextlib.ExitStack) -> dict[str, Entry]:
    import h5py
    from scipy import io

    if h5py.is_hdf5(path):
        return _list_hdf5(path, stack)

    def load(name: str) -> np.ndarray:
        return io.loadmat(path, variable_names=[name])[name]

    listed = io.whosmat(path)
    return {
        name: Entry(shape, partial(load, name))
        for name, shape, kind in listed
        if _MATLAB_NUMBERS.fullmatch(kind)
    }


def _choose(path: Path, entries: dict[str, Entry], wanted: str | None, setting: str) -> str:
    if wanted is not None and wanted not in entries:
        raise unknown(f"array in {path},", wanted, entries)
    # Scalars and axis vectors often lie beside the channels.
    tables = [name for name, entry in entries.items() if sum(size > 1 for size in entry.shape) > 1]
    candidates = [wanted] if wanted else tables or list(entries)
    if not candidates:
        raise InputError(
            f"{path} holds no numeric array; pickled objects, structs and cells are not read"
        )
    if len(candidates) > 1:
        listing = ", ".join(f"{name} {entries[name].shape}" for name in candidates)
        raise InputError(f"{path} holds several arrays: {listing}; choose one with {setting}")
    return candidates[0]


def is_array(path: Path) -> bool:
    """Whether a file holds arrays, by its name."""
    return plain_name(path).suffix.lower() in _SUFFIXES


def load_array(
    path: Path, wanted: str | None, setting: str = "trace_array"
) -> tuple[str, np.ndarray]:
    """Return the name and values of a file's one numeric array, or of the one `wanted`."""
    listers = {".npy": _list_npy, ".npz": _list_npz, ".mat": _list_mat}
    plain = plain_name(path)
    with reading_as(path, plain.suffix), contextlib.ExitStack() as stack:
        if plain != path:
            plain = Path(stack.enter_context(tempfile.TemporaryDirectory())) / plain.name
            plain.write_bytes(unpack(path))
        entries = listers.get(plain.suffix.lower(), _list_hdf5)(plain, stack)
        name = _choose(path, entries, wanted, setting)
        check_size(f"the number of values in {path}", math.prod(entries[name].shape), MAX_VALUES)
        return name, entries[name].load()
