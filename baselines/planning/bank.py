"""Predicting the gains of users whose speed and mean gain are not known."""

from typing import Any

import numpy as np

from noma_gym.base.arrays import Bools, Floats
from noma_gym.loop.batch import Batch
from noma_gym.radio.wiener import UNSEEN, wiener

from .memory import Reports
from .prediction import Forecast

_TURNS = np.geomspace(0.1, 2.4, 20)
"""2π × Doppler shift × slot length, for each filter."""
_FIRST_GUESS = 0.02 * np.log(_TURNS) ** 2
"""The errors that a new user starts with, which favour a middling speed."""
_NOISE = 1e-4


class Bank:
    """A Wiener filter for each speed. A user gets the one with the least error on its reports."""

    def __init__(self, batch: Batch, depth: int, horizon: int) -> None:
        settings: Any = batch.settings
        self._reports, self._simulator = Reports(batch, depth), batch.simulator
        self._period, shape = settings.csi_period, (batch.num_envs, batch.simulator.num_users)
        self._errors, self._means = np.zeros((*shape, len(_TURNS))), np.zeros((*shape, 2))
        noise = _NOISE + 2.0 * settings.csi_error + 0.05 * settings.cqi
        # By the reports seen, then the speed, then how far ahead: first the next report, and then
        # every slot that a report may have to serve.
        ahead = np.r_[self._period, settings.csi_delay + np.arange(self._period + horizon - 1)]
        unseen = UNSEEN * (np.arange(depth) >= np.arange(depth + 1)[:, None, None, None])
        lags = ahead[:, None] + self._period * np.arange(depth)
        self._filters, self._explained = wiener(_TURNS[:, None], lags, noise + unseen)
        self._horizon = np.arange(1, horizon + 1)

    def _learn(self, users: Bools, past: Floats) -> None:
        """Count a new report towards its user's mean, and against each filter's guess of it."""
        self._means[users] += np.stack([past[:, 0].mean(axis=1), np.ones(len(past))], axis=1)
        change = past / np.maximum(self._mean(users), 1e-30) - 1.0
        seen = np.isfinite(past[:, 1:, 0]).sum(axis=1)
        guesses = self._filters[seen, :, 0, :-1] @ np.nan_to_num(change[:, 1:])
        self._errors[users] += ((guesses - change[:, :1]) ** 2).mean(axis=2)

    def _mean(self, users: Bools) -> Floats:
        return (self._means[users][:, 0] / self._means[users][:, 1])[:, None, None]

    def __call__(self, rows: Bools, here: Bools, newcomers: Bools) -> Forecast:
        """Return the gains over noise of the users `here`: users × slots ahead × subcarriers."""
        fresh, past = self._reports.update(rows), self._reports.past.swapaxes(1, 2)
        past[newcomers, 0] = self._simulator.channels.known[newcomers]  # type: ignore[attr-defined]
        past[newcomers, 1:] = np.nan
        unknown = here & (newcomers | fresh[:, None]) & np.isnan(past[:, :, 1, 0])
        self._errors[unknown], self._means[unknown] = _FIRST_GUESS, 0.0
        learning = unknown | (here & fresh[:, None])
        self._learn(learning, past[learning])
        reports, mean = past[here], np.maximum(self._mean(here), 1e-30)
        age = self._simulator.slots[here.nonzero()[0], None] % self._period
        seen, speed = np.isfinite(reports[..., 0]).sum(axis=1), self._errors[here].argmin(axis=1)
        which = seen[:, None], speed[:, None], age + self._horizon
        change = self._filters[which] @ np.nan_to_num(reports / mean - 1.0)
        scatter = 1.0 - np.sqrt(self._explained[which][..., None])
        return Forecast(mean * np.maximum(1.0 + change, scatter + 1e-3), mean * scatter)
