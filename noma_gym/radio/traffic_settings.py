"""The settings of the traffic stage. `docs/traffic.md` describes it."""

import re
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from noma_gym.base.errors import InputError, check_size
from noma_gym.base.plugins import Plugin
from noma_gym.base.validation import Count, Real
from noma_gym.radio.settings import DeliverySettings
from noma_gym.traces.held import path_or_array
from noma_gym.traces.settings import PacketSettings, Part, part_range

SOURCES = ("full", "bursty", "periodic")
_SETTINGS_OF = {
    "bursty": ("packet_bits", "burst_slots", "activity"),
    "periodic": ("frames_per_s", "frame_jitter_s"),
    "log": (*PacketSettings.model_fields, "traffic_part"),
}

Source = Annotated[
    Any,
    BeforeValidator(lambda value: value if callable(value) else path_or_array("traffic", value)),
    Field(description="full, bursty, periodic, a packet log, or a function (rng, slots, users)"),
]
Offered = Annotated[Real, Field(ge=0, le=1e12, description="Each user's mean traffic")]
Deadline = Annotated[Count, Field(le=1_000, description="How many slots a packet may wait")]


def names_a_log(traffic: Any) -> bool:
    """Whether `traffic` is a path or an array. A path may hold a colon too."""
    if not isinstance(traffic, str):
        return not callable(traffic)
    return traffic not in SOURCES and not re.fullmatch(r".+:[^\W\d]\w*", traffic)


class TrafficSettings(PacketSettings, DeliverySettings):
    """What arrives for each user, and how long it may wait."""

    queues_when_full: ClassVar[bool] = False
    """Whether full traffic passes through the queues too, as more than can ever be sent."""

    traffic: Source = "full"
    traffic_part: Part = "all"
    offered_bps: Offered = 6e6
    deadline_slots: Deadline = 10
    packet_bits: Annotated[Real, Field(ge=1, le=1e12)] = Field(
        12_000.0, description="The size of a bursty source's packets"
    )
    burst_slots: Annotated[Real, Field(ge=1, le=1e6)] = Field(
        10.0, description="The mean length of a burst"
    )
    activity: Annotated[Real, Field(ge=1e-3, le=1)] = Field(
        0.3, description="The share of time that a user is in a burst"
    )
    frames_per_s: Annotated[Real, Field(ge=1e-3, le=1e4)] = Field(
        60.0, description="The frame rate of a periodic source"
    )
    frame_jitter_s: Annotated[Real, Field(ge=0, le=10)] = Field(
        2e-3, description="The standard deviation of a frame's arrival"
    )

    @property
    def source(self) -> str:
        """One of SOURCES, `function` or `log`."""
        if isinstance(self.traffic, str) and self.traffic in SOURCES:
            return self.traffic
        return "log" if names_a_log(self.traffic) else "function"

    def plugin(self, name: str) -> Plugin | None:
        return None if name == "traffic" and self.source == "log" else super().plugin(name)

    def plugins(self) -> list[str]:
        return [name for name in super().plugins() if name != "traffic" or self.source != "log"]

    @property
    def has_queues(self) -> bool:
        return self.source != "full" or self.queues_when_full

    @property
    def last_arrival(self) -> int:
        """The last slot in which a built-in source sends.

        NomaQueues-v0 scores every bit that it offers, so it never lets a deadline pass its end.
        """
        in_time = self.episode_length - self.deadline_slots
        return in_time if self.queues_when_full else max(in_time, self.episode_length // 2)

    @property
    def packets_per_burst_slot(self) -> float:
        """The mean number of packets in a slot of a burst."""
        return self.offered_bps * self.slot_s / self.packet_bits / self.activity

    @model_validator(mode="after")
    def _check_traffic(self) -> Self:
        source, when = self.source, f"with {self.source} traffic"
        if self.traffic is None:
            raise InputError(f"traffic should be {', '.join(SOURCES)}, a log or a function")
        part_range("traffic_part", self.traffic_part)
        for other, names in _SETTINGS_OF.items():
            was_allowed = self.queues_when_full and source == "full" and other == "bursty"
            self.refuse_changed(() if other == source or was_allowed else names, when)
        if source not in SOURCES or not self.has_queues:
            self.refuse_changed(["offered_bps"], when)
        if not self.has_queues:
            self.refuse_changed(["deadline_slots"], when)
            return self
        check_size("episode_length, with queues,", self.episode_length, 10**6)
        if source == "bursty":
            check_size("the packets per slot of a burst", self.packets_per_burst_slot, 10_000)
        if source == "periodic":
            check_size("the frames per slot", self.frames_per_s * self.slot_s, 10_000)
        if (
            self.queues_when_full
            and source in SOURCES
            and self.episode_length < self.deadline_slots
        ):
            raise InputError(
                f"episode_length ({self.episode_length}) should be at least "
                f"deadline_slots ({self.deadline_slots})"
            )
        return self
