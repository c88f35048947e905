"""Drive-test logs as each user's mean SNR, one sample a second."""

from pathlib import Path

import numpy as np
import pandas as pd

from noma_gym.arrays import Floats
from noma_gym.channels.tables import Column, read_table
from noma_gym.channels.times import elapsed_seconds
from noma_gym.errors import InputError, check_size
from noma_gym.validation import MAX_USERS

MAX_FOLDER_BYTES = 1_000_000_000
MAX_GAP_S = 10
SNR_RANGE_DB = (-60.0, 90.0)

_SNR_KEYS = ("snr", "snrdb", "sinr", "sinrdb")
_TIME_KEYS = ("timestamp", "datetime", "time", "times", "timesec", "seconds", "t")
_LOG_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".dat")
_PACKED_SUFFIXES = (".xls", ".xlsx", ".ods", ".gz")
_NOT_LOGS = (".", "~", "readme", "licen", "copying", "notice")


def _log_files(folder: Path) -> list[Path]:
    try:
        entries = sorted(folder.iterdir(), key=lambda path: (path.name.lower(), path.name))
    except OSError as error:
        raise InputError(
            f"trace should be a folder of drive logs, one per user; {folder}: {error.strerror}"
        ) from None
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


def _each_second(seconds: Floats, snr_db: Floats) -> Floats:
    """Average the rows of each second, bridge short gaps and cut out long ones."""
    measured, which = np.unique(np.floor(seconds + 1e-6), return_inverse=True)
    means = np.bincount(which, snr_db) / np.bincount(which)
    steps = np.diff(measured)
    clock = np.concatenate([[0.0], np.cumsum(np.where(steps > MAX_GAP_S, 1.0, steps))])
    return np.interp(np.arange(clock[-1] + 1), clock, means)


def read_drive_log(path: Path) -> Floats:
    """Return a log's SNR in dB for each second. Without a time column a row is a second."""
    table = read_table(path, _SNR_KEYS, "named SNR or SINR")
    snr = table.column(_SNR_KEYS)
    assert snr is not None
    snr_db = snr.numbers(unit="dB")
    known = ~np.isnan(snr_db)
    if not known.any():
        raise InputError(f"{path} has no values in the column {snr.name!r}")
    low, high = SNR_RANGE_DB
    absurd = pd.Series((snr_db < low) | (snr_db > high), snr.cells.index)
    if absurd.any():
        raise snr.fault(absurd, f"is not an SNR from {low:g} to {high:g} dB; mark gaps with '-'")
    time = table.column(_TIME_KEYS)
    if time is None:
        return _each_second(np.flatnonzero(known).astype(np.float64), snr_db[known])
    return _each_second(elapsed_seconds(Column(path, time.name, time.cells[known])), snr_db[known])


def read_drive_logs(folder: Path) -> list[Floats]:
    """Return the SNR series of every log in a folder, in the order of the files' names."""
    return [read_drive_log(path) for path in _log_files(folder)]
