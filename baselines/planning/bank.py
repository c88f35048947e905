"""Predicting the gains of users who come and go, and whose speed and mean gain are not known."""

from typing import Any

import numpy as np

from noma_gym.base.arrays import Bools
from noma_gym.loop.batch import Batch
from noma_gym.radio.forecast import foretell

from .memory import Reports
from .prediction import Forecast


class Bank:
    """Remembers each user's reports, and forecasts from them by `foretell`."""

    def __init__(self, batch: Batch, depth: int, horizon: int) -> None:
        settings: Any = batch.settings
        self._reports, self._simulator = Reports(batch, depth), batch.simulator
        self._period, self._horizon = settings.csi_period, np.arange(horizon)
        slots = settings.csi_delay + np.arange(self._period + horizon - 1)
        self._ahead = tuple(slots / self._period)
        """Every slot that a report may have to serve."""

    def __call__(self, rows: Bools, here: Bools, newcomers: Bools) -> Forecast:
        """Return the gains over noise of the users `here`: users × slots ahead × subcarriers."""
        self._reports.update(rows)
        past = self._reports.past.swapaxes(1, 2)
        unknown = newcomers | (here & np.isnan(past[:, :, -1, 0]))
        past[unknown] = self._simulator.channels.known[unknown][:, None]  # type: ignore[attr-defined]
        gains, mean, unexplained = foretell(past[here], self._ahead)
        age = self._simulator.slots[here.nonzero()[0], None] % self._period
        which = np.arange(len(age))[:, None], age + self._horizon
        return Forecast(
            gains[which], mean * (1.0 - np.sqrt(1.0 - unexplained[which].clip(max=1.0)))
        )
