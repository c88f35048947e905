"""NomaWsr-v0 and NomaFair-v0. `docs/noma.md` describes both."""

from pathlib import Path
from typing import ClassVar, TypeVar

import numpy as np

from noma_gym.arrays import Bools, Floats, Ints
from noma_gym.channels.cell import Propagation
from noma_gym.envs.dynamics import Dynamics, Info, Metric
from noma_gym.envs.layout import Feature, Layout
from noma_gym.errors import InputError
from noma_gym.noma import dynamics as kernels
from noma_gym.noma.dynamics import FEATURE_LIMIT, SlotInfo
from noma_gym.noma.fairness import new_workspace
from noma_gym.noma.power import POWER_RULES
from noma_gym.noma.problem import NomaProblem, places_per_subcarrier, subcarrier_caps
from noma_gym.noma.settings import FairSettings, NomaSettings, WsrSettings

S = TypeVar("S", bound=NomaSettings)

_SNR = Feature("snr", "link", -FEATURE_LIMIT, FEATURE_LIMIT)
_WEIGHT = Feature("weight", "user")
_SUM_RATE = Metric("sum_rate_bps", "Sum-rate, Mb/s", 1e-6)
_WEIGHTED_SUM_RATE = Metric("weighted_sum_rate_bps", "Weighted sum-rate, Mb/s", 1e-6)
_SHARE = Metric("share_of_bound", "Share of the slot's bound, %", 100.0)


def _read_trace(settings: S) -> tuple[S, list[Floats]]:
    """Return each user's mean SNR in dB over time, and settings with that many users."""
    if settings.trace is None:
        return settings, []
    from noma_gym.channels.drive_logs import read_drive_logs  # pandas is slow to import

    logs = read_drive_logs(Path(settings.trace).expanduser())
    if "num_users" not in settings.model_fields_set:
        settings = settings.replace(num_users=len(logs))
    if settings.num_users > len(logs):
        raise InputError(
            f"num_users is {settings.num_users}, but {settings.trace} holds only "
            f"{len(logs)} logs, one per user"
        )
    return settings, logs[: settings.num_users]


class _Noma(Dynamics[S]):
    """One cell whose step allocates power to the picked users."""

    kind = "noma"
    main_baselines = ("jspa", "optimal", "ftpc", "greedy", "random")
    features: ClassVar[tuple[Feature, ...]]

    def __init__(self, settings: S, num_envs: int) -> None:
        settings, snr_db = _read_trace(settings)
        users, subcarriers = settings.num_users, settings.num_subcarriers
        places = places_per_subcarrier(users, subcarriers, settings.max_users_per_subcarrier)
        super().__init__(settings, num_envs, Layout(self.features, users, subcarriers), places)
        width_hz = settings.bandwidth_hz / subcarriers
        equal_power_w = settings.max_power_w / subcarriers
        caps = subcarrier_caps(settings.max_subcarrier_power_w, settings.max_power_w, subcarriers)
        self.rules = kernels.Rules(
            propagation=Propagation(
                min_distance_m=settings.min_distance_m,
                radius_m=settings.cell_radius_m,
                shadowing_db=settings.shadowing_db,
                noise_w=10.0 ** (settings.noise_dbm_per_hz / 10.0 - 3.0) * width_hz,
                trace_cnr=10.0 ** (np.concatenate([[], *snr_db]) / 10.0) / equal_power_w,
                trace_starts=np.cumsum([0, *map(len, snr_db)], dtype=np.int64),
            ),
            budget=settings.max_power_w,
            caps=caps,
            equal_power=np.tile(np.minimum(caps, equal_power_w), users),
            subcarrier_bandwidth_hz=width_hz,
            power_rule=POWER_RULES.index(settings.power),
            with_bound=settings.bound,
        )
        self.world = kernels.World(
            streams=self.streams,
            slots=self.slots,
            observations=self.observations,
            mean_cnr=np.zeros((num_envs, users)),
            trace_position=np.zeros((num_envs, users), dtype=np.int64),
            cnr=np.zeros((num_envs, users, subcarriers)),
            weights=np.zeros((num_envs, users)),
            link_rates=np.zeros((users, subcarriers)),
        )
        self.work = new_workspace(users, subcarriers, places)

    def problem(self, row: int) -> NomaProblem:
        noise_w = self.rules.propagation.noise_w
        cnr = self.world.cnr[row]
        capped = self.settings.max_subcarrier_power_w is not None
        return NomaProblem.model_construct(
            gains=cnr * noise_w,
            noise_w=np.full(cnr.shape, noise_w),
            subcarrier_bandwidth_hz=self.rules.subcarrier_bandwidth_hz,
            weights=self.world.weights[row].copy(),
            max_power_w=self.rules.budget,
            max_users_per_subcarrier=self.settings.max_users_per_subcarrier,
            max_subcarrier_power_w=self.rules.caps.copy() if capped else None,
            assignment=None,
        )

    def _blank_slot(self) -> SlotInfo:
        shape = self.world.cnr.shape
        return SlotInfo(
            weighted_sum_rate_bps=np.zeros(self.num_envs),
            sum_rate_bps=np.zeros(self.num_envs),
            bound=np.zeros(self.num_envs),
            share_of_bound=np.zeros(self.num_envs),
            rates_bps=np.zeros(shape[:2]),
            weights=np.zeros(shape[:2]),
            power_w=np.zeros(shape),
        )

    def _info(self, slot: SlotInfo) -> Info:
        info = slot._asdict()
        if not self.settings.bound:
            del info["bound"], info["share_of_bound"]
        return info


