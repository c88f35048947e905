"""Where users are, how they move, and the mean gain that follows."""

import math
from typing import Any, NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.errors import InputError
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import simd_log
from noma_gym.base.streams import Stream, normal, uniform

_MAX_DRAWS = 1_000
_NEPERS_PER_DB = math.log(10.0) / 10.0


class Site(NamedTuple):
    """The stations, and where their users may be. Lengths are in metres."""

    stations: Floats
    """Stations × (x, y)."""
    home: Ints
    """Each user's station."""
    rings: Floats
    """Stations × (inner, outer): users are uniform over this ring around their station."""
    keep_out: float
    """The least distance from a user of station 0 to any other station."""
    positions: Floats
    """Users × (x, y) if they are given, else empty."""
    cnr_at_1_m_db: float
    path_loss_exponent: float
    shadowing_db: float
    spread_db: float = 0.0
    """In place of shadowing: each path gains a level that is uniform up to this, for good."""


class Users(NamedTuple):
    """One environment's users. A path is a station and a user: station × users + user."""

    position: Floats
    step: Floats
    """Users × (x, y): the way covered in one slot."""
    shadowing: Floats
    """For each path, in standard deviations."""
    mean_cnr: Floats
    """For each path: gain over noise without fading, in 1/W."""


def coordinates(name: str, value: Any, count: int) -> Floats:
    """Return `count` rows of (x, y), which unlike other numbers may be negative."""
    try:
        points = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        points = np.zeros(1)
    if points.shape != (count, 2) or not (np.abs(points) <= 1e6).all():
        raise InputError(f"{name} should list {count} pairs [x, y] in metres")
    return points


@inline
def _squared_distance(site: Site, station: int, x: float, y: float) -> float:
    return (x - site.stations[station, 0]) ** 2 + (y - site.stations[station, 1]) ** 2


@inline
def _kept_out(site: Site, user: int, x: float, y: float) -> bool:
    for station in range(1, len(site.stations) if site.home[user] == 0 else 0):
        if _squared_distance(site, station, x, y) < site.keep_out**2:
            return True
    return False


@inline
def _set_mean(site: Site, users: Users, user: int) -> None:
    x, y = users.position[user, 0], users.position[user, 1]
    for station in range(len(site.stations)):
        path = station * len(site.home) + user
        level_db = site.cnr_at_1_m_db + (site.shadowing_db + site.spread_db) * users.shadowing[path]
        log_distance = 0.5 * simd_log(max(_squared_distance(site, station, x, y), 1.0))
        users.mean_cnr[path] = math.exp(
            level_db * _NEPERS_PER_DB - site.path_loss_exponent * log_distance
        )


@kernel
def place(stream: Stream, site: Site, users: Users, user: int, step_m: float) -> None:
    """Drop a user in its cell, with new shadowing and a random heading."""
    home = site.home[user]
    inner, outer = site.rings[home, 0], site.rings[home, 1]
    x = y = 0.0
    for _ in range(_MAX_DRAWS):
        radius = math.sqrt(inner**2 + uniform(stream) * (outer**2 - inner**2))
        angle = 2.0 * math.pi * uniform(stream)
        x = site.stations[home, 0] + radius * math.cos(angle)
        y = site.stations[home, 1] + radius * math.sin(angle)
        if not _kept_out(site, user, x, y):
            break
    if len(site.positions):
        x, y = site.positions[user, 0], site.positions[user, 1]
    users.position[user, 0], users.position[user, 1] = x, y
    if step_m > 0.0:
        heading = 2.0 * math.pi * uniform(stream)
        users.step[user, 0] = step_m * math.cos(heading)
        users.step[user, 1] = step_m * math.sin(heading)
    for path in range(user, len(users.shadowing), len(site.home)):
        users.shadowing[path] = normal(stream) if site.shadowing_db > 0.0 else 0.0
        if site.spread_db > 0.0:
            users.shadowing[path] = uniform(stream)
    _set_mean(site, users, user)


@inline
def move(stream: Stream, site: Site, users: Users, user: int, shadowing_distance_m: float) -> None:
    """Take one step, or turn back at the cell's edge.

    Shadowing decorrelates exponentially with the way covered (Gudmundson's model).
    """
    step_x, step_y = users.step[user, 0], users.step[user, 1]
    x, y = users.position[user, 0] + step_x, users.position[user, 1] + step_y
    home = site.home[user]
    reach = math.sqrt(_squared_distance(site, home, x, y))
    if site.rings[home, 0] <= reach <= site.rings[home, 1] and not _kept_out(site, user, x, y):
        users.position[user, 0], users.position[user, 1] = x, y
    else:
        users.step[user, 0], users.step[user, 1] = -step_x, -step_y
    kept = math.exp(-math.sqrt(step_x**2 + step_y**2) / shadowing_distance_m)
    for path in range(user, len(users.shadowing) if site.shadowing_db > 0.0 else 0, len(site.home)):
        innovation = math.sqrt(1.0 - kept**2) * normal(stream)
        users.shadowing[path] = kept * users.shadowing[path] + innovation
    _set_mean(site, users, user)
