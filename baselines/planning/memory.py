"""A scheduler's own memory of the reports that it has seen."""

from collections.abc import Callable
from typing import Any

import numpy as np

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.problem import Answers
from noma_gym.loop.batch import Batch


class Reports:
    """The latest reports of a batch, the newest first, and NaN for those never seen.

    It forgets whenever a slot does not follow the last one that it saw.
    """

    def __init__(self, batch: Batch, depth: int) -> None:
        simulator: Any = batch.simulator
        self._simulator, self._period = simulator, simulator.settings.csi_period
        self.past = np.full((batch.num_envs, depth, *simulator.channels.known.shape[1:]), np.nan)
        self._keys, self._slots = simulator.keys.copy(), np.full(batch.num_envs, -2)

    def update(self, rows: Bools) -> Bools:
        """Take in this slot's reports, as gains over noise. Returns the rows with new ones."""
        simulator = self._simulator
        ahead = np.where(self._keys == simulator.keys, simulator.slots - self._slots, -1)
        lost = rows & (ahead != 0) & (ahead != 1)
        fresh = lost | (rows & (ahead == 1) & (simulator.slots % self._period == 0))
        self.past[lost] = np.nan
        self.past[fresh, 1:] = self.past[fresh, :-1]
        self.past[fresh, 0] = simulator.channels.known[fresh]
        self._keys[rows], self._slots[rows] = simulator.keys[rows], simulator.slots[rows]
        return fresh


class Remembering:
    """A rule that gives a function the problems, with the reports so far as their `past_gains`.

    It also remembers the mean gains, and takes their drift out of each report.
    """

    def __init__(self, function: Callable[[Any], Answers], depth: int, batch: Batch) -> None:
        settings: Any = batch.settings
        self._function, self._reports = function, Reports(batch, depth)
        self._means = np.zeros((batch.num_envs, settings.csi_delay + 1, batch.simulator.num_users))

    def __call__(self, batch: Batch, rows: Bools) -> Answers:
        simulator: Any = batch.simulator
        batch.require_started()
        fresh, past = self._reports.update(rows), self._reports.past
        means, slots = simulator.channels.state.mean_cnr, simulator.slots
        new = fresh & np.isnan(past[:, 1, 0, 0])
        self._means[new] = means[new, None]
        self._means[rows, slots[rows] % self._means.shape[1]] = means[rows]
        past[fresh, 0] /= self._means[fresh, (slots[fresh] + 1) % self._means.shape[1], :, None]
        problem = simulator.problem(rows)
        gains: Floats = past[rows] * problem.mean_gains[:, None, :, None]
        return self._function(problem.model_copy(update={"past_gains": gains}))
