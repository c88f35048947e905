"""NomaQos-v0. `docs/qos.md` describes it."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import Bound
from noma_gym.base.numerics import FEATURE_LIMIT, LN2
from noma_gym.base.plugins import own_or
from noma_gym.base.settings import OWN_REWARD, PowerSettings
from noma_gym.base.validation import Numbers, Positive
from noma_gym.envs.noma import goal
from noma_gym.envs.noma.cell import CHANNEL_AND_WEIGHT, SUM_RATE, NomaCell
from noma_gym.envs.noma.kernels import serve_all
from noma_gym.envs.noma.market import new_market
from noma_gym.envs.noma.qos_kernels import Terms, Verdict, reward_targets
from noma_gym.envs.noma.settings import NomaSettings
from noma_gym.envs.noma.targets import meet_targets, new_rates
from noma_gym.envs.noma.weights import Weights
from noma_gym.envs.noma.wsr import pose_wsr
from noma_gym.envs.staged import OVER_REFERENCE
from noma_gym.envs.weighting import UserWeights, fixed_weights
from noma_gym.loop.layout import signed
from noma_gym.loop.power import ROUNDING
from noma_gym.loop.simulator import SHARE_OF_BOUND, Metric, Simulator

_GOAL_KEYS = {"objective", "min_rates_bps", "circuit_power_w", "amplifier_efficiency"}
_VALUES = {
    "weighted_sum_rate": Metric("value", "Weighted sum-rate, Mb/s", 1e-6),
    "min_rate": Metric("value", "Least rate, Mb/s", 1e-6),
    "min_power": Metric("value", "Transmit power, mW", 1e3),
}
_MISSED = Metric("outage_users", "Users missed")
_EFFICIENCY = Metric("energy_efficiency", "Energy efficiency, Mbit/J", 1e-6)


class QosSettings(NomaSettings):
    """The settings of NomaQos-v0."""

    plans_with_margin = True

    objective: goal.Objective = Field(
        "energy_efficiency",
        description="energy_efficiency, weighted_sum_rate, min_rate or min_power",
    )
    min_rates_bps: Numbers = Field(1e6, description="One target for all users, or one for each")
    circuit_power_w: Positive = Field(
        goal.CIRCUIT_POWER_W, description="What the station draws besides its amplifier"
    )
    amplifier_efficiency: goal.Efficiency = Field(
        goal.AMPLIFIER_EFFICIENCY, description="Transmit power over what the amplifier draws"
    )
    weights: UserWeights = "equal"
    power: Annotated[Any, own_or("optimal")] = PowerSettings.model_fields["power"]
    reward: Annotated[Any, own_or("value", "share")] = Field(
        "value", description=f"The objective over `reference` (value), share, or {OWN_REWARD}"
    )

    @model_validator(mode="after")
    def _check_goal(self) -> Self:
        self.refuse_share_without_bound()
        self.refuse_changed(["max_subcarrier_power_w"], "with rate targets")
        if self.objective in ("min_rate", "min_power"):
            self.refuse_changed(["weights"], f"with the objective {self.objective}")
        return self


class _WeightsThenTargets(Weights):
    """The users are those of the best weighted sum-rate, and the power is the objective's."""

    def __init__(self, simulator: "NomaQos") -> None:
        super().__init__(simulator)
        self._allocate = simulator.solver_into(self.power)

    def decode(self, actions: np.ndarray, rows: Bools) -> Bools:
        self._pick(rows, actions)
        self._allocate(rows, self.board.picks)
        return rows


class NomaQos(NomaCell[QosSettings]):
    """Multi-carrier NOMA with minimum rates: energy efficiency, or another objective."""

    settings_type = QosSettings
    rewards_are = MappingProxyType({"value": OVER_REFERENCE})
    kind = goal.QosProblem.variant
    own_solver = True
    own_forms: ClassVar[Mapping[str, Any]] = {"weights": _WeightsThenTargets}
    painter = "noma_gym.envs.noma.render:draw_targets"
    main_baselines = ("optimal", "jspa", "greedy", "orthogonal", "near-far", "random")
    features = (*CHANNEL_AND_WEIGHT, signed("target", "user"))
    metrics: tuple[Metric, ...] = (_EFFICIENCY, _MISSED, SHARE_OF_BOUND, SUM_RATE)

    def __init__(self, settings: QosSettings, num_envs: int) -> None:
        super().__init__(settings, num_envs)
        settings, sizes = self.settings, (self.num_users, self.num_subcarriers, self.quotas.places)
        self.world.weights[:] = 1.0
        keys = self._problem_keys(0) | settings.record(_GOAL_KEYS)
        self._blank = goal.QosProblem(**keys)
        self.metrics = (*filter(None, [_VALUES.get(settings.objective)]), *self.metrics)
        aim, bps_per_nat = goal.to_goal(self._blank), self.rules.subcarrier_bandwidth_hz / LN2
        self._terms = Terms(
            *aim[2:],
            self._blank.unit,
            bps_per_nat,
            settings.amplifier_efficiency,
            ROUNDING if settings.power_is_given else 10.0 * goal.TARGET_TOLERANCE,
            settings.bound,
            settings.reward == "share",
            np.zeros(self.num_users),
            np.zeros(self.num_subcarriers),
        )
        self._weights = self.world.weights if aim.weights.any() else self.zeros(self.num_users)
        flags = {"outage_users": self.zeros(dtype=np.int64), "infeasible": self.zeros(dtype=bool)}
        verdict = self.report(Verdict, **flags)
        if not settings.bound:
            del self.info["infeasible"]
        self._rates, self._send_watts = new_rates(*sizes), self._send
        self._allocate = self.solver_into(self.world.watts)
        self._score = Bound(serve_all, self.rules, self.world, self.work, self.slot)
        judged = self.world.cnr, self._weights, self.slot, verdict, self.rewards
        self._reward = Bound(reward_targets, self._terms, new_market(*sizes), *judged)
        drawn = fixed_weights(settings.weights, self.num_users), self.layout.span("weight")
        self._pose = Bound(pose_wsr, self.rules, self.world, *drawn)
        self._send = self._allocate_and_send
        shown = self.layout.split(self.observations)
        shown["target"][:] = np.minimum(np.log1p(aim.targets), FEATURE_LIMIT)

    def solver_into(self, watts: Floats) -> Bound:
        """Return the solver as a function of the rows and the picks, which writes into `watts`."""
        tables = self.world.known, self._weights, self._terms.targets, watts
        return Bound(meet_targets, self._rates, *tables, tuple(self._terms[1:4]))

    def _allocate_and_send(self, rows: Bools, picks: Ints) -> None:
        if not self.power:
            self._allocate(rows, picks)
        if self.delivery:
            self._send_watts(rows, picks)

    def _serve(self, rows: Bools, picks: Ints) -> None:
        if not self.delivery:
            self._allocate_and_send(rows, picks)
        self._score(rows, picks)
        self._reward(rows)

    def power_for(self, row: int, assignment: Bools) -> Floats:
        return Simulator.power_for(self, row, assignment)

    def problem(self, row: int | Bools) -> goal.QosProblem:
        keys = {name: getattr(self._blank, name) for name in _GOAL_KEYS}
        keys["min_rates_bps"] = keys["min_rates_bps"].copy()
        return goal.QosProblem.unchecked(**self._problem_keys(row), **keys)
