"""What the stations harvest: the paper's uniform draws, a simulated day, or a measured one."""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints, Observations
from noma_gym.base.jit import Bound, inline, kernel
from noma_gym.base.streams import Stream, normal, uniform
from noma_gym.envs.hetnet.settings import HetNetSettings
from noma_gym.loop.layout import Feature
from noma_gym.loop.simulator import Simulator

SUNRISE_H = 6.0
"""An episode is one day from this hour on."""
_CLOUD_MEMORY_H = 6.0


class Sky(NamedTuple):
    """The sun over a batch. All stations are under the same clouds."""

    clear: Floats
    """The share of full sun in each slot of a clear day."""
    cloud_cover: float
    days: Floats
    """Measured shares of full sun, days × slots, or no rows."""
    day: Ints
    weather: Floats
    """Each environment's standard normal state behind the clouds."""
    observations: Observations


class _Stations(NamedTuple):
    streams: Stream
    slots: Ints
    peak: Floats
    """Each station's largest harvest in a slot: that of full sun."""
    harvest: Floats


class _Shown(NamedTuple):
    time_of_day: slice
    day_sine: slice
    day_cosine: slice
    clear_sky: slice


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


@kernel
def _draw_solar(sky: Sky, stations: _Stations, at: _Shown, rows: Bools) -> None:
    for env in range(len(rows)):
        if not rows[env]:
            continue
        sunshine = _sunshine(sky, stations.streams[env], env, stations.slots[env])
        for station in range(len(stations.peak)):
            stations.harvest[env, station] = stations.peak[station] * sunshine
        shown, slot = sky.observations[env], stations.slots[env] % len(sky.clear)
        time = shown[at.time_of_day]
        time[0] = slot / len(sky.clear)
        shown[at.day_sine][0] = math.sin(2.0 * math.pi * time[0])
        shown[at.day_cosine][0] = math.cos(2.0 * math.pi * time[0])
        shown[at.clear_sky][0] = sky.clear[slot]


@kernel
def _draw_uniform(stations: _Stations, rows: Bools) -> None:
    for env in range(len(rows)):
        for station in range(len(stations.peak) if rows[env] else 0):
            stations.harvest[env, station] = stations.peak[station] * uniform(stations.streams[env])


class UniformHarvest:
    """The paper's model: each station draws up to its peak, anew in every slot."""

    features: ClassVar[tuple[Feature, ...]] = ()

    def __init__(self, host: Simulator[HetNetSettings], harvest: Floats) -> None:
        self.peak = host.settings.by_station("max_harvest_j")
        self._length = host.settings.episode_length
        self._stations = _Stations(host.streams, host.slots, self.peak, harvest)
        self.draw = Bound(_draw_uniform, self._stations)
        """Sets the harvests of the coming slot in `rows`."""

    def usual(self) -> Floats:
        """Return the share of the peak to expect in each slot."""
        return np.full(min(self._length, 86_400), 0.5)


class SolarHarvest(UniformHarvest):
    """One day of sun and clouds, simulated or measured."""

    features = (
        Feature("time_of_day", "cell"),
        Feature("day_sine", "cell", -1.0),
        Feature("day_cosine", "cell", -1.0),
        Feature("clear_sky", "cell"),
    )

    def __init__(self, host: Simulator[HetNetSettings], harvest: Floats) -> None:
        super().__init__(host, harvest)
        settings, days = host.settings, np.zeros((0, 0))
        if settings.harvest_trace is not None:
            from noma_gym.traces.irradiance import measured_days  # pandas is slow to import

            days = measured_days(settings, SUNRISE_H, settings.episode_length)
        self.sky = Sky(
            clear=clear_day(settings.episode_length),
            cloud_cover=settings.cloud_cover,
            days=days,
            day=host.zeros(dtype=np.int64),
            weather=host.zeros(),
            observations=host.observations,
        )
        self.draw = Bound(_draw_solar, self.sky, self._stations, host.layout.locate(_Shown))

    def usual(self) -> Floats:
        """Return the share of the peak in each slot of a clear day."""
        return self.sky.clear
