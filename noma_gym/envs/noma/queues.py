"""NomaQueues-v0. `docs/queues.md` describes it."""

import math
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.errors import InputError, check_size
from noma_gym.base.jit import Bound, inline, kernel
from noma_gym.base.numerics import LN2, clip_feature, snr_feature
from noma_gym.base.plugins import own_or
from noma_gym.base.settings import OWN_REWARD, EpisodeLength
from noma_gym.base.streams import Stream, branch, poisson, uniform
from noma_gym.base.validation import Count, Real
from noma_gym.envs.noma.cell import CHANNEL_AND_WEIGHT, SUM_RATE, NomaCell
from noma_gym.envs.noma.kernels import Rules, SlotInfo, Workspace, World, observe_snr, serve
from noma_gym.envs.noma.power import Links, true_rates_on
from noma_gym.envs.noma.problem import (
    QueueProblem,
)
from noma_gym.envs.noma.settings import NomaSettings
from noma_gym.loop.layout import Feature, signed
from noma_gym.loop.simulator import Metric
from noma_gym.radio.settings import GEOMETRY, Delay, Fading, Speed

DEADLINE_BINS = 10
"""The observation shows each queue in this many bins of the time left."""
_TOLERANCE = 1.0 + 1e-9
_FULL_QUEUE_BITS_PER_HZ = 100.0


class QueueSettings(NomaSettings):
    """The settings of NomaQueues-v0."""

    real_time: ClassVar[bool] = True
    replaced_by_channel = (*GEOMETRY, "fading")  # The speed still sets the feature `correlation`.

    episode_length: Annotated[EpisodeLength, Field(le=10**6)] = 100
    fading: Fading = "TDL-C"
    speed_kmh: Speed = [3.0, 30.0]  # noqa: RUF012 (pydantic copies it)
    csi_delay: Delay = 4
    traffic: Literal["bursty", "full"] = Field(
        "bursty", description="bursty, or full for queues that never empty"
    )
    offered_bps: Annotated[Real, Field(ge=0, le=1e12)] = Field(
        6e6, description="Each user's mean traffic"
    )
    packet_bits: Annotated[Real, Field(ge=1, le=1e12)] = Field(12_000.0, description="One packet")
    burst_slots: Annotated[Real, Field(ge=1, le=1e6)] = Field(
        10.0, description="The mean length of a burst"
    )
    activity: Annotated[Real, Field(ge=1e-3, le=1)] = Field(
        0.3, description="The share of time that a user is in a burst"
    )
    deadline_slots: Annotated[Count, Field(le=1_000)] = Field(
        10, description="How many slots a packet may wait"
    )
    rate_backoff_db: Annotated[Real, Field(ge=0, le=60)] = Field(
        6.0, description="How far below the known gain the step sets each rate"
    )
    reward: Annotated[Any, own_or("delivered", "kept")] = Field(
        "delivered", description=f"delivered, kept (offered less expired), or {OWN_REWARD}"
    )

    @property
    def packets_per_burst_slot(self) -> float:
        """The mean number of packets in a slot of a burst."""
        return self.offered_bps * self.slot_s / self.packet_bits / self.activity

    @model_validator(mode="after")
    def _check_traffic(self) -> Self:
        check_size("the packets per slot of a burst", self.packets_per_burst_slot, 10_000)
        if self.episode_length < self.deadline_slots:
            raise InputError(
                f"episode_length ({self.episode_length}) should be at least "
                f"deadline_slots ({self.deadline_slots})"
            )
        return self


class Shown(NamedTuple):
    """Where the queues' features lie in the observation."""

    weight: slice
    mean_snr: slice
    correlation: slice
    bursting: slice
    waiting: slice
    due: slice
    time_left: slice


class Traffic(NamedTuple):
    """The sources and queues of a batch."""

    length: int
    """Slots in an episode."""
    slot_s: float
    backoff: float
    full: bool
    reward_delivery: bool
    packet_bits: float
    packets_per_slot: float
    activity: float
    stop_chance: float
    streams: Stream
    active: Bools
    queues: Floats
    """Environments × users × deadline: bits by slots left, the most urgent first."""
    correlation: Floats
    """Environments × users: of a report's amplitude with the true one."""
    mean_cnr: Floats


class QueueInfo(NamedTuple):
    """What the queues add to `info`, in bits."""

    offered_bits: Floats
    delivered_bits: Floats
    lost_bits: Floats
    expired_bits: Floats
    backlog_bits: Floats
    episode_offered_bits: Floats
    delivered_share: Floats


@inline
def _restart_sources(traffic: Traffic, env: int) -> None:
    for user in range(traffic.active.shape[1]):
        traffic.active[env, user] = uniform(traffic.streams[env]) < traffic.activity


