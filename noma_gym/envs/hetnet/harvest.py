"""What the stations harvest: the paper's uniform draws, a simulated day, or a measured one."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline
from noma_gym.base.streams import Stream, normal, uniform

SUNRISE_H = 6.0
"""An episode is one day from this hour on."""
_CLOUD_MEMORY_H = 6.0


class Sky(NamedTuple):
    """The sun over a batch. All stations are under the same clouds."""

    peak: Floats
    """Each station's harvest in a slot of full sun."""
    clear: Floats
    """The share of full sun in each slot of a clear day. Empty for uniform harvests."""
    cloud_cover: float
    days: Floats
    """Measured shares of full sun, days × slots, or no rows."""
    day: Ints
    weather: Floats
    """Each environment's standard normal state behind the clouds."""


def clear_day(slots: int) -> Floats:
    """Return each slot's mean of a half sine over 12 hours, and of nothing at night."""
    edges = np.minimum(np.linspace(0.0, 2 * np.pi, slots + 1), np.pi)
    return np.abs(np.diff(np.cos(edges))) * slots / (2 * np.pi)


@inline
def _sunshine(sky: Sky, stream: Stream, env: int, slot: int) -> float:
    if len(sky.days):
        if slot == 0:
            sky.day[env] = int(uniform(stream) * len(sky.days))
        return sky.days[sky.day[env], slot % len(sky.clear)]
    kept = math.exp(-24.0 / len(sky.clear) / _CLOUD_MEMORY_H) if slot else 0.0
    sky.weather[env] = kept * sky.weather[env] + math.sqrt(1.0 - kept**2) * normal(stream)
    rank = 0.5 * math.erfc(-sky.weather[env] / math.sqrt(2.0))
    cover = rank ** (1.0 / sky.cloud_cover - 1.0)  # A power of a uniform number, with that mean.
    return sky.clear[slot % len(sky.clear)] * (1.0 - 0.75 * cover**3.4)  # Kasten and Czeplak.


@inline
def draw_harvest(sky: Sky, stream: Stream, env: int, slot: int, harvest: Floats) -> None:
    """Set each station's harvest for a slot."""
    sunshine = _sunshine(sky, stream, env, slot) if len(sky.clear) else 0.0
    for station in range(len(harvest)):
        harvest[station] = sky.peak[station] * (sunshine if len(sky.clear) else uniform(stream))
