"""Channels in .npy, .npz and .mat files. Nothing is unpickled, and sizes are checked first."""

import contextlib
import math
import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from noma_gym.base.errors import InputError, check_size, unknown
from noma_gym.traces.held import MAX_VALUES, HeldArray
from noma_gym.traces.settings import TraceSettings
from noma_gym.traces.tables import column_key
from noma_gym.traces.trace import UNIT_NAMES, Trace, from_grid

ARRAY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5")
AXES = ("time", "user", "subcarrier")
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


def _choose(path: Path, entries: dict[str, Entry], wanted: str | None) -> str:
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
        raise InputError(f"{path} holds several arrays: {listing}; choose one with trace_array")
    return candidates[0]


def load_array(path: Path, wanted: str | None = None) -> tuple[str, np.ndarray]:
    """Return the name and values of a file's one numeric array, or of the one `wanted`."""
    listers = {".npy": _list_npy, ".npz": _list_npz, ".mat": _list_mat}
    try:
        with contextlib.ExitStack() as stack:
            entries = listers.get(path.suffix.lower(), _list_hdf5)(path, stack)
            name = _choose(path, entries, wanted)
            check_size(
                f"the number of values in {path}", math.prod(entries[name].shape), MAX_VALUES
            )
            return name, entries[name].load()
    except InputError:
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise InputError(f"cannot read {path} as {path.suffix}: {error}") from None


def _axes(path: object, shape: tuple[int, ...], given: str | None) -> list[str]:
    if given is None and len(shape) in (1, 3):
        return list(AXES[: len(shape)])
    words = re.findall(r"[a-z]+", (given or "").lower())
    axes = [word.removesuffix("s") for word in words]
    if len(axes) != len(shape) or len(set(axes) & set(AXES)) != len(axes):
        raise InputError(
            f"{path} has the shape {shape}; name its axes with trace_axes, each once out of "
            f"{', '.join(AXES)}, as in trace_axes=time,subcarrier"
            + f" (not {given!r})"
            * bool(given)
        )
    return axes


def read_array(path: Path | HeldArray, options: TraceSettings) -> Trace:
    """Return the trace in an array or its file."""
    held = isinstance(path, HeldArray)
    name, values = (
        ("", path.values) if isinstance(path, HeldArray) else load_array(path, options.trace_array)
    )
    if held:
        options.refuse_changed(["trace_array", "trace_column"], "on an array in memory")
    axes = _axes(path, values.shape, options.trace_axes)
    unit = options.trace_unit or UNIT_NAMES.get(column_key(name))
    if values.dtype.kind == "c" or values.dtype.names:
        if options.trace_unit not in (None, "amplitude", "gain"):
            raise InputError(f"{path} is complex, so its unit is amplitude and not {unit}")
        unit = "amplitude"
    if unit is None:
        raise InputError(
            f"{path} does not say what its numbers are; set trace_unit to snr_db, snr, gain_db, "
            "gain or amplitude, and trace_mean_snr_db if they have no absolute scale"
        )
    padded = axes + [axis for axis in AXES if axis not in axes]
    grid = values[(..., *[None] * (3 - len(axes)))].transpose([padded.index(axis) for axis in AXES])
    return from_grid(
        path, grid, unit, has_users="user" in axes, has_subcarriers="subcarrier" in axes
    )