@inline
def _arrivals(rules: Rules, traffic: Traffic, env: int, user: int, slot: int) -> float:
    """A source's bits in a slot. None come whose deadline would fall after the episode."""
    if traffic.full:
        band_hz = rules.subcarrier_bandwidth_hz * len(rules.caps)
        return _FULL_QUEUE_BITS_PER_HZ * band_hz * traffic.slot_s
    stream, odds = traffic.streams[env], traffic.activity / (1.0 - traffic.activity)
    stop_chance = min(traffic.stop_chance, 1.0 / odds)  # A pause lasts at least one slot.
    if traffic.active[env, user]:
        traffic.active[env, user] = uniform(stream) >= stop_chance
    else:
        traffic.active[env, user] = uniform(stream) < stop_chance * odds
    if slot + traffic.queues.shape[2] > traffic.length or not traffic.active[env, user]:
        return 0.0
    return poisson(stream, traffic.packets_per_slot) * traffic.packet_bits


@inline
def _begin(rules: Rules, world: World, traffic: Traffic, info: QueueInfo, env: int) -> None:
    """Empty the queues, and play the sources through once to count the episode's bits."""
    branch(world.streams[env], traffic.streams[env])
    key, total = traffic.streams[env, 0], 0.0
    _restart_sources(traffic, env)
    for slot in range(traffic.length):
        for user in range(traffic.active.shape[1]):
            total += _arrivals(rules, traffic, env, user, slot)
    traffic.streams[env, 0] = key
    _restart_sources(traffic, env)
    traffic.queues[env].fill(0.0)
    info.episode_offered_bits[env], info.delivered_share[env] = total, 0.0


