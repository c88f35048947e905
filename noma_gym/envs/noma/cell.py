"""What the NOMA environments share: one cell, its channels, and the step that serves it."""

from collections.abc import Mapping
from typing import Any, ClassVar, TypeVar

import numpy as np

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.jit import Bound
from noma_gym.base.problem import one_tier
from noma_gym.envs.noma import kernels
from noma_gym.envs.noma.power import EQUAL, POWER_RULES
from noma_gym.envs.noma.problem import (
    NomaProblem,
    places_per_subcarrier,
    subcarrier_caps,
)
from noma_gym.envs.noma.settings import NomaSettings
from noma_gym.envs.noma.solution import power_by_rule
from noma_gym.envs.noma.weights import Weights
from noma_gym.envs.staged import Staged
from noma_gym.loop.layout import Feature, Layout, signed
from noma_gym.loop.power import one_budget
from noma_gym.loop.simulator import Metric
from noma_gym.radio.channels import Radio, macro_cell, with_trace
from noma_gym.radio.delivery import Receivers

S = TypeVar("S", bound=NomaSettings)

CHANNEL_AND_WEIGHT = (signed("snr", "link"), Feature("weight", "user"))
USER_RATES = Metric("rates_bps", "Mb/s", 1e-6)
SUM_RATE = Metric("sum_rate_bps", "Sum-rate, Mb/s", 1e-6)
WEIGHTED_SUM_RATE = Metric("weighted_sum_rate_bps", "Weighted sum-rate, Mb/s", 1e-6)


class NomaCell(Staged[S]):
    """One cell whose step allocates power to the picked users."""

    kind = "noma"
    user_rates: Metric | None = USER_RATES
    painter = "noma_gym.envs.noma.render:draw"
    main_baselines: ClassVar[tuple[str, ...]] = ("jspa", "optimal", "ftpc", "greedy", "random")
    own_forms: ClassVar[Mapping[str, Any]] = {"weights": Weights}
    features: ClassVar[tuple[Feature, ...]]
    own_solver: ClassVar[bool] = False
    """Whether a subclass leaves the power in `world.watts`, and has a bound of its own."""

    def __init__(self, settings: S, num_envs: int) -> None:
        settings, trace = with_trace(settings)
        users, subcarriers = settings.num_users, settings.num_subcarriers
        places = places_per_subcarrier(users, subcarriers, settings.max_users_per_subcarrier)
        layout = Layout(self.features_for(settings), users, subcarriers)
        super().__init__(settings, num_envs, layout, one_tier(users, subcarriers, places))
        self.noise_w = settings.noise_w(subcarriers)
        radio = Radio(
            settings.bandwidth_hz / subcarriers, self.noise_w, settings.max_power_w / subcarriers
        )
        self.add_channels(macro_cell(settings, users, self.noise_w), radio, trace)
        caps = subcarrier_caps(settings.max_subcarrier_power_w, settings.max_power_w, subcarriers)
        given, known = settings.power_is_given or self.own_solver, self.channels.planned
        self.rules = kernels.Rules(
            budget=settings.max_power_w,
            caps=caps,
            equal_power=np.tile(np.minimum(caps, radio.equal_power_w), users),
            subcarrier_bandwidth_hz=radio.spacing_hz,
            power_rule=EQUAL if given else POWER_RULES.index(settings.power),
            sic_residual=settings.sic_residual,
            ideal=known is self.channels.known
            and self.channels.exact
            and not settings.sic_residual,
            with_bound=settings.bound and not self.own_solver,
            snr=self.layout.span("snr"),
        )
        watts = self.limit_power(one_budget(users, caps, settings.max_power_w))
        per_user = {name: self.zeros(users) for name in ("rates_bps", "weights")}
        self.slot = self.report(
            kernels.SlotInfo, **per_user, power_w=self.zeros(users, subcarriers)
        )
        carried = self.add_delivery(self.slot.power_w, Receivers())
        self.world = kernels.World(
            streams=self.streams,
            slots=self.slots,
            observations=self.observations,
            rewards=self.rewards,
            cnr=self.channels.cnr,
            known=known,
            weights=self.zeros(users),
            watts=self.zeros(users, subcarriers) if given and not self.power else watts,
            carried=carried,
        )
        self.work = kernels.new_workspace(users, subcarriers, places)
        self._send = Bound(kernels.send, self.rules, self.world, self.work, self.slot)

    def features_for(self, settings: S) -> tuple[Feature, ...]:
        """Return the features that come before those of the shared stages."""
        return self.features

    def power_for(self, row: int, assignment: Bools) -> Floats:
        rule = type(self.settings).model_fields["power"].default
        return power_by_rule(self.problem(row), assignment, POWER_RULES.index(rule))

    def _problem_keys(self, row: int | Bools) -> dict[str, Any]:
        known = self.world.known[row]
        noise_w = np.empty(known.shape)
        noise_w.fill(self.noise_w)  # Quicker than np.full, and a power function waits for it.
        capped = self.settings.max_subcarrier_power_w is not None
        return {
            "gains": known * self.noise_w,
            "noise_w": noise_w,
            "subcarrier_bandwidth_hz": self.rules.subcarrier_bandwidth_hz,
            "weights": self.world.weights[row].copy(),
            "max_power_w": self.rules.budget,
            "max_users_per_subcarrier": self.settings.max_users_per_subcarrier,
            "max_subcarrier_power_w": self.rules.caps.copy() if capped else None,
            "assignment": None,
            **self.stage_keys(row),
        }

    def problem(self, row: int | Bools) -> NomaProblem:
        """For a mask of rows, every array that differs between them gains a first axis."""
        return NomaProblem.unchecked(**self._problem_keys(row))
