"""Packet logs: a row for each packet, with its time, its user and its size."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.errors import InputError, check_size, warn
from noma_gym.base.validation import LARGEST, MAX_USERS
from noma_gym.traces.arrays import is_array, load_array
from noma_gym.traces.held import HeldArray
from noma_gym.traces.labels import USER_KEYS, label_columns, read_labels, refuse_mistyped
from noma_gym.traces.layout import Layout, table_settings
from noma_gym.traces.locating import read_table
from noma_gym.traces.names import SECONDS, column_key
from noma_gym.traces.settings import PacketSettings
from noma_gym.traces.tables import NoValuesError, Table
from noma_gym.traces.time_columns import time_columns
from noma_gym.traces.times import read_times

_SIZE = re.compile(
    r"(packet|pkt|frame|payload|ip|data|tx|num|n)?"
    r"((size|length|len)(in)?(bytes?|bits?|b|octets)?|bytes|bits|octets)"
)
_WANTED = "of packet sizes (set traffic_column)"
_USER_KEYS = (*USER_KEYS, "flow", "flowid", "destination", "dst", "dest", "ipdst", "dstip")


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


def is_size_name(name: str) -> bool:
    """Whether a column's name says that it holds the sizes of packets."""
    return bool(_SIZE.fullmatch(column_key(name)))


def _size_column(table: Table) -> int:
    if table.layout.column is None:
        found = [index for index, name in enumerate(table.titles) if is_size_name(name)]
    else:
        found = table.select("column", table.layout.column)
    if not found:
        raise NoValuesError(f"{table.path} has no column {_WANTED}; it has {table.listing}")
    if len(found) > 1:
        names = " and ".join(repr(table.names[index]) for index in found)
        raise InputError(f"{table.path} has both {names}; choose one with traffic_column")
    return found[0]


def _from_table(path: Path, options: PacketSettings) -> Packets:
    table = read_table(path, Layout.of(options, "traffic"), is_size_name, _WANTED)
    index = _size_column(table)
    user = label_columns(table, "user", options.traffic_user_column, _USER_KEYS)
    roles = time_columns(table, [index, *user], quietly=True)
    size, *others = table.columns(index, *user, *roles.values())
    times = read_times(dict(zip(roles, others[len(user) :], strict=True)))
    if times is None:
        raise InputError(f"{path} has no column of times; set traffic_time_column")
    if times.kind == "counter":
        raise InputError(f"{path} counts its time in {times.source}; set traffic_time_unit")
    steps = np.diff(np.unique(times.seconds))
    if times.kind == "number" and len(steps) and np.median(steps) >= 10:
        warn(
            f"{path}: the times were taken as seconds, so that packets come {np.median(steps):g} s "
            "apart; set traffic_time_unit to say what they are"
        )
    sizes = size.measurements("b|bytes?|bits?")
    if (wrong := ~((sizes >= 0) & (sizes <= LARGEST / 8))).any():
        raise size.fault(wrong, "is not the size of a packet")
    if (wrong := sizes % 1 != 0).any():
        raise size.fault(wrong, "is not a whole size; if its mark groups thousands, take that out")
    in_bits = "bit" in (options.traffic_unit or (size.name + size.cells.iloc[0]).lower())
    bits = sizes * (1 if in_bits else 8)
    if users := read_labels(others[: len(user)]):
        if options.traffic_user_column is None:
            refuse_mistyped(users, "user")
        return Packets(times.seconds, users.ranks, bits, users.names)
    unused = [name for n, name in enumerate(table.names) if n != index and n not in roles.values()]
    if unused and options.traffic_user_column is None:
        warn(
            f"{path}: all packets were taken as one user's; set traffic_user_column to the one of "
            f"{', '.join(unused[:10])} that tells users apart, or to 0"
        )
    return Packets(times.seconds, np.zeros(len(bits), np.int64), bits, ("0",))


def _from_array(source: object, values: np.ndarray, options: PacketSettings) -> Packets:
    unused = [*table_settings("traffic", "column", "time_unit"), "traffic_user_column"]
    options.refuse_changed(unused, "on an array")
    if values.shape[1:] != (3,) or values.dtype.kind not in "iuf" or not values.size:
        raise InputError(f"{source} should have a row of time, user and bytes for each packet")
    if (
        wrong := ~(np.abs(values.astype(np.float64)) <= LARGEST).all(axis=1) | (values[:, 2] < 0)
    ).any():
        raise InputError(
            f"{source}: packet {wrong.argmax() + 1} needs a time, a user and a size from 0 up"
        )
    time, user, size = values.astype(np.float64).T
    labels, users = np.unique(user, return_inverse=True)
    seconds = (time - time.min()) * SECONDS[options.traffic_time_unit or "s"]
    bits = size * (1 if options.traffic_unit == "bits" else 8)
    return Packets(seconds, users, bits, tuple(f"{label:.15g}" for label in labels))


def read_packets(
    source: str | os.PathLike[str] | HeldArray, options: PacketSettings | None = None
) -> Packets:
    """Return the packets in a table, or in an array with rows of time, user and bytes."""
    options = options or PacketSettings()
    if isinstance(source, HeldArray):
        options.refuse_changed(["traffic_column"], "on an array in memory")
        found = _from_array(source, source.values, options)
    elif is_array(path := Path(source).expanduser()):
        wanted = None if options.traffic_column is None else str(options.traffic_column)
        found = _from_array(path, load_array(path, wanted, "traffic_column")[1], options)
    else:
        found = _from_table(path, options)
    seconds, users, bits, names = found
    check_size(f"the number of users in {source}", len(names), MAX_USERS)
    order = np.argsort(seconds, kind="stable")
    return Packets(seconds[order], users[order].astype(np.int64), bits[order], names)