@kernel
def pose_queues(
    rules: Rules, world: World, traffic: Traffic, info: QueueInfo, at: Shown, rows: Bools
) -> None:
    """Let packets arrive, weight each user by its urgency, and write the observations."""
    _, num_users, deadline = traffic.queues.shape
    unit_bits = rules.subcarrier_bandwidth_hz * len(rules.caps) * traffic.slot_s
    for env in range(len(rows)):
        if not rows[env]:
            continue
        if world.slots[env] == 0:
            _begin(rules, world, traffic, info, env)
        observe_snr(rules, world, env)
        shown = world.observations[env]
        due_by_bin = shown[at.due].reshape(DEADLINE_BINS, num_users)
        weights, most_urgent = world.weights[env], 1e-30
        for user in range(num_users):
            queue = traffic.queues[env, user]
            queue[-1] = _arrivals(rules, traffic, env, user, world.slots[env])
            weights[user] = due = 0.0
            for left in range(deadline):
                due += queue[left]
                weights[user] += queue[left] / (left + 1.0)
                last_bin = ((left + 1) * DEADLINE_BINS - 1) // deadline
                for bin_ in range(left * DEADLINE_BINS // deadline, last_bin + 1):
                    due_by_bin[bin_, user] = clip_feature(0.5 * math.log1p(due / unit_bits))
            most_urgent = max(most_urgent, weights[user])
            shown[at.mean_snr][user] = snr_feature(
                traffic.mean_cnr[env, user] * rules.equal_power[0]
            )
            shown[at.correlation][user] = traffic.correlation[env, user]
            shown[at.bursting][user] = traffic.active[env, user]
            shown[at.waiting][user] = due > 0.0
        for user in range(num_users):
            shown[at.weight][user] = weights[user] = weights[user] / most_urgent
        shown[at.time_left][0] = min((traffic.length - world.slots[env]) / (2.0 * deadline), 1.0)


@inline
def _plan_rates(links: Links, backoff: float, planned: Floats, totals: Floats) -> None:
    """Set each place's rate as if every gain were lower by the back-off, and each user's sum."""
    totals.fill(0.0)
    for n in range(len(links.size)):
        depth = 0.0
        for place in range(links.size[n]):
            power = links.power[n, place]
            planned[n, place] = math.log1p(power / (depth + links.noise[n, place] * backoff)) / LN2
            totals[links.user[n, place]] += planned[n, place]
            depth += power


@inline
def _transmit(
    rules: Rules, world: World, work: Workspace, traffic: Traffic, info: QueueInfo, env: int
) -> None:
    """Send each queue over its links, slowed evenly if it is short. A rate above capacity fails."""
    links, planned, totals = work.links, work.place_rates, work.rates
    bits_per_rate = rules.subcarrier_bandwidth_hz * traffic.slot_s
    _plan_rates(links, traffic.backoff, planned, totals)
    capacity, delivered = work.mean_rates, info.delivered_bits[env]
    delivered.fill(0.0)
    info.lost_bits[env].fill(0.0)
    for n in range(len(links.size)):
        true_rates_on(links, n, world.cnr[env], rules.sic_residual, capacity)
        for place in range(links.size[n]):
            user, rate = links.user[n, place], planned[n, place]
            if rate > 0.0:
                rate *= min(traffic.queues[env, user].sum() / (totals[user] * bits_per_rate), 1.0)
            if rate <= capacity[place] * _TOLERANCE:
                delivered[user] += rate * bits_per_rate
            else:
                info.lost_bits[env, user] += rate * bits_per_rate


@kernel
def serve_queues(
    rules: Rules,
    world: World,
    work: Workspace,
    slot: SlotInfo,
    traffic: Traffic,
    info: QueueInfo,
    rows: Bools,
    picks: Ints,
) -> None:
    """Serve the most urgent bits first, then age the queues. Lost bits stay queued."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        serve(rules, world, work, slot, env, picks[env])
        _transmit(rules, world, work, traffic, info, env)
        for user in range(len(work.rates)):
            queue, to_take = traffic.queues[env, user], info.delivered_bits[env, user]
            info.offered_bits[env, user] = queue[-1]
            for left in range(len(queue)):
                # A queue sent whole leaves no crumb of rounding behind.
                taken = queue[left] if queue[left] <= to_take * _TOLERANCE else max(to_take, 0.0)
                queue[left] -= taken
                to_take -= taken
            info.expired_bits[env, user] = queue[0]
            for left in range(1, len(queue)):
                queue[left - 1] = queue[left]
            queue[-1] = 0.0
            info.backlog_bits[env, user] = queue.sum()
        offered = info.episode_offered_bits[env]
        share = kept = 1.0 / traffic.length
        if offered > 0.0:
            share = info.delivered_bits[env].sum() / offered
            kept = (info.offered_bits[env].sum() - info.expired_bits[env].sum()) / offered
        world.rewards[env] = share if traffic.reward_delivery else kept
        info.delivered_share[env] += share


class NomaQueues(NomaCell[QueueSettings]):
    """Multi-carrier NOMA with bursty packets, deadlines, moving users and stale reports."""

    settings_type = QueueSettings
    terminates = True
    painter = "noma_gym.envs.noma.render:draw_queues"
    main_baselines = ("tuned", "max-weight", "deadline", "jspa", "random")
    features = (
        *CHANNEL_AND_WEIGHT,
        signed("mean_snr", "user"),
        Feature("correlation", "user", -1.0),
        Feature("bursting", "user"),
        Feature("waiting", "user"),
        *(signed(f"due_{bin_}", "user") for bin_ in range(DEADLINE_BINS)),
        Feature("time_left", "cell"),
    )
    metrics = (
        Metric("delivered_share", "Delivered in time, %", 100.0, "last"),
        SUM_RATE._replace(heading="Sum of capacities, Mb/s"),
    )

    def __init__(self, settings: QueueSettings, num_envs: int) -> None:
        super().__init__(settings, num_envs)
        users = self.layout.num_users
        self.traffic = Traffic(
            length=settings.episode_length,
            slot_s=settings.slot_s,
            backoff=10.0 ** (settings.rate_backoff_db / 10.0),
            full=settings.traffic == "full",
            reward_delivery=settings.reward == "delivered",
            packet_bits=settings.packet_bits,
            packets_per_slot=settings.packets_per_burst_slot,
            activity=settings.activity,
            stop_chance=1.0 / settings.burst_slots,
            streams=self.zeros(1, dtype=np.uint64),
            active=self.zeros(users, dtype=bool),
            queues=self.zeros(users, settings.deadline_slots),
            correlation=self.zeros(users),
            mean_cnr=self.channels.state.mean_cnr,
        )
        per_user = {name: self.zeros(users) for name in QueueInfo._fields[:5]}
        report = self.report(QueueInfo, **per_user)
        shared = self.rules, self.world, self.work, self.slot
        self._serve = Bound(serve_queues, *shared, self.traffic, report)
        self._pose = Bound(
            pose_queues, self.rules, self.world, self.traffic, report, self.layout.locate(Shown)
        )

    def begin(self, rows: Bools) -> None:
        self.channels.begin(rows)
        self.traffic.correlation[rows] = self.channels.report_correlation(rows)
        self._pose(rows)

    def problem(self, row: int | Bools) -> QueueProblem:
        return QueueProblem.unchecked(
            **self._problem_keys(row),
            queues_bits=self.traffic.queues[row].copy(),
            mean_gains=self.traffic.mean_cnr[row] * self.noise_w,
            correlation=self.traffic.correlation[row].copy(),
            slot_s=self.settings.slot_s,
            rate_backoff_db=self.settings.rate_backoff_db,
        )
