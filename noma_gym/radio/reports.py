"""What reaches the scheduler of the measured channel: now and then, coarsely, and remembered."""

from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into
from noma_gym.radio.decoding import threshold_db
from noma_gym.radio.schemes import cqi_table

_REFERENCE_BITS = 2_000
_CQI_ERROR = 0.1
_OUT_OF_RANGE_DB = 3.0


class Reports(NamedTuple):
    """The reports of a batch. Tables are environments × paths × subcarriers."""

    period: int
    wideband: bool
    levels: Floats
    """The SNRs that a report can stand for, rising. Empty if it can be any."""
    power_w: Floats
    """For each user, the power to which those SNRs refer."""
    home: Ints
    margin: float
    slots: Ints
    renewed: Bools
    """The users who have come in this slot."""
    measured: Floats
    known: Floats
    planned: Floats
    """`known`, with the path from each user's own station divided by the margin."""
    history: Floats
    """Environments × reports × paths × subcarriers, the latest first."""


def cqi_levels(table: int) -> Floats:
    """Return the SNR that each CQI stands for: where its scheme fails on a tenth of blocks."""
    levels_db = threshold_db(cqi_table(table), _REFERENCE_BITS, _CQI_ERROR)
    return 10.0 ** (np.append(levels_db[0] - _OUT_OF_RANGE_DB, levels_db) / 10.0)


@inline
def _send(reports: Reports, env: int, path: int) -> None:
    station, user = divmod(path, len(reports.home))
    known, is_own = reports.known[env, path], reports.home[user] == station
    copy_into(known, reports.measured[env, path])
    if reports.wideband:
        known.fill(known.sum() / len(known))
    for n in range(len(known) if is_own and len(reports.levels) else 0):
        snr, level = known[n] * reports.power_w[user], 0
        for higher in reports.levels[1:]:
            level += higher <= snr
        known[n] = reports.levels[level] / reports.power_w[user]
    for n in range(len(known) if reports.margin > 1.0 else 0):
        reports.planned[env, path, n] = known[n] / reports.margin if is_own else known[n]
    past = reports.history[env]
    for age in range(len(past) - 1, -1, -1):
        is_first = age == 0 or reports.renewed[env, user] or reports.slots[env] == 0
        copy_into(past[age, path], known if is_first else past[age - 1, path])


@kernel
def publish(reports: Reports, rows: Bools) -> None:
    """Send the reports that are due. A new user reports at once, and that fills its history."""
    for env in range(len(rows)):
        due = reports.slots[env] % reports.period == 0
        for path in range(reports.known.shape[1] if rows[env] else 0):
            if due or reports.renewed[env, path % len(reports.home)]:
                _send(reports, env, path)
