"""What the NOMA cells with traffic share: users who move, and weights that follow the queues."""

from typing import NamedTuple, TypeVar

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.jit import Bound, kernel
from noma_gym.base.numerics import snr_feature
from noma_gym.envs.noma.cell import CHANNEL_AND_WEIGHT, NomaCell
from noma_gym.envs.noma.kernels import Rules, World, observe_snr
from noma_gym.envs.noma.problem import QueueProblem
from noma_gym.envs.noma.settings import NomaSettings
from noma_gym.loop.layout import Feature, signed
from noma_gym.radio.settings import GEOMETRY
from noma_gym.radio.traffic import with_packets
from noma_gym.radio.traffic_settings import TrafficSettings


class QueuedSettings(NomaSettings, TrafficSettings):
    """A cell with traffic."""

    real_time = True
    replaced_by_channel = (*GEOMETRY, "fading")  # The speed still sets the feature `correlation`.


S = TypeVar("S", bound=QueuedSettings)


class _Shown(NamedTuple):
    weight: slice
    mean_snr: slice
    correlation: slice


@kernel
def _pose(
    rules: Rules, world: World, mean_cnr: Floats, correlation: Floats, at: _Shown, rows: Bools
) -> None:
    for env in range(len(rows)):
        if not rows[env]:
            continue
        observe_snr(rules, world, env)
        shown = world.observations[env]
        for user in range(world.weights.shape[1]):
            shown[at.weight][user] = world.weights[env, user]
            shown[at.mean_snr][user] = snr_feature(mean_cnr[env, user] * rules.equal_power[0])
            shown[at.correlation][user] = correlation[env, user]


class QueuedCell(NomaCell[S]):
    """One cell that serves queues on reports that are out of date."""

    features = (
        *CHANNEL_AND_WEIGHT,
        signed("mean_snr", "user"),
        Feature("correlation", "user", -1.0),
    )

    def __init__(self, settings: S, num_envs: int) -> None:
        settings, packets = with_packets(settings)
        super().__init__(settings, num_envs)
        self.world.weights[:] = 1.0
        self.add_traffic(self.world.weights, packets)
        self._correlation, self._mean_cnr = self.zeros(self.num_users), self.channels.state.mean_cnr
        shown = self._mean_cnr, self._correlation, self.layout.locate(_Shown)
        self._pose = Bound(_pose, self.rules, self.world, *shown)

    def after_first_draw(self, rows: Bools) -> None:
        self._correlation[rows] = self.channels.report_correlation(rows)

    def problem(self, row: int | Bools) -> QueueProblem:
        settings = self.settings
        return QueueProblem.unchecked(
            **self._problem_keys(row),
            mean_gains=self._mean_cnr[row] * self.noise_w,
            correlation=self._correlation[row].copy(),
            doppler=self.channels.doppler_turn(row),
            report_age=settings.csi_delay + self.slots[row] % settings.csi_period,
            reporting=self.channels.reporting,
            slot_s=settings.slot_s,
            rate_backoff_db=settings.backoff_db,
        )
