"""From the settings that name measured channels to a trace."""

import weakref
from pathlib import Path

from noma_gym.base.errors import InputError
from noma_gym.traces.arrays import ARRAY_SUFFIXES, read_array
from noma_gym.traces.drive_logs import read_drive_logs
from noma_gym.traces.held import HeldArray
from noma_gym.traces.link_tables import read_link_table
from noma_gym.traces.settings import TraceSettings
from noma_gym.traces.trace import Trace

_in_use: weakref.WeakValueDictionary[tuple, Trace] = weakref.WeakValueDictionary()
"""Environments in one process share a trace for as long as its files stay the same."""


def _read(path: Path, files: list[Path], options: TraceSettings) -> Trace:
    arrays = [each for each in files if each.suffix.lower() in ARRAY_SUFFIXES]
    has_tables = any(each.suffix.lower() == ".csv" for each in files)
    if len(arrays) == 1 and not has_tables:
        options.refuse_changed(["trace_column"], "on an array")
        return read_array(arrays[0], options)
    options.refuse_changed(["trace_array", "trace_axes"], "on a table")
    if not path.is_dir():
        return read_link_table(path, options)
    if options.trace_unit not in (None, "snr_db"):
        raise InputError(f"drive logs hold snr_db, so trace_unit cannot be {options.trace_unit}")
    return read_drive_logs(path, options.trace_column)


def read_trace(options: TraceSettings) -> Trace:
    """Return the trace that the settings name."""
    how = options.trace_array, options.trace_axes, options.trace_unit, options.trace_column
    if isinstance(options.trace, HeldArray):
        held = options.trace.digest, *how
        return _in_use.get(held) or _in_use.setdefault(held, read_array(options.trace, options))
    path = Path(options.trace or "").expanduser()
    try:
        files = (
            sorted(each for each in path.iterdir() if each.is_file()) if path.is_dir() else [path]
        )
        stamps = tuple(
            (each.resolve(), each.stat().st_size, each.stat().st_mtime_ns) for each in files
        )
    except OSError as error:
        raise InputError(f"cannot read the trace {path}: {error.strerror}") from None
    key = stamps, *how
    trace = _in_use.get(key)
    if trace is None:
        trace = _in_use[key] = _read(path, files, options)
    return trace
