"""OverloadedOfdma-v0 and FadingOfdma-v0. See `docs/overloaded.md` and `docs/fading.md`."""

import math
from typing import ClassVar

import numpy as np

from noma_gym.base.arrays import Bools, Ints
from noma_gym.base.jit import Bound
from noma_gym.base.problem import one_tier, to_assignment
from noma_gym.envs.overloaded import kernels
from noma_gym.envs.overloaded.problem import WhmsProblem
from noma_gym.envs.overloaded.settings import FadingSettings, OverloadedSettings
from noma_gym.loop.layout import Feature, Layout, signed
from noma_gym.loop.simulator import SHARE_OF_BOUND, Metric, Simulator
from noma_gym.radio.channels import Channels, Radio, macro_cell, with_trace

_TRAFFIC = (
    Feature("held", "link"),
    Feature("present", "user"),
    Feature("demand", "user"),
    Feature("demand_share", "user"),
    signed("log_demand", "user"),
    signed("subcarrier_rate", "subcarrier"),
    signed("log_load", "cell"),
)
_FADING = (signed("rate", "link"), signed("rate_change", "link"), signed("log_mean_rate", "user"))


class OverloadedOfdma(Simulator[OverloadedSettings]):
    """OFDMA with users who come and go, and together demand about what the cell can carry."""

    settings_type: ClassVar[type[OverloadedSettings]] = OverloadedSettings
    kind = "whms"
    painter = "noma_gym.envs.overloaded.render:draw"
    main_baselines: ClassVar[tuple[str, ...]] = ("whms", "whms-phase1", "greedy", "random")
    metrics = (
        Metric("whms", "WHMS"),
        SHARE_OF_BOUND,
        Metric("min_satisfaction", "Least satisfaction"),
        Metric("mean_satisfaction", "Mean satisfaction"),
        Metric("max_satisfaction", "Most satisfaction"),
        Metric("reassigned", "Subcarriers reassigned"),
    )

    def __init__(self, settings: OverloadedSettings, num_envs: int) -> None:
        settings, trace = with_trace(settings, "max_users")
        users, subcarriers = settings.num_places, settings.num_subcarriers
        layout = Layout(_TRAFFIC + _FADING * settings.selective, users, subcarriers)
        super().__init__(settings, num_envs, layout, one_tier(users, subcarriers, 1))
        noise_w = settings.max_noise_w / 2.0
        self.channels: Channels | None = None
        if settings.selective:
            site = macro_cell(settings, users, noise_w)
            if not settings.path_loss:
                level_db = -10.0 * math.log10(noise_w)
                site = site._replace(
                    cnr_at_1_m_db=level_db, path_loss_exponent=0.0, shadowing_db=0.0
                )
            radio = Radio(
                settings.subcarrier_bandwidth_hz, noise_w, settings.power_per_subcarrier_w
            )
            self.channels = Channels(self, site, radio, trace)
        self.rules = kernels.Rules(
            period_s=settings.slot_s,
            mean_users=settings.mean_users,
            load=settings.load,
            demand_sigma=settings.demand_sigma,
            subcarrier_bandwidth_hz=settings.subcarrier_bandwidth_hz,
            budget=settings.power_per_subcarrier_w * subcarriers,
            typical_cnr=self.channels.typical_cnr if self.channels else 1.0 / noise_w,
            flat_noise=trace is not None,  # A trace gives the SNR itself.
            switching_cost=settings.switching_cost,
            share_as_reward=settings.reward == "share",
        )
        self.world = self._new_world()
        self.standing = self.world.standing
        self.served = self.zeros(subcarriers, dtype=np.int64)
        """The last period's holders, with those who have since left."""
        self._bind()

    def _new_world(self) -> kernels.World:
        users, subcarriers = self.layout.num_users, self.layout.num_subcarriers
        rates = self.zeros(users if self.channels else 1, subcarriers)
        return kernels.World(
            streams=self.streams,
            traffic_streams=self.zeros(1, dtype=np.uint64),
            slots=self.slots,
            observations=self.observations,
            rewards=self.rewards,
            present=self.present,
            new_users=self.zeros(users, dtype=bool),
            power=self.zeros(subcarriers),
            quietness=self.zeros(subcarriers),
            capacity=self.zeros(),
            rates=rates,
            known_rates=self.zeros(*rates.shape[1:]) if self.channels else rates,
            previous_rates=self.zeros(*rates.shape[1:]),
            demands=self.zeros(users),
            time_left=self.zeros(users),
            standing=self.zeros(subcarriers, dtype=np.int64),
            turned_away=self.zeros(dtype=np.int64),
        )

    def _bind(self) -> None:
        users, subcarriers = self.layout.num_users, self.layout.num_subcarriers
        report = self.report(
            kernels.PeriodInfo,
            **{
                name: self.zeros(dtype=np.int64)
                for name in ("num_users", "reassigned", "turned_away")
            },
            rates_bps=self.zeros(users),
            demands_bps=self.zeros(users),
        )
        shared = self.rules, self.world
        self._begin = Bound(kernels.begin, *shared, np.zeros(subcarriers))
        self._serve = Bound(kernels.serve, *shared, report, np.zeros(users), np.zeros(subcarriers))
        self._pose = Bound(kernels.pose, self.world)
        if self.channels:
            self._pose = Bound(kernels.pose_fading, *shared, self.channels.cnr, self.channels.known)

    def begin(self, rows: Bools) -> None:
        self._begin(rows)
        if self.channels:
            self.channels.begin(rows)
        self._pose(rows)

    def advance(self, rows: Bools, picks: Ints) -> None:
        self._serve(rows, picks)
        np.copyto(self.served, picks[..., 0], where=rows[:, None])
        if self.channels:
            self.channels.state.new_users[:] = self.world.new_users
            self.channels.advance(rows)
        self._pose(rows)

    def problem(self, row: int) -> WhmsProblem:
        world = self.world
        here = world.present[row, :, None]
        return WhmsProblem.model_construct(
            subcarrier_rates=world.known_rates[row] * here
            if self.channels
            else world.rates[row, 0].copy(),
            demands=world.demands[row].copy(),
            assignment=to_assignment(world.standing[row, :, None], self.layout.num_users),
            switching_cost=self.rules.switching_cost,
            previous_rates=world.previous_rates[row] * here if self.channels else None,
            subcarrier_power_w=world.power[row].copy(),
        )


class FadingOfdma(OverloadedOfdma):
    """The overloaded cell with each user's own fading, and airtime lost on each reassignment."""

    settings_type = FadingSettings
    main_baselines = ("tuned", "whms", "greedy", "random")
