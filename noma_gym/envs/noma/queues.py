"""NomaQueues-v0. `docs/queues.md` describes it."""

from types import MappingProxyType
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.jit import Bound, kernel
from noma_gym.base.plugins import own_or
from noma_gym.base.settings import OWN_REWARD, EpisodeLength
from noma_gym.envs.noma.cell import SUM_RATE
from noma_gym.envs.noma.kernels import serve_all
from noma_gym.envs.noma.past_means import past_mean_features, past_means
from noma_gym.envs.noma.queued import QueuedCell, QueuedSettings
from noma_gym.envs.staged import OF_QUEUES
from noma_gym.loop.layout import Feature
from noma_gym.loop.simulator import Metric
from noma_gym.radio.delivery import Receivers
from noma_gym.radio.queues import Ledger, Queues
from noma_gym.radio.settings import Backoff, Delay, Delivery, Fading, Speed
from noma_gym.radio.traffic_settings import Source

if TYPE_CHECKING:
    from noma_gym.traces.packets import Packets


class QueueSettings(QueuedSettings):
    """The settings of NomaQueues-v0."""

    queues_when_full = True

    episode_length: EpisodeLength = 100
    fading: Fading = "TDL-C"
    speed_kmh: Speed = [3.0, 30.0]  # noqa: RUF012 (pydantic copies it)
    csi_delay: Delay = 4
    traffic: Source = "bursty"
    delivery: Delivery = "outage"
    rate_backoff_db: Backoff = 6.0
    reward: Annotated[Any, own_or("delivered", "kept")] = Field(
        "delivered", description=f"delivered, kept (offered less expired), or {OWN_REWARD}"
    )


@kernel
def _reward(
    queues: Queues, ledger: Ledger, length: int, kept: bool, rewards: Floats, rows: Bools, _: Any
) -> None:
    """Count the slot's bits, and those so far, against all that the episode offers."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        offered, bits = queues.episode_bits[env], ledger.delivered_bits[env].sum()
        if kept:
            gone = ledger.expired_bits[env].sum() + ledger.dropped_bits[env].sum()
            bits = ledger.offered_bits[env].sum() - gone
        rewards[env] = bits / offered if offered > 0.0 else 1.0 / length
        so_far = queues.delivered[env].sum() / offered
        ledger.delivered_share[env] = so_far if offered > 0.0 else queues.slots[env] / length


class NomaQueues(QueuedCell[QueueSettings]):
    """Multi-carrier NOMA with bursty packets, deadlines, moving users and stale reports."""

    settings_type = QueueSettings
    rewards_are = MappingProxyType(
        {
            "delivered": "the bits delivered in time, over all that the episode offers",
            "kept": "the bits offered less those expired, over all that the episode offers",
        }
    )
    terminates = True
    painter = "noma_gym.envs.noma.render:draw_queues"
    main_baselines = ("tuned", "max-weight", "deadline", "jspa", "random")
    metrics = (*OF_QUEUES[:2], SUM_RATE._replace(heading="Sum of capacities, Mb/s"))

    def __init__(self, settings: QueueSettings, num_envs: int) -> None:
        super().__init__(settings, num_envs)
        assert self.delivery is not None
        queues, ledger, length = self.delivery.queues, self.delivery.ledger, settings.episode_length
        self.user_rates = Metric("delivered_bits", "Mb/s", 1e-6 / settings.slot_s)
        self.info["episode_offered_bits"] = queues.episode_bits
        self._send = Bound(serve_all, self.rules, self.world, self.work, self.slot)
        self._serve = Bound(
            _reward, queues, ledger, length, settings.reward == "kept", self.rewards
        )
        if settings.history:
            self._views.append(past_means(self))

    def features_for(self, settings: QueueSettings) -> tuple[Feature, ...]:
        return self.features + past_mean_features(settings)

    def add_delivery(self, watts: Floats, receivers: Receivers) -> Floats:
        """A signal needs all who cancel it, and `rates_bps` stays the capacities."""
        super().add_delivery(watts, receivers._replace(strict=True))
        return np.zeros((0, 0))

    def add_traffic(self, weights: Floats, packets: "Packets | None") -> None:
        """A user without bits may be picked too, and the reward needs the episode's total."""
        self.fill_queues(weights, packets, np.zeros((0, 0), dtype=bool), foreseen=True)
