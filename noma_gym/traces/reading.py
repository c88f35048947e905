"""From the settings that name measured channels to a trace."""

import weakref
from pathlib import Path

from noma_gym.base.errors import InputError
from noma_gym.traces.arrays import is_array, load_array
from noma_gym.traces.axes import from_array
from noma_gym.traces.folders import listed_files, read_folder, warn_of_skipped
from noma_gym.traces.held import HeldArray
from noma_gym.traces.layout import table_settings
from noma_gym.traces.link_tables import read_link_table
from noma_gym.traces.matrices import read_matrix
from noma_gym.traces.settings import TraceSettings
from noma_gym.traces.trace import Trace

_ROW_SETTINGS = ("trace_user_column", "trace_subcarrier_column", "trace_kind")
_TABLE_SETTINGS = (*table_settings("trace"), *_ROW_SETTINGS)
_HOW = (*_TABLE_SETTINGS, "trace_array", "trace_axes", "trace_unit", "trace_files")

_in_use: weakref.WeakValueDictionary[tuple, Trace] = weakref.WeakValueDictionary()
"""Environments in one process share a trace for as long as its files stay the same."""


def _read_file(path: Path, options: TraceSettings) -> Trace:
    if is_array(path):
        options.refuse_changed(_TABLE_SETTINGS, "on an array")
        return from_array(path, *load_array(path, options.trace_array), options)
    options.refuse_changed(["trace_array"], "on a table")
    if options.trace_axes is None:
        return read_link_table(path, options)
    options.refuse_changed(_ROW_SETTINGS, "with trace_axes, which reads a table as a matrix")
    return from_array(path, "", read_matrix(path, options), options)


def _read_folder(path: Path, entries: list[Path], options: TraceSettings) -> Trace:
    arrays = list(filter(is_array, entries))
    if len(arrays) == 1 and not any(each.suffix.lower() == ".csv" for each in entries):
        warn_of_skipped(path, [each.name for each in entries if each not in arrays])
        return _read_file(arrays[0], options)
    options.refuse_changed(["trace_array", "trace_axes"], "on a folder of logs")
    return read_folder(path, entries, options)


def read_trace(options: TraceSettings) -> Trace:
    """Return the trace that the settings name."""
    how = tuple(getattr(options, name) for name in _HOW)
    if isinstance(held := options.trace, HeldArray):
        unused = [*_TABLE_SETTINGS, "trace_array", "trace_files"]
        options.refuse_changed(unused, "on an array in memory")
        return _in_use.get((held.digest, how)) or _in_use.setdefault(
            (held.digest, how), from_array(held, "", held.values, options)
        )
    path = Path(held or "").expanduser()
    try:
        is_folder = path.is_dir()
        entries = listed_files(path, options.trace_files) if is_folder else [path]
        files = [each for each in entries if each.is_file() or not is_folder]
        stamps = tuple(
            (each.resolve(), each.stat().st_size, each.stat().st_mtime_ns) for each in files
        )
    except OSError as error:
        raise InputError(f"cannot read the trace {path}: {error.strerror}") from None
    key = stamps, is_folder, how
    if (trace := _in_use.get(key)) is None:
        if is_folder:
            trace = _read_folder(path, entries, options)
        else:
            options.refuse_changed(["trace_files"], "on a file")
            trace = _read_file(path, options)
        _in_use[key] = trace
    return trace
