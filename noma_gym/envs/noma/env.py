"""NomaWsr-v0, NomaFair-v0 and NomaQueues-v0. `docs/noma.md` and `docs/queues.md` describe them."""

from typing import Any, ClassVar, TypeVar

import numpy as np

from noma_gym.base.arrays import Bools, Ints
from noma_gym.base.jit import Bound
from noma_gym.base.problem import one_tier
from noma_gym.envs.noma import fairness, kernels, queues
from noma_gym.envs.noma.power import POWER_RULES
from noma_gym.envs.noma.problem import (
    NomaProblem,
    QueueProblem,
    places_per_subcarrier,
    subcarrier_caps,
)
from noma_gym.envs.noma.settings import FairSettings, NomaSettings, QueueSettings, WsrSettings
from noma_gym.loop.layout import Feature, Layout, signed
from noma_gym.loop.simulator import SHARE_OF_BOUND, Metric, Simulator
from noma_gym.radio.channels import Channels, Radio, macro_cell, with_trace

S = TypeVar("S", bound=NomaSettings)

_CHANNEL_AND_WEIGHT = (signed("snr", "link"), Feature("weight", "user"))
_SUM_RATE = Metric("sum_rate_bps", "Sum-rate, Mb/s", 1e-6)
_WEIGHTED_SUM_RATE = Metric("weighted_sum_rate_bps", "Weighted sum-rate, Mb/s", 1e-6)


class NomaCell(Simulator[S]):
    """One cell whose step allocates power to the picked users."""

    kind = "noma"
    painter = "noma_gym.envs.noma.render:draw"
    main_baselines: ClassVar[tuple[str, ...]] = ("jspa", "optimal", "ftpc", "greedy", "random")
    features: ClassVar[tuple[Feature, ...]]
    _serve: Bound
    _pose: Bound

    def __init__(self, settings: S, num_envs: int) -> None:
        settings, trace = with_trace(settings)
        users, subcarriers = settings.num_users, settings.num_subcarriers
        places = places_per_subcarrier(users, subcarriers, settings.max_users_per_subcarrier)
        layout = Layout(self.features, users, subcarriers)
        super().__init__(settings, num_envs, layout, one_tier(users, subcarriers, places))
        self.noise_w = settings.noise_w(subcarriers)
        radio = Radio(
            settings.bandwidth_hz / subcarriers, self.noise_w, settings.max_power_w / subcarriers
        )
        self.channels = Channels(self, macro_cell(settings, users, self.noise_w), radio, trace)
        caps = subcarrier_caps(settings.max_subcarrier_power_w, settings.max_power_w, subcarriers)
        self.rules = kernels.Rules(
            budget=settings.max_power_w,
            caps=caps,
            equal_power=np.tile(np.minimum(caps, radio.equal_power_w), users),
            subcarrier_bandwidth_hz=radio.spacing_hz,
            power_rule=POWER_RULES.index(settings.power),
            sic_residual=settings.sic_residual,
            ideal=self.channels.exact and not settings.sic_residual,
            with_bound=settings.bound,
        )
        self.world = kernels.World(
            streams=self.streams,
            slots=self.slots,
            observations=self.observations,
            rewards=self.rewards,
            cnr=self.channels.cnr,
            known=self.channels.known,
            weights=self.zeros(users),
        )
        self.work = kernels.new_workspace(users, subcarriers, places)
        per_user = {name: self.zeros(users) for name in ("rates_bps", "weights")}
        self.slot = self.report(
            kernels.SlotInfo, **per_user, power_w=self.zeros(users, subcarriers)
        )

    def begin(self, rows: Bools) -> None:
        self.channels.begin(rows)
        self._pose(rows)

    def advance(self, rows: Bools, picks: Ints) -> None:
        self._serve(rows, picks)
        self.channels.advance(rows)
        self._pose(rows)

    def _problem_keys(self, row: int) -> dict[str, Any]:
        known = self.world.known[row]
        capped = self.settings.max_subcarrier_power_w is not None
        return {
            "gains": known * self.noise_w,
            "noise_w": np.full(known.shape, self.noise_w),
            "subcarrier_bandwidth_hz": self.rules.subcarrier_bandwidth_hz,
            "weights": self.world.weights[row].copy(),
            "max_power_w": self.rules.budget,
            "max_users_per_subcarrier": self.settings.max_users_per_subcarrier,
            "max_subcarrier_power_w": self.rules.caps.copy() if capped else None,
            "assignment": None,
        }

    def problem(self, row: int) -> NomaProblem:
        return NomaProblem.model_construct(**self._problem_keys(row))


