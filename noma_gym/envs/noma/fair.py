"""NomaFair-v0. `docs/noma.md` describes it."""

import math
from types import MappingProxyType
from typing import ClassVar, NamedTuple

from pydantic import Field

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import Bound, inline, kernel
from noma_gym.base.numerics import LN2, clip_feature
from noma_gym.base.validation import Positive
from noma_gym.envs.noma.cell import CHANNEL_AND_WEIGHT, SUM_RATE, WEIGHTED_SUM_RATE, NomaCell
from noma_gym.envs.noma.fairness import Mixture, log_mean, new_mixture, time_sharing_bound
from noma_gym.envs.noma.kernels import (
    Rules,
    SlotInfo,
    Workspace,
    World,
    observe_snr,
    rate_links,
    serve,
)
from noma_gym.envs.noma.problem import (
    Cell,
)
from noma_gym.envs.noma.settings import NomaSettings
from noma_gym.loop.layout import Feature, signed
from noma_gym.loop.simulator import SHARE_OF_BOUND, Metric

_MEGA = 1e6


class FairSettings(NomaSettings):
    """The settings of NomaFair-v0."""

    static_by_default: ClassVar[bool] = True

    initial_average_bps: Positive | None = Field(
        None, description="Where the scheduler's averages start; None is each user's equal share"
    )
    rate_floor_bps: Positive = Field(1e3, description="The least rate that the index counts")


class Frame(NamedTuple):
    """The proportional fair scheduler of a batch. Rates are in bit/s."""

    length: int
    floor: float
    initial_average: float
    """Zero stands for each user's equal share."""
    with_bound: bool
    equal_share: Floats
    average: Floats
    delivered: Floats
    """The sum of each user's rates so far."""
    mixture: Mixture


class FrameInfo(NamedTuple):
    """What a frame adds to `info`."""

    fairness_index: Floats
    equal_share_index: Floats
    fairness_bound: Floats
    fairness_gap: Floats


class Shown(NamedTuple):
    """Where a frame's features lie in the observation."""

    weight: slice
    need: slice
    projected_rate: slice
    delivered: slice
    time_left: slice


@inline
def _begin(
    rules: Rules, world: World, work: Workspace, frame: Frame, info: FrameInfo, env: int
) -> None:
    """Start the averages, and bound the frame."""
    width_hz, num_users = rules.subcarrier_bandwidth_hz, len(work.rates)
    rate_links(rules, world.known[env], work)
    for user in range(num_users):
        work.rates[user] = work.link_rates[user].sum() / LN2 / num_users
        share = frame.equal_share[env, user] = work.rates[user] * width_hz
        frame.average[env, user] = frame.initial_average or max(share, frame.floor)
        frame.delivered[env, user] = 0.0
    info.equal_share_index[env] = log_mean(frame.equal_share[env], frame.floor) - math.log(_MEGA)
    info.fairness_index[env] = info.equal_share_index[env]
    if frame.with_bound:
        cell = Cell(world.cnr[env], world.weights[env], rules.caps, rules.budget)
        bound = time_sharing_bound(cell, frame.floor / width_hz, work, frame.mixture)
        info.fairness_bound[env] = bound + math.log(width_hz / _MEGA)


@inline
def _project(frame: Frame, env: int, slots_done: int, projected: Floats) -> None:
    """Set each user's mean rate over the frame if it got its equal share from now on."""
    for user in range(len(projected)):
        to_come = (frame.length - slots_done) * frame.equal_share[env, user]
        projected[user] = max((frame.delivered[env, user] + to_come) / frame.length, frame.floor)


@kernel
def pose_fair(
    rules: Rules,
    world: World,
    work: Workspace,
    frame: Frame,
    info: FrameInfo,
    at: Shown,
    rows: Bools,
) -> None:
    """Set the weights and the observations from the rates so far."""
    projected, num_users = work.rates, len(work.rates)
    for env in range(len(rows)):
        if not rows[env]:
            continue
        if world.slots[env] == 0:
            _begin(rules, world, work, frame, info, env)
        observe_snr(rules, world, env)
        _project(frame, env, world.slots[env], projected)
        least_average = least_projected = math.inf
        for user in range(num_users):
            least_projected = min(least_projected, projected[user])
            least_average = min(least_average, frame.average[env, user])
        shown = world.observations[env]
        for user in range(num_users):
            world.weights[env, user] = least_average / frame.average[env, user]
            due = frame.length * max(frame.equal_share[env, user], frame.floor)
            shown[at.weight][user] = world.weights[env, user]
            shown[at.need][user] = least_projected / projected[user]
            shown[at.projected_rate][user] = clip_feature(math.log10(projected[user] / _MEGA))
            shown[at.delivered][user] = clip_feature(frame.delivered[env, user] / due)
        shown[at.time_left][0] = 1.0 - world.slots[env] / frame.length


@kernel
def serve_fair(
    rules: Rules,
    world: World,
    work: Workspace,
    slot: SlotInfo,
    frame: Frame,
    info: FrameInfo,
    rows: Bools,
    picks: Ints,
) -> None:
    """Serve the picks, update the averages, and reward the gain in the projected index."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        serve(rules, world, work, slot, env, picks[env])
        for user in range(len(work.rates)):
            rate = slot.rates_bps[env, user]
            frame.delivered[env, user] += rate
            average = frame.average[env, user] + (rate - frame.average[env, user]) / frame.length
            frame.average[env, user] = max(average, 1e-30)  # A one-slot frame can reach zero.
        _project(frame, env, world.slots[env], work.rates)
        index = log_mean(work.rates, frame.floor) - math.log(_MEGA)
        gain = index - info.fairness_index[env]
        world.rewards[env] = gain + info.equal_share_index[env] / frame.length
        info.fairness_index[env] = index
        info.fairness_gap[env] = info.fairness_bound[env] - index


class NomaFair(NomaCell[FairSettings]):
    """Multi-carrier NOMA: the proportional fairness index of a frame on a fixed channel."""

    settings_type = FairSettings
    rewards_are = MappingProxyType(
        {"": "the rise in the fairness index, the mean of ln(rate in Mb/s)"}
    )
    terminates = True
    features = (
        *CHANNEL_AND_WEIGHT,
        Feature("need", "user"),
        signed("projected_rate", "user"),
        signed("delivered", "user"),
        Feature("time_left", "cell"),
    )
    metrics = (
        Metric("fairness_index", "Fairness index", over_episode="last"),
        Metric("fairness_gap", "Gap to the frame's bound", over_episode="last", of_reward=True),
        SUM_RATE,
        WEIGHTED_SUM_RATE,
        SHARE_OF_BOUND,
    )

    def __init__(self, settings: FairSettings, num_envs: int) -> None:
        super().__init__(settings, num_envs)
        frame = Frame(
            settings.episode_length,
            settings.rate_floor_bps,
            settings.initial_average_bps or 0.0,
            settings.bound and settings.is_static,  # Time-sharing bounds a fixed channel only.
            equal_share=self.zeros(self.num_users),
            average=self.zeros(self.num_users),
            delivered=self.zeros(self.num_users),
            mixture=new_mixture(self.num_users, self.num_subcarriers, self.quotas.places),
        )
        report = self.report(FrameInfo)
        if not frame.with_bound:
            del self.info["fairness_bound"], self.info["fairness_gap"]
        shared = self.rules, self.world, self.work
        self._serve = Bound(serve_fair, *shared, self.slot, frame, report)
        self._pose = Bound(pose_fair, *shared, frame, report, self.layout.locate(Shown))
