"""Tables with a row for each time, user and subcarrier."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.errors import InputError
from noma_gym.traces.drive_logs import from_logs, logs_of, warn_if_linear
from noma_gym.traces.measurements import Measurements, read_measurements
from noma_gym.traces.settings import TraceSettings
from noma_gym.traces.trace import Trace, check_shape, from_grid, side_by_side


def _ranks(found: Measurements) -> list[Ints]:
    """Return each row's time, user and subcarrier, counted from 0."""
    zeros = np.zeros(len(found.values), dtype=np.int64)
    users, band = (each.ranks if each else zeros for each in (found.users, found.subcarriers))
    if found.times:
        return [np.unique(found.times.seconds, return_inverse=True)[1], users, band]
    links = users * (band.max() + 1) + band  # Each link's rows follow one another.
    order = np.argsort(links, kind="stable")
    turns = np.empty_like(zeros)
    turns[order] = np.arange(len(links)) - np.searchsorted(links[order], links[order])
    return [turns, users, band]


def _share_times(found: Measurements) -> bool:
    """Whether the users were measured at the same moments, give or take some missing rows."""
    times, users, _ = _ranks(found)
    counts = np.bincount(np.unique(times * (users.max() + 1) + users) % (users.max() + 1))
    return counts.mean() >= 0.5 * (times.max() + 1) and counts.max() >= 0.7 * (times.max() + 1)


def _grid(found: Measurements, rows: np.ndarray) -> Floats:
    """Return some of the rows as time × users × subcarriers."""
    times, users, band = _ranks(found)
    ranks = [np.unique(each[rows], return_inverse=True)[1] for each in (times, users)]
    ranks.append(band[rows])
    shape = (int(ranks[0].max()) + 1, int(ranks[1].max()) + 1, int(band.max()) + 1)
    check_shape(found.path, shape)
    values = found.values[rows]
    if np.prod(shape) > 2 * len(values):
        raise InputError(
            f"{found.path} has {len(values):,} rows for {shape[0]} times × {shape[1]} users × "
            f"{shape[2]} subcarriers; subcarriers should share their times. If the rows are means "
            "over the band, set trace_subcarrier_column=0"
        )
    known = ~np.isnan(values)
    grid = np.full(shape, np.nan)
    grid[tuple(each[known] for each in ranks)] = values[known]
    if (clash := known & (grid[tuple(ranks)] != values)).any():
        example = f" (perhaps {' or '.join(found.suspects)})" * bool(found.suspects)
        raise found.column.where(rows).fault(
            clash,
            "differs from another row with the same time, user and subcarrier; set "
            f"trace_user_column or trace_subcarrier_column to what tells them apart{example}, "
            "or trace_kind=log to average the rows of each second",
        )
    return grid


def from_table(found: Measurements, unit: str | None) -> Trace:
    """Return the trace in which each distinct time is a sample."""
    if unit is None:
        raise InputError(
            f"{found.path}: the column {found.column.name!r} does not say its unit; set "
            "trace_unit to snr_db, snr, gain_db, gain or amplitude"
        )
    users = _ranks(found)[1]
    check_shape(found.path, (1, users.max() + 1, 1))
    groups = [users >= 0] if _share_times(found) else (users == n for n in range(users.max() + 1))
    traces = [
        from_grid(
            found.path,
            _grid(found, rows),
            unit,
            has_users=found.users is not None,
            has_subcarriers=found.subcarriers is not None,
        )
        for rows in groups
    ]
    trace = traces[0] if len(traces) == 1 else side_by_side(found.path, traces)
    return replace(trace, sources=found.sources)


def _is_log(found: Measurements) -> bool:
    """Whether a table records the SNR in dB as time goes by, for each user on its own."""
    if found.subcarriers or not found.is_snr or found.unit == "snr":
        return False
    if found.times is None:
        return found.users is None
    if found.times.kind == "counter":
        return False
    if found.users:
        return not _share_times(found)
    return 2 * len(np.unique(found.times.seconds)) > len(found.values)  # Repeats may hide users.


def read_link_table(path: Path, options: TraceSettings) -> Trace:
    """Return the trace in one table."""
    found = read_measurements(path, options)
    if options.trace_kind == "log" or (options.trace_kind is None and _is_log(found)):
        unit = found.unit or "snr_db"
        logs = logs_of(found, unit)
        if found.unit is None:
            warn_if_linear(path, logs)
        return from_logs(logs, unit, found.sources, has_users=found.users is not None)
    if found.times is None and options.trace_time_column is None and options.trace_kind is None:
        raise InputError(
            f"{path} has no column 'time'; set trace_time_column to the one that tells it, or to "
            "0 if the rows are in order"
        )
    return from_table(found, found.unit)