class NomaWsr(NomaCell[WsrSettings]):
    """Multi-carrier NOMA: the weighted sum-rate, with fresh fading and weights in every slot."""

    settings_type = WsrSettings
    features = _CHANNEL_AND_WEIGHT
    metrics = (_WEIGHTED_SUM_RATE, SHARE_OF_BOUND, _SUM_RATE)

    def __init__(self, settings: WsrSettings, num_envs: int) -> None:
        super().__init__(settings, num_envs)
        reference = self.info["reference_bps"] = self.zeros()
        shared = self.rules, self.world, self.work, self.slot
        self._serve = Bound(kernels.serve_wsr, *shared, reference, settings.reward == "share")
        self._pose = Bound(kernels.pose_wsr, self.rules, self.world)


class NomaFair(NomaCell[FairSettings]):
    """Multi-carrier NOMA: the proportional fairness index of a frame on a fixed channel."""

    settings_type = FairSettings
    terminates = True
    features = (
        *_CHANNEL_AND_WEIGHT,
        Feature("need", "user"),
        signed("projected_rate", "user"),
        signed("delivered", "user"),
        Feature("time_left", "cell"),
    )
    metrics = (
        Metric("fairness_index", "Fairness index", over_episode="last"),
        Metric("fairness_gap", "Gap to the frame's bound", over_episode="last"),
        _SUM_RATE,
        _WEIGHTED_SUM_RATE,
        SHARE_OF_BOUND,
    )

    def __init__(self, settings: FairSettings, num_envs: int) -> None:
        super().__init__(settings, num_envs)
        frame = fairness.Frame(
            settings.episode_length,
            settings.rate_floor_bps,
            settings.initial_average_bps or 0.0,
            settings.bound and settings.is_static,  # Time-sharing bounds a fixed channel only.
            *(self.zeros(self.layout.num_users) for _ in range(3)),
        )
        report = self.report(fairness.FrameInfo)
        if not frame.with_bound:
            del self.info["fairness_bound"], self.info["fairness_gap"]
        shared = self.rules, self.world, self.work
        self._serve = Bound(fairness.serve_fair, *shared, self.slot, frame, report)
        self._pose = Bound(fairness.pose_fair, *shared, frame, report)


class NomaQueues(NomaCell[QueueSettings]):
    """Multi-carrier NOMA with bursty packets, deadlines, moving users and stale reports."""

    settings_type = QueueSettings
    terminates = True
    main_baselines = ("tuned", "max-weight", "deadline", "jspa", "random")
    features = (
        *_CHANNEL_AND_WEIGHT,
        signed("mean_snr", "user"),
        Feature("correlation", "user", -1.0),
        Feature("bursting", "user"),
        Feature("waiting", "user"),
        *(signed(f"due_{bin_}", "user") for bin_ in range(queues.DEADLINE_BINS)),
        Feature("time_left", "cell"),
    )
    metrics = (
        Metric("delivered_share", "Delivered in time, %", 100.0, "last"),
        _SUM_RATE._replace(heading="Sum of capacities, Mb/s"),
    )

    def __init__(self, settings: QueueSettings, num_envs: int) -> None:
        super().__init__(settings, num_envs)
        users = self.layout.num_users
        self.traffic = queues.Traffic(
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
        per_user = {name: self.zeros(users) for name in queues.QueueInfo._fields[:5]}
        report = self.report(queues.QueueInfo, **per_user)
        shared = self.rules, self.world, self.work, self.slot
        self._serve = Bound(queues.serve_queues, *shared, self.traffic, report)
        self._pose = Bound(queues.pose_queues, self.rules, self.world, self.traffic, report)

    def begin(self, rows: Bools) -> None:
        self.channels.begin(rows)
        self.traffic.correlation[rows] = self.channels.report_correlation(rows)
        self._pose(rows)

    def problem(self, row: int) -> QueueProblem:
        return QueueProblem.model_construct(
            **self._problem_keys(row),
            queues_bits=self.traffic.queues[row].copy(),
            mean_gains=self.traffic.mean_cnr[row] * self.noise_w,
            correlation=self.traffic.correlation[row].copy(),
            slot_s=self.settings.slot_s,
            rate_backoff_db=self.settings.rate_backoff_db,
        )
