"""The kernel that moves a batch's channels on by one slot."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into
from noma_gym.base.streams import Stream, fill_exponential, normal, uniform
from noma_gym.radio.fading import Spectrum, fade, scatter
from noma_gym.radio.geometry import Site, Users, move, place

NO_FADING, INDEPENDENT, CORRELATED = range(3)


class Model(NamedTuple):
    """What is the same in every environment of a batch."""

    site: Site
    spectrum: Spectrum
    fading: int
    direct_share: float
    """Of the mean gain, in the direct path of Rician fading."""
    least_step_m: float
    most_step_m: float
    wavelength_m: float
    shadowing_distance_m: float
    report_error: float


class Playback(NamedTuple):
    """A trace. It replaces the path from each user's own station."""

    samples: NDArray[np.float32]
    """Users' series end to end, × subcarriers or × 1 for a mean. Empty without a trace."""
    spans: Ints
    """Users × (start, length)."""
    to_cnr: Floats
    """Each user's factor from a sample to gain over noise."""
    aligned: bool
    """Whether the users were recorded at the same time."""
    step: float


class State(NamedTuple):
    """The channels of a batch, with a row for each environment."""

    streams: Stream
    slots: Ints
    new_users: Bools
    position: Floats
    step: Floats
    shadowing: Floats
    mean_cnr: Floats
    waves: Floats
    moment: Floats
    """How far each user is into its trace."""
    drawn: Floats
    """Slots × users × subcarriers from a user's function, over noise. Without one, no slots."""
    cnr: Floats
    """Paths × subcarriers: the true gain over noise."""
    past: Floats
    """The last `csi_delay` channels, as a ring."""
    known: Floats
    """What the scheduler is told. The same array as `cnr` under perfect knowledge."""


@inline
def _renew_or_move(model: Model, state: State, env: int) -> None:
    stream, site = state.streams[env], model.site
    users = Users(state.position[env], state.step[env], state.shadowing[env], state.mean_cnr[env])
    for user in range(len(site.home)):
        if state.new_users[env, user]:
            step_m = model.least_step_m + uniform(stream) * (model.most_step_m - model.least_step_m)
            place(stream, site, users, user, step_m)
            paths = len(users.mean_cnr) if model.fading == CORRELATED else 0
            for path in range(user, paths, len(site.home)):
                scatter(stream, state.waves[env, path], 2.0 * math.pi * step_m / model.wavelength_m)
        elif model.most_step_m > 0.0:
            move(stream, site, users, user, model.shadowing_distance_m)


@inline
def play(model: Model, trace: Playback, state: State, env: int) -> None:
    """Take the next sample of each user's trace. A trace that ends starts over."""
    num_users, cnr = len(trace.spans), state.cnr[env]
    for user in range(num_users):
        start, length = trace.spans[user, 0], trace.spans[user, 1]
        sample = trace.samples[start + int(state.moment[env, user]) % length]
        state.moment[env, user] += trace.step
        path = model.site.home[user] * num_users + user
        if len(sample) == 1 and cnr.shape[1] > 1:
            mean = sample[0] * trace.to_cnr[user]
            for n in range(cnr.shape[1]):
                cnr[path, n] *= mean / state.mean_cnr[env, path]
            state.mean_cnr[env, path] = max(mean, 1e-100)
        else:
            for n in range(cnr.shape[1]):
                cnr[path, n] = sample[n] * trace.to_cnr[user]
            state.mean_cnr[env, path] = max(cnr[path].sum() / cnr.shape[1], 1e-100)


@inline
def _replay(model: Model, state: State, env: int, clock: int) -> None:
    """Take the next slot of what a user's function drew, for each user's own station."""
    drawn = state.drawn[env, clock % state.drawn.shape[1]]
    for user in range(len(drawn)):
        path, total = model.site.home[user] * len(drawn) + user, 0.0
        for n in range(drawn.shape[1]):
            state.cnr[env, path, n] = drawn[user, n]
            total += drawn[user, n]
        state.mean_cnr[env, path] = max(total / drawn.shape[1], 1e-100)


@inline
def _add_direct_path(model: Model, stream: Stream, num_waves: int, power: Floats) -> None:
    """Turn a path's Rayleigh power into Rician power of the same mean."""
    direct = model.direct_share
    for n in range(len(power)):
        if model.fading == CORRELATED:
            in_phase = model.spectrum.taps[0, n] * math.sqrt(len(power) / num_waves)
        else:
            in_phase = math.sqrt(power[n]) * math.cos(2.0 * math.pi * uniform(stream))
        beat = 2.0 * math.sqrt(direct * (1.0 - direct)) * in_phase
        power[n] = max(direct + beat + (1.0 - direct) * power[n], 0.0)


@inline
def fade_all(model: Model, state: State, env: int) -> None:
    """Draw the next gains around their means."""
    cnr = state.cnr[env]
    if model.fading == INDEPENDENT:
        fill_exponential(state.streams[env], cnr.reshape(cnr.size))
    for path in range(len(cnr)):
        if model.fading == CORRELATED:
            fade(model.spectrum, state.waves[env, path], cnr[path])
        elif model.fading == NO_FADING:
            cnr[path].fill(1.0)
        if model.direct_share > 0.0:
            _add_direct_path(model, state.streams[env], state.waves.shape[3], cnr[path])
        mean = state.mean_cnr[env, path]
        for n in range(cnr.shape[1]):
            cnr[path, n] *= mean


@inline
def _draw(model: Model, trace: Playback, state: State, env: int, clock: int) -> None:
    _renew_or_move(model, state, env)
    fade_all(model, state, env)
    if len(trace.samples):
        play(model, trace, state, env)
    if state.drawn.shape[1]:
        _replay(model, state, env, clock)


@inline
def report(model: Model, state: State, env: int, clock: int) -> None:
    """Set what the scheduler knows: an old channel, with an error added to its amplitude."""
    stream, past = state.streams[env], state.past[env]
    for path in range(state.cnr.shape[1]):
        cnr, known = state.cnr[env, path], state.known[env, path]
        if state.new_users[env, path % state.new_users.shape[1]]:
            for age in range(len(past)):
                copy_into(past[age, path], cnr)
        copy_into(known, past[clock % len(past), path] if len(past) else cnr)
        if len(past):
            copy_into(past[clock % len(past), path], cnr)
        deviation = math.sqrt(0.5 * model.report_error * state.mean_cnr[env, path])
        for n in range(len(known) if deviation > 0.0 else 0):
            in_phase = math.sqrt(known[n]) + deviation * normal(stream)
            known[n] = in_phase**2 + (deviation * normal(stream)) ** 2


@inline
def cue(trace: Playback, state: State, env: int) -> None:
    """Choose where in the trace an episode starts."""
    for user in range(len(trace.spans)):
        if user > 0 and trace.aligned:
            state.moment[env, user] = state.moment[env, 0]
        else:
            state.moment[env, user] = int(uniform(state.streams[env]) * trace.spans[user, 1])


@kernel
def refresh(model: Model, trace: Playback, state: State, rows: Bools) -> None:
    """Draw the next slot's channels; at an episode's start, for new users with a past."""
    delay = state.past.shape[1]
    for env in range(len(rows)):
        if not rows[env]:
            continue
        slot = state.slots[env]
        if slot == 0:
            state.new_users[env].fill(True)
            cue(trace, state, env)
        for clock in range(slot + delay if slot else 0, slot + delay + 1):
            _draw(model, trace, state, env, clock)
            if delay > 0 or model.report_error > 0.0:
                report(model, state, env, clock)
            state.new_users[env].fill(False)
