"""Drive-test logs as each user's mean SNR, one sample a second."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError, check_size
from noma_gym.base.validation import MAX_USERS
from noma_gym.traces.tables import Table, column_key, read_table
from noma_gym.traces.times import TIME_KEYS, elapsed_seconds
from noma_gym.traces.trace import Trace

MAX_FOLDER_BYTES = 1_000_000_000
MAX_GAP_S = 10
SNR_RANGE_DB = (-60.0, 90.0)

SNR_KEYS = ("snr", "snrdb", "sinr", "sinrdb")
USER_KEYS = ("user", "userid", "users", "ue", "ueid")
_LOG_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".dat")
_PACKED_SUFFIXES = (".xls", ".xlsx", ".ods", ".gz")
_NOT_LOGS = (".", "~", "readme", "licen", "copying", "notice")


def _log_files(folder: Path) -> list[Path]:
    entries = sorted(folder.iterdir(), key=lambda path: (path.name.lower(), path.name))
    files = [path for path in entries if path.is_file()]
    files = [path for path in files if not path.name.lower().startswith(_NOT_LOGS)]
    logs = [path for path in files if path.suffix.lower() in _LOG_SUFFIXES]
    stems = {path.name.split(".")[0] for path in logs}
    for path in files:
        if path.suffix.lower() in _PACKED_SUFFIXES and path.name.split(".")[0] not in stems:
            raise InputError(f"{path} is not a text table; save it as CSV, or move it away")
    if not logs:
        raise InputError(f"the trace folder {folder} holds no logs ({', '.join(_LOG_SUFFIXES)})")
    check_size(f"the number of logs in {folder}", len(logs), MAX_USERS)
    total_bytes = sum(path.stat().st_size for path in logs)
    check_size(f"the size of the logs in {folder} in bytes", total_bytes, MAX_FOLDER_BYTES)
    return logs


def _each_second(seconds: Floats, snr_db: Floats) -> tuple[Floats, int]:
    """Average the rows of each second, bridge short gaps and cut out long ones."""
    measured, which = np.unique(np.floor(seconds + 1e-6), return_inverse=True)
    means = np.bincount(which, snr_db) / np.bincount(which)
    steps = np.diff(measured)
    clock = np.concatenate([[0.0], np.cumsum(np.where(steps > MAX_GAP_S, 1.0, steps))])
    series = np.interp(np.arange(clock[-1] + 1), clock, means)
    return series, len(series) - len(means)


def snr_series(table: Table, snr_index: int | None) -> tuple[Floats, int]:
    """Return a log's SNR in dB for each second, and how many were bridged.

    Without a time column a row is a second.
    """
    snr, time, user = table.columns(snr_index, table.find(TIME_KEYS), table.find(USER_KEYS))
    if user is not None and user.cells.nunique() > 1:
        raise InputError(
            f"{table.path} holds several users; give this file as trace, not its folder"
        )
    snr_db = snr.numbers(unit="dB")
    known = ~np.isnan(snr_db)
    if not known.any():
        raise InputError(f"{table.path} has no values in the column {snr.name!r}")
    low, high = SNR_RANGE_DB
    absurd = pd.Series((snr_db < low) | (snr_db > high), snr.cells.index)
    if absurd.any():
        raise snr.fault(absurd, f"is not an SNR from {low:g} to {high:g} dB; mark gaps with '-'")
    if time is None:
        return _each_second(np.flatnonzero(known).astype(np.float64), snr_db[known])
    return _each_second(elapsed_seconds(replace(time, cells=time.cells[known])), snr_db[known])


def from_logs(logs: list[tuple[Floats, int]], *, has_users: bool) -> Trace:
    """Return the trace in the results of `snr_series`."""
    return Trace(
        samples=(10.0 ** (np.concatenate([series for series, _ in logs]) / 10.0)).astype(
            np.float32
        )[:, None],
        lengths=np.array([len(series) for series, _ in logs]),
        unit="snr_db",
        num_users=len(logs) if has_users else None,
        num_subcarriers=None,
        aligned=False,
        each_second=True,
        gaps=sum(gaps for _, gaps in logs),
    )


def read_drive_logs(folder: Path, column: str | None) -> Trace:
    """Return a user for every log in a folder, in the order of the files' names."""
    keys = (column_key(column),) if column else SNR_KEYS
    wanted = f"named {column!r}" if column else "named SNR or SINR (set trace_column for another)"
    tables = (read_table(path, keys, wanted) for path in _log_files(folder))
    return from_logs([snr_series(table, table.find(keys)) for table in tables], has_users=True)
