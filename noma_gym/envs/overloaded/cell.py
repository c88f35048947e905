"""OverloadedOfdma-v0. `docs/overloaded.md` describes it."""

from types import MappingProxyType
from typing import ClassVar

import numpy as np

from noma_gym.base.arrays import Bools, Ints
from noma_gym.base.jit import Bound
from noma_gym.base.problem import one_tier, to_assignment
from noma_gym.envs.overloaded import kernels
from noma_gym.envs.overloaded.problem import WhmsProblem
from noma_gym.envs.overloaded.rates import OwnRates, SharedRates
from noma_gym.envs.overloaded.settings import OverloadedSettings
from noma_gym.envs.staged import Staged
from noma_gym.loop.layout import Feature, Layout, signed
from noma_gym.loop.simulator import SHARE_OF_BOUND, Metric
from noma_gym.radio.channels import with_trace

_TRAFFIC = (
    Feature("held", "link"),
    Feature("present", "user"),
    Feature("demand", "user"),
    Feature("demand_share", "user"),
    signed("log_demand", "user"),
    signed("subcarrier_rate", "subcarrier"),
    signed("log_load", "cell"),
)


class OverloadedOfdma(Staged[OverloadedSettings]):
    """OFDMA with users who come and go, and together demand about what the cell can carry."""

    settings_type: ClassVar[type[OverloadedSettings]] = OverloadedSettings
    rewards_are = MappingProxyType({"whms": "the weighted harmonic mean satisfaction"})
    kind = "whms"
    painter = "noma_gym.envs.overloaded.render:draw"
    main_baselines: ClassVar[tuple[str, ...]] = (
        "whms",
        "whms-phase1",
        "demand-shares",
        "greedy",
        "random",
    )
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
        rates_type = OwnRates if settings.selective else SharedRates
        layout = Layout(_TRAFFIC + rates_type.features, users, subcarriers)
        super().__init__(settings, num_envs, layout, one_tier(users, subcarriers, 1))
        self.rates = rates_type(self, trace)
        self.rules = kernels.Rules(
            period_s=settings.slot_s,
            mean_users=settings.mean_users,
            load=settings.load,
            demand_sigma=settings.demand_sigma,
            subcarrier_bandwidth_hz=settings.subcarrier_bandwidth_hz,
            budget=settings.power_per_subcarrier_w * subcarriers,
            typical_cnr=self.rates.typical_cnr,
            flat_noise=settings.measured,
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
            rates=self.rates.true,
            paid=self.rates.paid,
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
        self._pose = Bound(kernels.pose, self.world, self.layout.locate(kernels.Shown))
        self.rates.bind(*shared, self.layout)

    def begin(self, rows: Bools) -> None:
        self._begin(rows)
        self._pose(rows)
        self.rates.begin(rows)
        self.show_stages(rows)

    def advance(self, rows: Bools, picks: Ints) -> None:
        self._serve(rows, picks)
        np.copyto(self.served, picks[..., 0], where=rows[:, None])
        self._pose(rows)
        self.rates.advance(rows)
        self.show_stages(rows)

    def problem(self, row: int) -> WhmsProblem:
        world = self.world
        return WhmsProblem.unchecked(
            **self.rates.problem_keys(row),
            **self.stage_keys(row),
            demands=world.demands[row].copy(),
            assignment=to_assignment(world.standing[row, :, None], self.layout.num_users),
            switching_cost=self.rules.switching_cost,
            subcarrier_power_w=world.power[row].copy(),
        )
