"""NomaUplink-v0. `docs/uplink.md` describes it."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np

from noma_gym.base.arrays import Bools, Ints
from noma_gym.base.jit import Bound
from noma_gym.base.problem import one_tier
from noma_gym.base.validation import spread
from noma_gym.envs.noma.cell import CHANNEL_AND_WEIGHT, SUM_RATE, USER_RATES, WEIGHTED_SUM_RATE
from noma_gym.envs.noma.kernels import SlotInfo
from noma_gym.envs.noma.market import new_market
from noma_gym.envs.noma.problem import places_per_subcarrier
from noma_gym.envs.staged import OVER_ORTHOGONAL, Staged
from noma_gym.envs.uplink import kernels
from noma_gym.envs.uplink.power import new_snrs, spend_budgets
from noma_gym.envs.uplink.problem import UplinkProblem
from noma_gym.envs.uplink.settings import UplinkSettings
from noma_gym.envs.uplink.weights import UplinkWeights
from noma_gym.envs.weighting import fixed_weights
from noma_gym.loop.layout import Layout
from noma_gym.loop.power import Limits
from noma_gym.loop.simulator import SHARE_OF_BOUND
from noma_gym.radio.air import new_links
from noma_gym.radio.channels import Radio, macro_cell, with_trace
from noma_gym.radio.delivery import Receivers, new_air
from noma_gym.radio.traffic import with_packets


class NomaUplink(Staged[UplinkSettings]):
    """Uplink NOMA: users with budgets of their own, and cancellation at the station."""

    settings_type = UplinkSettings
    rewards_are = MappingProxyType({"rate": OVER_ORTHOGONAL})
    kind = "uplink"
    painter = "noma_gym.envs.noma.render:draw"
    main_baselines = ("optimal", "local-search", "greedy", "full-power", "fractional", "random")
    own_forms: ClassVar[Mapping[str, Any]] = {"weights": UplinkWeights}
    user_rates = USER_RATES
    metrics = (WEIGHTED_SUM_RATE, SHARE_OF_BOUND, SUM_RATE)

    def __init__(self, settings: UplinkSettings, num_envs: int) -> None:
        settings, packets = with_packets(settings)
        settings, trace = with_trace(settings)
        users, subcarriers = shape = settings.num_users, settings.num_subcarriers
        places = places_per_subcarrier(*shape, settings.max_users_per_subcarrier)
        layout = Layout(CHANNEL_AND_WEIGHT, *shape)
        super().__init__(settings, num_envs, layout, one_tier(*shape, places))
        budgets = spread("max_user_power_w", settings.max_user_power_w, positive=True, users=users)
        equal_power = budgets * min(users / subcarriers, 1.0)
        radio = Radio(
            settings.bandwidth_hz / subcarriers, settings.noise_w(subcarriers), equal_power
        )
        channels = self.add_channels(macro_cell(settings, users, radio.noise_w), radio, trace)
        alone, uncapped = np.repeat(budgets[:, None], subcarriers, 1), np.full(subcarriers, np.inf)
        granted = self.limit_power(Limits(alone, uncapped, np.arange(users), budgets[None].copy()))
        watts, weights = granted if self.power else self.zeros(*shape), self.zeros(users)
        slot = self.report(
            SlotInfo, rates_bps=self.zeros(users), weights=self.zeros(users), power_w=watts
        )
        receivers = Receivers(precedence=self.zeros(*shape))
        carried = self.add_delivery(watts, receivers)
        self.add_traffic(weights, packets)
        self.rules = kernels.Rules(
            budgets,
            equal_power,
            radio.spacing_hz,
            fixed_weights(settings.weights, users),
            not self.traffic,
            settings.bound,
            settings.reward == "share",
            *map(self.layout.span, ("snr", "weight")),
        )
        reference = self.info["reference_bps"] = self.zeros()
        self.world = kernels.World(
            self.streams, self.observations, self.rewards, weights, carried, reference
        )
        self.order_weights = self.zeros(users) if settings.action == "weights" else weights
        """The best decoding order is that for these."""
        self._air, self._own_order = (
            new_air(settings, channels, watts, receivers),
            settings.plugin("decoding_order"),
        )
        self.compiled = self._own_order is None
        by_gain = settings.decoding_order == "gain"
        self._rank = Bound(kernels.rank, by_gain, self._air, self.order_weights)
        solved = channels.known, weights, budgets, watts
        self._allocate = Bound(spend_budgets, new_snrs(*shape, places), *solved)
        work = self._air, new_links(subcarriers, places), new_market(*shape, places)
        self._score = Bound(kernels.serve, self.rules, self.world, *work, slot)
        self._pose = Bound(kernels.pose, self.rules, self.world, channels.known)

    def _ask_for_order(self, row: int) -> None:
        assert self._own_order is not None
        plugin, slot = self._own_order, self.slots.item(row) - 1
        answer, axes = plugin(slot, self.problem(row)), {"users": self.num_users}
        if getattr(answer, "ndim", 1) != 1:
            axes["subcarriers"] = self.num_subcarriers
        keys = plugin.array(slot, answer, **axes).astype(np.float64)
        if not np.isfinite(keys).all():
            raise plugin.fault(slot, "returned a number that is not finite")
        self._air.precedence[row] = -keys.reshape(self.num_users, -1)

    def _send(self, rows: Bools, picks: Ints) -> None:
        if not self.power:
            self._allocate(rows, picks)
        self._rank(rows)
        for row in rows.nonzero()[0].tolist() if self._own_order else ():
            self._ask_for_order(row)

    def _serve(self, rows: Bools, picks: Ints) -> None:
        if not self.delivery:
            self._send(rows, picks)
        self._score(rows, picks)

    def problem(self, row: int) -> UplinkProblem:
        known, radio = self.channels.known[row], self.channels.radio
        return UplinkProblem.unchecked(
            gains=known * radio.noise_w,
            noise_w=np.full(known.shape, radio.noise_w),
            subcarrier_bandwidth_hz=radio.spacing_hz,
            weights=self.world.weights[row].copy(),
            max_users_per_subcarrier=self.settings.max_users_per_subcarrier,
            max_user_power_w=self.rules.budgets.copy(),
            assignment=None,
            **self.stage_keys(row),
        )
