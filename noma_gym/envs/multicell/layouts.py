"""Where the stations and users of many cells are. Lengths are in metres."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats
from noma_gym.base.jit import inline, kernel
from noma_gym.base.streams import Stream, normal, uniform
from noma_gym.radio.geometry import Site

HEXAGONS, PAIRS, GIVEN = range(3)
_TURN = complex(0.5, math.sqrt(0.75))
"""Sixty degrees. Neighbouring hexagons lie two inner radii apart, at its powers."""
_NEPERS_PER_DB = math.log(10.0) / 10.0


class Plan(NamedTuple):
    """What `Site` does not say of a layout."""

    kind: int
    area_m: float
    """The side of the square in which random pairs lie."""
    images: Floats
    """The shifts at which the network repeats, from none."""


def _points(numbers: list[complex]) -> Floats:
    return np.array([[each.real, each.imag] for each in numbers])


def hexagon_centres(count: int, radius_m: float) -> Floats:
    """Return a spiral of hexagons from the centre, with this inner radius."""
    centres, ring = [0j], 0
    while len(centres) < count:
        ring += 1
        for side, step in itertools.product(range(6), range(ring)):
            centres.append(_TURN**side * (ring + step * _TURN**2))
    return 2.0 * radius_m * _points(centres[:count])


def cluster_shift(count: int) -> complex | None:
    """Return the shift, in cells, at which a spiral of so many tiles the plane, if it does."""
    rings = round((math.sqrt(12 * count - 3) - 3) / 6)
    return rings + 1 + rings * _TURN if 1 + 3 * rings * (rings + 1) == count else None


def hexagon_images(count: int, radius_m: float) -> Floats:
    """Return the shifts of a spiral's six neighbours, after none."""
    shift = cluster_shift(count) or 0j
    return 2.0 * radius_m * _points([0j, *(shift * _TURN**side for side in range(6))])


def square_images(side_m: float) -> Floats:
    """Return the shifts of a square's eight neighbours, after none."""
    return side_m * np.array(list(itertools.product((0.0, -1.0, 1.0), repeat=2)))


@inline
def _offset(stream: Stream, plan: Plan, inner: float, outer: float) -> tuple[float, float]:
    """A uniform point of a ring, or of the hexagon around it."""
    reach = outer / math.sqrt(0.75) if plan.kind == HEXAGONS else outer
    while True:
        radius = math.sqrt(inner**2 + uniform(stream) * (reach**2 - inner**2))
        angle = 2.0 * math.pi * uniform(stream)
        x, y = radius * math.cos(angle), radius * math.sin(angle)
        if plan.kind != HEXAGONS or max(abs(x), 0.5 * abs(x) + math.sqrt(0.75) * abs(y)) <= outer:
            return x, y


@kernel
def lay_out(
    stream: Stream, site: Site, plan: Plan, stations: Floats, users: Floats, mean_cnr: Floats
) -> None:
    """Place one network's stations and users, and set the mean gain of every path."""
    for station in range(len(stations)):
        for axis in range(2):
            stations[station, axis] = site.stations[station, axis]
            if plan.kind == PAIRS:
                stations[station, axis] = (uniform(stream) - 0.5) * plan.area_m
    for user, home in enumerate(site.home):
        x, y = _offset(stream, plan, site.rings[home, 0], site.rings[home, 1])
        users[user, 0], users[user, 1] = stations[home, 0] + x, stations[home, 1] + y
        if len(site.positions):
            users[user, 0], users[user, 1] = site.positions[user, 0], site.positions[user, 1]
    for path in range(len(mean_cnr)):
        station, user = divmod(path, len(users))
        x, y = users[user, 0] - stations[station, 0], users[user, 1] - stations[station, 1]
        squared = math.inf
        for shift in plan.images:
            squared = min(squared, (x - shift[0]) ** 2 + (y - shift[1]) ** 2)
        level_db = site.cnr_at_1_m_db + site.shadowing_db * normal(stream)
        loss = 0.5 * site.path_loss_exponent * math.log(max(squared, 1.0))
        mean_cnr[path] = math.exp(level_db * _NEPERS_PER_DB - loss)
