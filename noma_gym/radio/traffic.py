"""The traffic of a batch, from its settings."""

from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.errors import InputError, unknown, warn
from noma_gym.base.jit import Bound
from noma_gym.base.worlds import Worlds
from noma_gym.radio import sources
from noma_gym.radio.queues import Queues, arrive
from noma_gym.radio.traffic_settings import SOURCES, TrafficSettings
from noma_gym.traces.settings import part_range

if TYPE_CHECKING:
    from noma_gym.traces.packets import Packets

S = TypeVar("S", bound=TrafficSettings)

_TRAFFIC = 1
"""Keeps the generator of a user's traffic apart from those of other stages."""
_FULL_QUEUE_BITS_PER_HZ = 100.0
_KINDS = {"full": sources.FULL, "bursty": sources.BURSTY, "periodic": sources.PERIODIC}


def with_packets(settings: S) -> tuple[S, "Packets | None"]:
    """Read the settings' packet log, which sets the number of users unless that was given."""
    if settings.source != "log":
        return settings, None
    name = settings.traffic
    if isinstance(name, str) and name.isalpha() and not Path(name).exists():
        raise unknown("traffic", name, SOURCES)
    from noma_gym.traces.packets import read_packets  # pandas is slow to import

    packets = read_packets(name, settings)
    users = len(packets.names)
    return settings.with_sizes({"num_users": users if users > 1 else None}), packets


class _Log:
    """Plays a stretch of a packet log. All users play a log of one, each from its own moment."""

    def __init__(self, packets: "Packets", settings: TrafficSettings, num_users: int) -> None:
        held = len(packets.names)
        if 1 < held < num_users:
            raise InputError(
                f"the settings ask for {num_users} users, but {settings.traffic} holds only {held}"
            )
        if held > num_users:
            warn(f"only the first {num_users} of the {held} users in {settings.traffic} are played")
        slots = np.floor(packets.seconds / settings.slot_s + 1e-6)
        first, stop = (
            int(share * (slots[-1] + 1) + 1e-9)
            for share in part_range("traffic_part", settings.traffic_part)
        )
        kept = (slots >= first) & (slots < stop) & (packets.users < num_users)
        if not kept.any():
            raise InputError(f"traffic_part={settings.traffic_part!r} leaves no packet")
        self._slots, self._span = (slots[kept] - first).astype(np.int64), stop - first
        self._users, self._bits, self._shared = packets.users[kept], packets.bits[kept], held == 1

    def _stretch(self, rng: np.random.Generator, slots: int, users: int) -> np.ndarray:
        start = rng.integers(max(self._span - slots, 0) + 1)
        inside = slice(*np.searchsorted(self._slots, [start, start + slots]))
        cells = (self._slots[inside] - start) * users + self._users[inside]
        return np.bincount(cells, self._bits[inside], slots * users).reshape(slots, users)

    def __call__(self, rng: np.random.Generator, slots: int, users: int) -> Floats:
        if self._shared:
            return np.hstack([self._stretch(rng, slots, 1) for _ in range(users)])
        return self._stretch(rng, slots, users)


class Traffic:
    """Sources that fill a batch's queues.

    Args:
        foreseen: Whether `episode_bits` is counted at each reset.
    """

    def __init__(
        self,
        host: Worlds[TrafficSettings],
        queues: Queues,
        packets: "Packets | None",
        foreseen: bool = False,
    ) -> None:
        settings, users = host.settings, host.num_users
        self._host, self._function = host, settings.plugin("traffic")
        self._log = _Log(packets, settings, users) if packets else None
        host.constants.append(self._log)
        self.queues = queues
        bits = {
            "full": _FULL_QUEUE_BITS_PER_HZ * host.num_subcarriers * queues.symbols,
            "periodic": settings.offered_bps / settings.frames_per_s,
        }
        kind = _KINDS.get(settings.source, sources.DRAWN)
        self.sources = sources.Sources(
            kind=kind,
            last_slot=settings.last_arrival,
            bits=bits.get(settings.source, settings.packet_bits),
            packets_per_slot=settings.packets_per_burst_slot,
            activity=settings.activity,
            stop_chance=1.0 / settings.burst_slots,
            frame_period=1.0 / (settings.frames_per_s * settings.slot_s),
            jitter=settings.frame_jitter_s / settings.slot_s,
            streams=host.zeros(1, dtype=np.uint64),
            active=host.zeros(users, dtype=bool),
            on_time=host.zeros(users),
            arrival=host.zeros(users),
            drawn=host.zeros(settings.episode_length * (kind == sources.DRAWN), users),
        )
        length = settings.episode_length * foreseen
        self.advance = Bound(arrive, self.sources, self.queues, host.streams, length)
        """Lets the next slot's bits arrive in some rows."""

    def begin(self, rows: Bools) -> None:
        """Draw the episodes in `rows`, and let their first bits arrive."""
        _, slots, users = self.sources.drawn.shape
        for row in rows.nonzero()[0].tolist() if slots else ():
            rng = self._host.generator(row, _TRAFFIC)
            if self._log:
                self.sources.drawn[row] = self._log(rng, slots, users)
            elif self._function:
                answer = self._function(None, rng, slots, users)
                self.sources.drawn[row] = self._function.series(answer, slots=slots, users=users)
        self.advance(rows)