class NomaWsr(_Noma[WsrSettings]):
    """Multi-carrier NOMA: the weighted sum-rate, with fresh fading and weights in every slot."""

    settings_type = WsrSettings
    features = (_SNR, _WEIGHT)
    metrics = (_WEIGHTED_SUM_RATE, _SHARE, _SUM_RATE)

    def begin(self, rows: Bools) -> None:
        kernels.begin_wsr(self.rules, self.world, rows)

    def advance(self, rows: Bools, picks: Ints) -> tuple[Floats, Info]:
        slot = self._blank_slot()
        reference_bps, rewards = np.zeros(self.num_envs), np.zeros(self.num_envs)
        kernels.advance_wsr(
            self.rules, self.world, rows, picks, self.work, slot, reference_bps, rewards
        )
        if self.settings.reward == "share":
            rewards = slot.share_of_bound.copy()
        return rewards, self._info(slot) | {"reference_bps": reference_bps}


class NomaFair(_Noma[FairSettings]):
    """Multi-carrier NOMA: the proportional fairness index of a frame on a fixed channel."""

    settings_type = FairSettings
    terminates = True
    features = (
        _SNR,
        _WEIGHT,
        Feature("need", "user"),
        Feature("projected_rate", "user", -FEATURE_LIMIT, FEATURE_LIMIT),
        Feature("delivered", "user", 0.0, FEATURE_LIMIT),
        Feature("time_left", "cell"),
    )
    metrics = (
        Metric("fairness_index", "Fairness index", over_episode="last"),
        Metric("fairness_gap", "Gap to the frame's bound", over_episode="last"),
        _SUM_RATE,
        _WEIGHTED_SUM_RATE,
        _SHARE,
    )

    def __init__(self, settings: FairSettings, num_envs: int) -> None:
        super().__init__(settings, num_envs)
        self.frame = kernels.Frame(
            settings.episode_length,
            settings.rate_floor_bps,
            settings.initial_average_bps or 0.0,
            *(np.zeros_like(self.world.weights) for _ in range(3)),
            *(np.zeros(num_envs) for _ in range(3)),
        )

    def begin(self, rows: Bools) -> None:
        kernels.begin_fair(self.rules, self.world, self.frame, rows, self.work)

    def advance(self, rows: Bools, picks: Ints) -> tuple[Floats, Info]:
        slot, frame = self._blank_slot(), self.frame
        rewards = np.zeros(self.num_envs)
        kernels.advance_fair(self.rules, self.world, frame, rows, picks, self.work, slot, rewards)
        info = self._info(slot)
        info["fairness_index"] = frame.projected_index * rows
        info["equal_share_index"] = frame.equal_share_index * rows
        if self.settings.bound:
            info["fairness_bound"] = frame.index_bound * rows
            info["fairness_gap"] = info["fairness_bound"] - info["fairness_index"]
        return rewards, info
