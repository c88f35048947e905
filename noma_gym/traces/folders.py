"""A folder with a table for each user."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from noma_gym.base.errors import InputError, check_size, warn
from noma_gym.base.validation import MAX_USERS
from noma_gym.traces.drive_logs import Log, from_logs, logs_of, warn_if_linear
from noma_gym.traces.link_tables import from_table
from noma_gym.traces.measurements import Measurements, read_measurements
from noma_gym.traces.names import words
from noma_gym.traces.packing import plain_name
from noma_gym.traces.settings import TraceSettings
from noma_gym.traces.tables import NoValuesError
from noma_gym.traces.trace import Trace, side_by_side

MAX_FOLDER_BYTES = 1_000_000_000
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".log", ".dat")
_LOG_SUFFIXES = (*_TEXT_SUFFIXES, ".xlsx", ".xlsm", ".parquet", ".pq", ".xls", ".ods")
_NEVER_DATA = (".", "~", "readme", "licen", "copying", "notice", "thumbs.db", "desktop.ini")
_SIDE_WORDS = {"summary", "metadata", "meta", "manifest", "notes", "index", "overview", "config"}
_NAMES_SHOWN = 10


def listed_files(folder: Path, pattern: str | None) -> list[Path]:
    """Return what a folder holds, or what fits `trace_files`, in the order of the names."""
    entries = sorted(folder.iterdir(), key=lambda path: (path.name.lower(), path.name))
    if pattern is None:
        return [path for path in entries if not path.name.lower().startswith(_NEVER_DATA)]
    if not (entries := [path for path in entries if path.match(pattern) and path.is_file()]):
        raise InputError(f"no file in {folder} fits trace_files={pattern}")
    return entries


def warn_of_skipped(folder: Path, skipped: list[str]) -> None:
    """Name the files of a folder that were not read."""
    if skipped:
        more = f"; and {len(skipped) - _NAMES_SHOWN} more" * (len(skipped) > _NAMES_SHOWN)
        warn(
            f"in {folder}, these were skipped: {'; '.join(skipped[:_NAMES_SHOWN])}{more}. "
            "Choose the files with a pattern, as in trace_files=*.csv"
        )


def _sort_out(entries: list[Path]) -> tuple[list[Path], list[str]]:
    """Return the files that may be logs, and why each other one is not."""
    files = [path for path in entries if path.is_file()]
    tables = [path for path in files if plain_name(path).suffix.lower() in _LOG_SUFFIXES]
    texts = {path.stem: path for path in tables if path.suffix.lower() in _TEXT_SUFFIXES}
    sides = [path for path in tables if _SIDE_WORDS & set(words(plain_name(path).stem))]
    reasons = dict.fromkeys(set(entries) - set(tables), "not a table")
    reasons |= dict.fromkeys(sides if len(sides) < len(tables) else [], "a side file by its name")
    for path in tables:
        if path.suffix.lower() not in _TEXT_SUFFIXES and (twin := texts.get(plain_name(path).stem)):
            reasons[path] = f"a copy of {twin.name} by its name"
    skipped = [f"{path.name} ({reasons[path]})" for path in entries if path in reasons]
    return [path for path in tables if path not in reasons], skipped


def _tables(folder: Path, entries: list[Path], options: TraceSettings) -> Iterator[Measurements]:
    files, skipped = (entries, []) if options.trace_files else _sort_out(entries)
    if not files:
        raise InputError(
            f"the trace folder {folder} holds no logs ({', '.join(_TEXT_SUFFIXES)}, .xlsx or "
            ".parquet); give one of its files as trace, or choose them with trace_files"
        )
    check_size(f"the number of logs in {folder}", len(files), MAX_USERS)
    what, size, errors = f"the size of the logs in {folder} in bytes", 0, []
    check_size(what, sum(path.stat().st_size for path in files), MAX_FOLDER_BYTES)
    for path in files:
        try:
            found = read_measurements(path, options, in_folder=True)
        except NoValuesError as error:
            errors.append(error)
            skipped.append(f"{path.name} (it has no values of a channel)")
            continue
        check_size(what, size := size + found.size, MAX_FOLDER_BYTES)
        if found.users and len(found.users.names) > 1 and options.trace_user_column is None:
            raise InputError(
                f"{path} holds several users; give this file as trace, or set trace_user_column="
                f"{found.users.column.name} to play the users of every file"
            )
        yield found
    if len(errors) == len(files):
        raise errors[0]
    warn_of_skipped(folder, skipped)


def read_folder(folder: Path, entries: list[Path], options: TraceSettings) -> Trace:
    """Return a user for every log in a folder, in the order of the files' names."""
    tables = _tables(folder, entries, options)
    if options.trace_kind == "table" or options.trace_subcarrier_column:
        traces = [from_table(found, found.unit) for found in tables]
        return replace(side_by_side(folder, traces), sources=traces[0].sources)
    logs: list[Log] = []
    unsaid: list[Log] = []
    units: dict[str, Path] = {}
    sources: dict[str, str] = {}
    for found in tables:
        unit = found.unit or "snr_db"
        logs += (own := logs_of(found, unit))
        unsaid += own if found.unit is None else []
        units.setdefault(unit, found.path)
        sources = sources or found.sources
        check_size(f"the number of users in {folder}", len(logs), MAX_USERS)
    if len({unit.startswith("snr") for unit in units}) > 1:
        listing = " and ".join(f"{path.name} holds {unit}" for unit, path in units.items())
        raise InputError(f"in {folder}, {listing}; choose one kind with trace_files")
    if unsaid:
        warn_if_linear(folder, unsaid)
    return from_logs(logs, next(iter(units)), sources, has_users=True)
