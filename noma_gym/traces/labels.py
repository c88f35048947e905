"""Columns that tell users or subcarriers apart."""

import contextlib
import difflib
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.errors import InputError
from noma_gym.traces.columns import Column
from noma_gym.traces.layout import Choice
from noma_gym.traces.tables import Table


def _numbered(*stems: str) -> tuple[str, ...]:
    ends = ("", "id", "s", "index", "idx", "no", "nr", "num", "number", "name")
    return tuple(stem + end for stem in stems for end in ends)


SURE_USER_KEYS = ("user", "userid", "users", "ue", "ueid")
USER_KEYS = (
    *SURE_USER_KEYS,
    *_numbered("user", "ue", "imsi", "imei", "supi", "uid", "subscriber", "device", "phone"),
    *_numbered("terminal", "client", "vehicle", "node", "station", "sta", "rnti", "crnti"),
    *("mac", "macaddress", "receiver", "rxid"),
)
SUBCARRIER_KEYS = (
    *("subcarrier", "subcarrierid", "subcarriers", "subchannel", "rb", "prb"),
    *_numbered("subcarrier", "subchannel", "subband", "tone", "sc", "resourceblock"),
    *("rbid", "rbindex", "rbidx", "prbid", "prbindex", "prbidx"),
)
_EXACT_DIGITS = 15
_RARER = 3
_MOST_COMPARED = 200


class Labels(NamedTuple):
    """Each row's index into the distinct `names`, and the column that they come from."""

    ranks: Ints
    names: tuple[str, ...]
    column: Column


def label_columns(table: Table, what: str, choice: Choice, keys: tuple[str, ...]) -> list[int]:
    """Return the columns that the setting `what_column` chooses, or else the first of `keys`."""
    if choice is not None:
        return table.select(f"{what}_column", choice)
    index = table.find(keys)
    return [] if index is None else [index]


def _natural(label: str) -> list[str | int]:
    parts = re.split(r"([0-9]{1,100})", label)
    return [int(part) if rank % 2 else part for rank, part in enumerate(parts)]


def read_labels(columns: list[Column]) -> Labels | None:
    """Number the distinct labels from 0, by value if they are numbers, and u2 before u10."""
    if not columns:
        return None
    for column in columns:
        if column.missing.any():
            raise column.fault(column.missing, "is not a label")
    column, ranks = columns[0], None
    if len(columns) > 1:
        cells = column.cells.str.cat([each.cells for each in columns[1:]], sep="/")
        column = replace(column, name=",".join(each.name for each in columns), cells=cells)
    distinct = column.cells.unique()
    if not any(label.isdecimal() and len(label) > _EXACT_DIGITS for label in distinct):
        with contextlib.suppress(InputError):
            ranks = np.unique(column.numbers(), return_inverse=True)[1]
    if ranks is None:
        labels = column.cells.str.lower()
        ranks = pd.Index(sorted(labels.unique(), key=_natural)).get_indexer(labels)
    names = tuple(column.cells.iloc[np.unique(ranks, return_index=True)[1]])
    return Labels(ranks.astype(np.int64), names, column)


def _spelt_alike(rare: str, common: str, count: int) -> bool:
    rare, common = (re.sub(r"\s|^\W+|\W+$", "", each.lower()[:100]) for each in (rare, common))
    if rare == common:
        return True
    differ_in_letters = re.sub(r"\d", "", rare) != re.sub(r"\d", "", common)
    similar = difflib.SequenceMatcher(None, rare, common).ratio() >= 0.7
    return (
        count <= 2
        and differ_in_letters
        and similar
        and min(len(rare), len(common)) > 2
        and (rare[:-1] != common[:-1])
    )


def refuse_mistyped(labels: Labels, what: str, seconds: Floats | None = None) -> None:
    """Refuse a rare label that is spelt like a common one, or fills the holes in its `seconds`."""
    counts = np.bincount(labels.ranks)
    if len(counts) > _MOST_COMPARED:
        return
    moments = None if seconds is None else np.unique(seconds, return_inverse=True)[1]
    for rare in np.flatnonzero(counts < counts.max()):
        rows = labels.ranks == rare
        others = np.flatnonzero(counts > counts[rare])
        meant = [
            n for n in others if _spelt_alike(labels.names[rare], labels.names[n], counts[rare])
        ]
        if moments is not None and not meant and _RARER * counts[rare] <= counts.max():
            there = np.bincount(
                labels.ranks[np.isin(moments, moments[rows])], minlength=len(counts)
            )
            is_whole = counts + counts[rare] == counts.max()
            meant = [*np.flatnonzero(is_whole & (there == 0) & (there.sum() > counts[rare]))]
        if meant:
            column = labels.column
            raise column.fault(
                rows,
                f"looks like a mistyped {labels.names[meant[0]]!r}; correct it, or set "
                f"{column.layout.prefix}_{what}_column={column.name} to keep the labels",
            )
