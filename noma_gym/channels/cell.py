"""Users' channels in one cell: a mean gain from geometry or from a trace, times Rayleigh fading."""

import math
from typing import NamedTuple

from noma_gym.arrays import Floats, Ints
from noma_gym.jit import kernel
from noma_gym.streams import Stream, fill_exponential, normal, uniform


class Propagation(NamedTuple):
    """What sets each user's mean gain over noise (CNR, in 1/W)."""

    min_distance_m: float
    radius_m: float
    shadowing_db: float
    noise_w: float
    trace_cnr: Floats
    """The users' traces end to end, a sample per slot. If empty, the geometry applies."""
    trace_starts: Ints
    """Where each user's trace starts, and where the last one ends."""


class Placement(NamedTuple):
    """Where one environment's users are."""

    mean_cnr: Floats
    trace_position: Ints


@kernel
def path_loss_db(distance_m: float) -> float:
    """The 3GPP macro-cell path loss at 2 GHz."""
    return 128.1 + 37.6 * math.log10(distance_m / 1000.0)


@kernel
def distance_in_ring(stream: Stream, inner_m: float, outer_m: float) -> float:
    """The distance from the centre of a point uniform over a ring's area."""
    return math.sqrt(inner_m**2 + uniform(stream) * (outer_m**2 - inner_m**2))


@kernel
def place_users(stream: Stream, model: Propagation, users: Placement) -> None:
    """Start an episode: drop each user in the cell, or at a random moment of its trace."""
    for user in range(len(users.mean_cnr)):
        if len(model.trace_cnr):
            start, stop = model.trace_starts[user], model.trace_starts[user + 1]
            users.trace_position[user] = min(start + int(uniform(stream) * (stop - start)), stop - 1)
        else:
            distance_m = distance_in_ring(stream, model.min_distance_m, model.radius_m)
            loss_db = path_loss_db(distance_m) + model.shadowing_db * normal(stream)
            users.mean_cnr[user] = 10.0 ** (-loss_db / 10.0) / model.noise_w


@kernel
def draw_channel(stream: Stream, model: Propagation, users: Placement, cnr: Floats) -> None:
    """Fill `cnr`, users × subcarriers, for the next slot. A trace that ends starts over."""
    fill_exponential(stream, cnr.reshape(cnr.size))
    for user in range(len(cnr)):
        if len(model.trace_cnr):
            position = users.trace_position[user]
            users.mean_cnr[user] = model.trace_cnr[position]
            at_end = position + 1 == model.trace_starts[user + 1]
            users.trace_position[user] = model.trace_starts[user] if at_end else position + 1
        mean = users.mean_cnr[user]
        for subcarrier in range(cnr.shape[1]):
            cnr[user, subcarrier] *= mean
