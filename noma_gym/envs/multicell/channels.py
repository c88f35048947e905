"""The channels of many cells: users who stay in place, and fading with a memory of one slot."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.jit import Bound, inline, kernel
from noma_gym.base.numerics import copy_into
from noma_gym.base.streams import Stream, fill_cosines, fill_exponential
from noma_gym.envs.multicell.layouts import Plan, lay_out
from noma_gym.radio.channels import Channels, Radio
from noma_gym.radio.fading import scatter
from noma_gym.radio.geometry import Site
from noma_gym.radio.kernels import CORRELATED, Model, Playback, State, cue, fade_all, play, report

if TYPE_CHECKING:
    from noma_gym.traces.trace import Trace


class _Cells(NamedTuple):
    plan: Plan
    turn: float
    """2π × Doppler shift × slot length."""
    correlation: float
    stations: Floats
    fading: Floats
    """Environments × (paths × subcarriers): the Gauss-Markov power. Empty for other fading."""
    draws: Floats


@inline
def _gauss_markov(stream: Stream, kept: float, power: Floats, draws: Floats) -> None:
    """Set |kept · h + √(1 − kept²) · noise|². Phases are uniform, so h's own need not be held."""
    fresh, cosines = draws[0], draws[1]
    fill_exponential(stream, fresh)
    fill_cosines(stream, cosines)
    for index in range(len(power)):
        old, new = kept**2 * power[index], (1.0 - kept**2) * fresh[index]
        power[index] = max(old + new + 2.0 * math.sqrt(old * new) * cosines[index], 0.0)


@inline
def _draw(model: Model, cells: _Cells, state: State, env: int, clock: int) -> None:
    cnr, means = state.cnr[env], state.mean_cnr[env]
    if state.drawn.shape[1]:
        copy_into(cnr.reshape(cnr.size), state.drawn[env, clock % state.drawn.shape[1]].reshape(-1))
        for path in range(len(cnr)):
            means[path] = max(cnr[path].sum() / cnr.shape[1], 1e-100)
    elif cells.fading.shape[1]:
        power = cells.fading[env]
        _gauss_markov(state.streams[env], cells.correlation * (clock > 0), power, cells.draws)
        for path in range(len(cnr)):
            for n in range(cnr.shape[1]):
                cnr[path, n] = means[path] * power[path * cnr.shape[1] + n]
    else:
        fade_all(model, state, env)


@kernel
def _refresh(model: Model, cells: _Cells, trace: Playback, state: State, rows: Bools) -> None:
    delay = state.past.shape[1]
    for env in range(len(rows)):
        if not rows[env]:
            continue
        slot, stream = state.slots[env], state.streams[env]
        if slot == 0:
            state.new_users[env].fill(True)
            cue(trace, state, env)
            places = cells.stations[env], state.position[env]
            lay_out(stream, model.site, cells.plan, places[0], places[1], state.mean_cnr[env])
            for path in range(state.waves.shape[1] if model.fading == CORRELATED else 0):
                scatter(stream, state.waves[env, path], cells.turn)
        for clock in range(slot + delay if slot else 0, slot + delay + 1):
            _draw(model, cells, state, env, clock)
            if len(trace.samples):
                play(model, trace, state, env)
            if delay > 0 or model.report_error > 0.0:
                report(model, state, env, clock)
            state.new_users[env].fill(False)


def bessel_j0(x: float) -> float:
    """Return J0(x), without the time that importing SciPy takes."""
    count = 32 + int(x)
    return float(np.cos(x * np.sin(np.pi * (np.arange(count) + 0.5) / count)).mean())


class CellChannels(Channels):
    """The shared stage on the layouts and the fading of MultiCell-v0.

    Attributes:
        stations: Environments × stations × (x, y).
        correlation: Of a report's complex fading with the true, where the model says.
    """

    draws_all_paths = True

    def __init__(self, host: Any, site: Site, radio: Radio, trace: "Trace | None") -> None:
        super().__init__(host, site, radio, trace)
        settings = host.settings
        turn = 2.0 * math.pi * settings.doppler_hz * settings.slot_s
        remembers = settings.fading == "gauss-markov" and not self.function
        size, kept = self.cnr[0].size * remembers, bessel_j0(turn)
        self.stations = host.zeros(len(site.stations), 2)
        cells = _Cells(
            settings.plan(), turn, kept, self.stations, host.zeros(size), np.zeros((2, size))
        )
        self._refresh = Bound(_refresh, self.model, cells, self._playback, self.state)
        late = abs(kept) ** settings.csi_delay if remembers else float(not settings.csi_delay)
        if settings.fading.startswith("TDL"):
            late = abs(bessel_j0(turn * settings.csi_delay))
        is_known = self.function or settings.fading == "none" or self.static
        self.correlation = 1.0 if is_known else late / math.sqrt(1.0 + settings.csi_error)
