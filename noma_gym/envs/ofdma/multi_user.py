"""MultiUserOfdma-v0. `docs/multi-user.md` describes it."""

import copy
from types import MappingProxyType

import numpy as np

from noma_gym.base.jit import Bound
from noma_gym.base.problem import one_tier
from noma_gym.envs.ofdma import kernels
from noma_gym.envs.ofdma.bound import new_dual
from noma_gym.envs.ofdma.links import new_links
from noma_gym.envs.ofdma.planted import PLANTED_RATE, plant
from noma_gym.envs.ofdma.problem import (
    MIN_POWER,
    SUM_RATE,
    Cell,
    OfdmaProblem,
    equal_split_w,
    to_cell,
)
from noma_gym.envs.ofdma.settings import OfdmaSettings
from noma_gym.envs.staged import OVER_REFERENCE, Staged
from noma_gym.loop.layout import Feature, Layout, signed
from noma_gym.loop.power import Limits
from noma_gym.loop.simulator import SHARE_OF_BOUND, Metric, Simulator
from noma_gym.radio.channels import Radio, macro_cell, with_trace
from noma_gym.radio.delivery import Receivers

_FEATURES = (
    signed("snr", "link"),
    signed("relative_rate", "link"),
    Feature("weight", "user"),
    signed("equal_rate", "user"),
)
_NOMINAL_W = 0.05
"""Observations show the SNR at this power on a link that nothing limits."""


def _planted_optimum(cell: Cell) -> float:
    if cell.objective == MIN_POWER:
        return 0.0 if len(cell.bit_levels) else cell.caps[0].sum()
    return PLANTED_RATE * (len(cell.cnr) if cell.objective == SUM_RATE else 1)


def _limits(cell: Cell) -> Limits:
    users, subcarriers = cell.cnr.shape
    payer, budgets = np.arange(users), cell.user_budgets
    if cell.budget < np.inf:
        payer, budgets = np.zeros_like(payer), np.array([cell.budget])
    link = np.minimum(cell.caps, budgets[payer, None])
    return Limits(link, np.full(subcarriers, np.inf), payer, budgets[None].copy())


class PlantedChannels:
    """Hard instances in the place of `Channels`."""

    def __init__(self, host: Simulator) -> None:
        self.cnr = self.planned = host.zeros(host.num_users, host.num_subcarriers)
        order = np.zeros(host.num_subcarriers, dtype=np.int64)
        self.begin = self.advance = Bound(plant, host.streams, self.cnr, order)


class MultiUserOfdma(Staged[OfdmaSettings]):
    """OFDMA with power budgets: a utility of the users' rates, or the least power for targets."""

    settings_type = OfdmaSettings
    rewards_are = MappingProxyType({"value": OVER_REFERENCE})
    kind = "ofdma"
    painter = "noma_gym.envs.ofdma.render:draw"
    main_baselines = ("local-search", "greedy", "random")
    user_rates = Metric("rates", "bit/s/Hz")
    metrics = (
        Metric("value", "Objective"),
        SHARE_OF_BOUND,
        Metric("sum_rate", "Sum-rate, bit/s/Hz"),
        Metric("outage_users", "Users missed"),
    )

    def __init__(self, settings: OfdmaSettings, num_envs: int) -> None:
        settings, trace = with_trace(settings)
        users, subcarriers = settings.num_users, settings.num_subcarriers
        layout = Layout(_FEATURES, users, subcarriers)
        super().__init__(settings, num_envs, layout, one_tier(users, subcarriers, 1))
        self.blank = settings.blank_problem()
        cell = to_cell(self.blank)
        equal_power = np.nan_to_num(equal_split_w(cell), posinf=_NOMINAL_W)
        if settings.instances == "channels":
            noise_w = settings.noise_w(subcarriers)
            power_w = np.maximum(equal_power.mean(axis=1), 1e-30)
            radio = Radio(settings.bandwidth_hz / subcarriers, noise_w, power_w)
            self.add_channels(macro_cell(settings, users, noise_w), radio, trace)
        else:
            self.channels = PlantedChannels(self)  # type: ignore[assignment]
        optimum = 0.0 if settings.instances == "channels" else _planted_optimum(cell)
        rules = kernels.Rules(
            cell, equal_power.ravel(), optimum, settings.bound, settings.reward == "share"
        )
        watts = self.limit_power(_limits(cell))
        report = self.report(
            kernels.SlotInfo,
            outage_users=self.zeros(dtype=np.int64),
            rates=self.zeros(users),
            power_w=self.zeros(users, subcarriers),
        )
        self.world = kernels.World(
            self.observations,
            self.rewards,
            self.channels.cnr,
            self.channels.planned,
            self.zeros(users),
            watts,
            self.add_delivery(report.power_w, Receivers()),
        )
        shared = rules, self.world, new_links(cell)
        self._send = Bound(kernels.send, *shared, report)
        self._serve = Bound(kernels.serve, *shared, new_dual(cell), report)
        at = self.layout.locate(kernels.Shown)
        self._pose = Bound(kernels.pose, rules, self.world, at, np.zeros(users * subcarriers))

    def problem(self, row: int) -> OfdmaProblem:
        keys = {name: copy.copy(value) for name, value in self.blank.__dict__.items()}
        keys["gains"] = self.world.known[row] * keys["noise_w"]
        return OfdmaProblem.unchecked(**keys | self.stage_keys(row))
