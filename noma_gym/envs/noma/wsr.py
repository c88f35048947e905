"""NomaWsr-v0. `docs/noma.md` describes it."""

from types import MappingProxyType
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import Bound, inline, kernel
from noma_gym.base.numerics import LN2
from noma_gym.base.plugins import own_or
from noma_gym.base.settings import OWN_REWARD
from noma_gym.envs.noma.cell import CHANNEL_AND_WEIGHT, SUM_RATE, WEIGHTED_SUM_RATE, NomaCell
from noma_gym.envs.noma.kernels import (
    Rules,
    SlotInfo,
    Workspace,
    World,
    observe_snr,
    rate_links,
    serve,
)
from noma_gym.envs.noma.settings import NomaSettings
from noma_gym.envs.staged import OVER_ORTHOGONAL
from noma_gym.envs.weighting import UserWeights, draw_weights, fixed_weights, show_weights
from noma_gym.loop.simulator import SHARE_OF_BOUND


class WsrSettings(NomaSettings):
    """The settings of NomaWsr-v0."""

    weights: UserWeights = "random"
    reward: Annotated[Any, own_or("rate", "share")] = Field(
        "rate",
        description=f"The weighted sum-rate over `reference_bps` (rate), share, or {OWN_REWARD}",
    )

    @model_validator(mode="after")
    def _check_reward(self) -> Self:
        self.refuse_share_without_bound()
        return self


@inline
def _best_orthogonal_rate(rules: Rules, world: World, work: Workspace, env: int) -> float:
    """The weighted sum-rate with the best single user on each subcarrier, at equal power."""
    rate_links(rules, world.cnr[env], work)
    total = 0.0
    for subcarrier in range(len(rules.caps)):
        best = 0.0
        for user in range(len(work.link_rates)):
            best = max(best, world.weights[env, user] * work.link_rates[user, subcarrier])
        total += best
    return total * rules.subcarrier_bandwidth_hz / LN2


@kernel
def serve_wsr(
    rules: Rules,
    world: World,
    work: Workspace,
    info: SlotInfo,
    reference_bps: Floats,
    share_as_reward: bool,
    rows: Bools,
    picks: Ints,
) -> None:
    """Serve the picks and reward the weighted sum-rate."""
    for env in range(len(rows)):
        if rows[env]:
            serve(rules, world, work, info, env, picks[env])
            reference = reference_bps[env] = _best_orthogonal_rate(rules, world, work, env)
            reward = info.weighted_sum_rate_bps[env] / reference if reference > 0.0 else 0.0
            world.rewards[env] = info.share_of_bound[env] if share_as_reward else reward


@kernel
def pose_wsr(rules: Rules, world: World, fixed: Floats, weight: slice, rows: Bools) -> None:
    """Set the weights and write the observations."""
    for env in range(len(rows)):
        if rows[env]:
            observe_snr(rules, world, env)
            draw_weights(world.streams[env], fixed, world.weights[env])
            show_weights(world.weights[env], world.observations[env][weight])


class NomaWsr(NomaCell[WsrSettings]):
    """Multi-carrier NOMA: the weighted sum-rate, with fresh fading and weights in every slot."""

    settings_type = WsrSettings
    rewards_are = MappingProxyType({"rate": OVER_ORTHOGONAL})
    features = CHANNEL_AND_WEIGHT
    metrics = (WEIGHTED_SUM_RATE, SHARE_OF_BOUND, SUM_RATE)

    def __init__(self, settings: WsrSettings, num_envs: int) -> None:
        super().__init__(settings, num_envs)
        reference = self.info["reference_bps"] = self.zeros()
        shared = self.rules, self.world, self.work, self.slot
        self._serve = Bound(serve_wsr, *shared, reference, settings.reward == "share")
        self._pose = Bound(
            pose_wsr,
            self.rules,
            self.world,
            fixed_weights(settings.weights, self.num_users),
            self.layout.span("weight"),
        )
