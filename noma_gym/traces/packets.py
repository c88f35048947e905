"""Packet logs: a row for each packet, with its time, its user and its size."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.errors import InputError, check_size
from noma_gym.base.validation import LARGEST, MAX_USERS
from noma_gym.traces.drive_logs import USER_KEYS
from noma_gym.traces.held import HeldArray
from noma_gym.traces.link_tables import label_ranks
from noma_gym.traces.settings import PacketSettings
from noma_gym.traces.tables import Table, column_key, read_table
from noma_gym.traces.times import TIME_KEYS, elapsed_seconds

_SIZE_KEYS = ("bytes", "bits", "sizebytes", "sizebits", "size", "packetsize", "length", "len")
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "day": 86400.0}


class Packets(NamedTuple):
    """Packets in the order of their arrival.

    Attributes:
        seconds: Each packet's time since the first.
        users: Each packet's index into `names`.
        bits: Each packet's size.
        names: The users as the file spells them, in natural order. One, if it names none.
    """

    seconds: Floats
    users: Ints
    bits: Floats
    names: tuple[str, ...]


def _index(table: Table, given: str | int | None, keys: tuple[str, ...]) -> int | None:
    if given is None:
        return table.find(keys)
    index = given - 1 if isinstance(given, int) else table.find([column_key(given)])
    if index is None or not 0 <= index < len(table.names):
        raise InputError(f"{table.path} has no column {given!r}; it has {', '.join(table.names)}")
    return index


def _from_table(path: Path, options: PacketSettings) -> Packets:
    given = options.traffic_column
    keys = (column_key(given),) if isinstance(given, str) else _SIZE_KEYS
    table = read_table(path, keys, "of packet sizes (set traffic_column)")
    size, time, user = table.columns(
        _index(table, given, keys),
        _index(table, options.traffic_time_column, (*TIME_KEYS, "timems", "timeus")),
        _index(table, options.traffic_user_column, USER_KEYS),
    )
    if time is None:
        raise InputError(f"{path} has no column of times; set traffic_time_column")
    unit = options.traffic_time_unit or column_key(time.name).removeprefix("time")
    seconds = elapsed_seconds(time) * _SECONDS.get(unit, 1.0)
    in_bits = "bit" in (options.traffic_unit or size.name.lower())
    users = np.zeros(len(seconds), np.int64) if user is None else label_ranks(user)
    first_rows = np.unique(users, return_index=True)[1]
    names = ("0",) if user is None else tuple(user.cells.iloc[first_rows])
    return Packets(seconds, users, size.numbers() * (1 if in_bits else 8), names)


def _from_array(source: HeldArray, options: PacketSettings) -> Packets:
    if source.values.shape[1:] != (3,) or source.values.dtype.kind == "c":
        raise InputError(f"{source} should have a row of time, user and bytes for each packet")
    time, user, size = source.values.astype(np.float64).T
    labels, users = np.unique(user, return_inverse=True)
    seconds = (time - time.min()) * _SECONDS[options.traffic_time_unit or "s"]
    bits = size * (1 if options.traffic_unit == "bits" else 8)
    return Packets(seconds, users, bits, tuple(f"{label:g}" for label in labels))


def read_packets(
    source: str | os.PathLike[str] | HeldArray, options: PacketSettings | None = None
) -> Packets:
    """Return the packets in a table, or in an array with rows of time, user and bytes."""
    options = options or PacketSettings()
    if isinstance(source, HeldArray):
        seconds, users, bits, names = _from_array(source, options)
    else:
        seconds, users, bits, names = _from_table(Path(source).expanduser(), options)
    check_size(f"the number of users in {source}", len(names), MAX_USERS)
    if (wrong := ~(np.isfinite(seconds) & (bits >= 0) & (bits <= LARGEST))).any():
        raise InputError(f"{source}: packet {wrong.argmax() + 1} needs a time and a size from 0 up")
    order = np.argsort(seconds, kind="stable")
    return Packets(seconds[order], users[order].astype(np.int64), bits[order], names)
