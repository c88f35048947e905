"""Drive-test logs as each user's mean over the band, one sample a second."""

from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats
from noma_gym.base.errors import InputError, check_size, warn
from noma_gym.base.validation import MAX_USERS
from noma_gym.traces.held import MAX_VALUES
from noma_gym.traces.measurements import Measurements
from noma_gym.traces.trace import Trace

MAX_GAP_S = 10
SNR_RANGE_DB = (-60.0, 90.0)
_GAIN_RANGE_DB = (-300.0, 300.0)
_HIGHEST_USUAL_SNR_DB = 45.0


class Log(NamedTuple):
    """One user's level in dB for each second, and how the rows became these.

    Attributes:
        bridged: How many of the seconds were interpolated.
        cuts: How many long gaps were cut out.
        rows: How many rows had a value.
    """

    levels_db: Floats
    bridged: int
    cuts: int
    rows: int


def _each_second(seconds: Floats, levels_db: Floats) -> Log:
    """Average the rows of each second, bridge short gaps and cut out long ones."""
    measured, which = np.unique(np.floor(seconds - seconds.min() + 1e-6), return_inverse=True)
    means = np.bincount(which, levels_db) / np.bincount(which)
    steps = np.diff(measured)
    clock = np.concatenate([[0.0], np.cumsum(np.where(steps > MAX_GAP_S, 1.0, steps))])
    series = np.interp(np.arange(clock[-1] + 1), clock, means)
    return Log(series, len(series) - len(means), int((steps > MAX_GAP_S).sum()), len(seconds))


def _levels_db(found: Measurements, unit: str) -> Floats:
    levels = found.values
    low, high = SNR_RANGE_DB if unit.startswith("snr") else _GAIN_RANGE_DB
    if not unit.endswith("_db"):
        if (levels < 0).any():
            raise found.column.fault(levels < 0, f"cannot be in {unit}; correct it, or trace_unit")
        with np.errstate(divide="ignore"):
            levels = ((20 if unit == "amplitude" else 10) * np.log10(levels)).clip(min=low)
    if (absurd := (levels < low) | (levels > high)).any():
        raise found.column.fault(
            absurd,
            f"is not {'an SNR' if unit.startswith('snr') else 'a gain'} from {low:g} to {high:g} "
            "dB; set trace_unit=snr if the values are linear, or trace_missing if it marks a gap",
        )
    return levels


def _warn_of_timing(found: Measurements, logs: list[Log]) -> None:
    """Say if little of what is played was measured at that pace."""
    samples = sum(len(log.levels_db) for log in logs)
    bridged, cuts, rows = (sum(each) for each in [*zip(*logs, strict=True)][1:])
    source = found.times.source if found.times else "none"
    if 2 * cuts > samples - bridged - len(logs):
        fault = (
            f"{cuts:,} of its {rows:,} rows follow a gap of over {MAX_GAP_S} s, which was cut out"
        )
    elif 2 * bridged > samples:
        fault = f"{bridged:,} of its {samples:,} seconds were interpolated"
    elif samples == len(logs) < rows:
        fault = f"its {rows:,} rows lie within one second, and were averaged into one sample"
    else:
        return
    warn(
        f"{found.path}: {fault} (time: {source}). Check trace_time_unit and trace_time_column, or "
        "set trace_kind=table to make each time a sample"
    )


def logs_of(found: Measurements, unit: str) -> list[Log]:
    """Return each user's log. Without times, a row is a second."""
    levels = _levels_db(found, unit)
    users = found.users.ranks if found.users else np.zeros(len(levels), dtype=np.int64)
    check_size(f"the number of users in {found.path}", users.max() + 1, MAX_USERS)
    logs = []
    for rows in np.split(np.argsort(users, kind="stable"), np.cumsum(np.bincount(users))[:-1]):
        seconds = found.times.seconds[rows] if found.times else np.arange(len(rows), dtype=float)
        known = ~np.isnan(levels[rows])
        if not known.any():
            name = found.users.names[users[rows[0]]] if found.users else ""
            raise InputError(f"{found.path} has no value at all for the user {name!r}")
        logs.append(_each_second(seconds[known], levels[rows][known]))
    _warn_of_timing(found, logs)
    if found.subcarriers and len(found.subcarriers.names) > 1:
        warn(
            f"{found.path}: the subcarriers in {found.subcarriers.column.name!r} were averaged; "
            "set trace_kind=table to keep them, or trace_subcarrier_column=0"
        )
    if found.suspects:
        warn(
            f"{found.path}: rows with different {found.suspects[0]!r} were taken as one user's; "
            f"set trace_user_column to {found.suspects[0]} if it tells users apart, or else to 0"
        )
    return logs


def warn_if_linear(path: object, logs: list[Log]) -> None:
    """Say if SNRs that were taken as dB, though nothing said so, look like plain ratios."""
    levels = np.concatenate([log.levels_db for log in logs])
    skewed = levels.min() > 0 and levels.mean() > 2 * np.median(levels)
    if levels.min() >= 0 and (skewed or not 1 < levels.max() <= _HIGHEST_USUAL_SNR_DB):
        warn(
            f"{path}: the SNRs were taken as dB, but they run from {levels.min():g} to "
            f"{levels.max():g}; set trace_unit to snr if they are linear, or to snr_db"
        )


def from_logs(logs: list[Log], unit: str, sources: dict[str, str], *, has_users: bool) -> Trace:
    """Return the trace that plays these logs."""
    lengths = np.array([len(log.levels_db) for log in logs])
    check_size("the number of seconds in the logs", lengths.sum(), MAX_VALUES)
    levels = np.concatenate([log.levels_db for log in logs])
    return Trace(
        samples=(10.0 ** (levels / 10.0)).astype(np.float32)[:, None],
        lengths=lengths,
        unit=unit,
        num_users=len(logs) if has_users else None,
        num_subcarriers=None,
        aligned=False,
        each_second=True,
        gaps=sum(log.bridged for log in logs),
        sources=sources,
    )
