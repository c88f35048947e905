"""The line of stages that every built-in family runs, around its own power solver and score."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import Bound, kernel
from noma_gym.base.problem import Quotas
from noma_gym.envs import stage_features as features
from noma_gym.loop.layout import Layout
from noma_gym.loop.simulator import Metric, Simulator
from noma_gym.radio.adaptation import Menu
from noma_gym.radio.channels import Channels, Radio
from noma_gym.radio.delivery import Delivery, Receivers
from noma_gym.radio.geometry import Site
from noma_gym.radio.harq import Known
from noma_gym.radio.settings import DeliverySettings
from noma_gym.radio.traffic import Traffic

if TYPE_CHECKING:
    from noma_gym.traces.packets import Packets
    from noma_gym.traces.trace import Trace

S = TypeVar("S", bound=DeliverySettings)

OF_DELIVERY = (
    Metric("goodput_bps", "Goodput, Mb/s", 1e-6),
    Metric("block_error_rate", "Block errors, %", 100.0, "last"),
)
OF_QUEUES = (
    Metric("delivered_share", "Delivered in time, %", 100.0, "last"),
    Metric("worst_user_share", "Worst user's share, %", 100.0, "last"),
    Metric("delay_p50_s", "Median delay, ms", 1e3, "last"),
    Metric("delay_p95_s", "95% delay, ms", 1e3, "last"),
)
GOODPUT = "the goodput in bit/s/Hz"
OVER_ORTHOGONAL = "the weighted sum-rate over that of the best single user on each subcarrier"
OVER_REFERENCE = "the objective against a simple schedule's, or a penalty if a user is missed"
_SHARE = "the objective's share of its bound"
_IDEALISED = (
    "Idealised: the reports are imperfect, yet every link delivers its true capacity, as if the "
    "sender knew the channel. Set delivery to outage or nr for what a real link delivers."
)


@kernel
def _scaled(values: Floats, scale: float, out: Floats, rows: Bools) -> None:
    for env in range(len(rows)):
        if rows[env]:
            out[env] = values[env] * scale


class LinkState(NamedTuple):
    """What a problem tells of an NR link: the schemes, and each user's outer loop and HARQ."""

    menu: Menu
    known: Known
    max_transmissions: int = 1
    ack_delay: int = 1


class Staged(Simulator[S]):
    """Channel and reports, traffic and delivery, for any family that has stations and users.

    A family's `__init__` calls `add_channels` and `add_delivery`, and sets three kernels. `_send`
    allocates power, and runs only if delivery is simulated. `_serve` scores the slot: on the rates
    that were delivered, or else on its own power and capacities. `_pose` writes its own features.
    """

    has_stations: ClassVar[bool] = False
    """Whether its problems' gains have an axis of stations."""

    _send: Callable[[Bools, Ints], Any]
    _serve: Callable[[Bools, Ints], Any]
    _pose: Callable[[Bools], Any]
    channels: Channels

    def __init__(self, settings: S, num_envs: int, layout: Layout, quotas: Quotas) -> None:
        layout = replace(layout, features=layout.features + features.stage_features(settings))
        super().__init__(settings, num_envs, layout, quotas)
        self.delivery: Delivery | None = None
        self.traffic: Traffic | None = None
        self._rewards_goodput = False
        self._views: list[Bound] = []

    def add_channels(
        self, site: Site, radio: Radio, trace: "Trace | None", kind: type[Channels] = Channels
    ) -> Channels:
        """Return the channels, whose reports the observation then shows."""
        self.channels, period = kind(self, site, radio, trace), self.settings.csi_period
        if self.settings.history or period > 1:
            view = features.ReportView(
                self.observations,
                self.slots,
                self.channels.history,
                site.home,
                np.full(self.num_users, radio.equal_power_w, dtype=np.float64),
                period,
                *map(self.layout.span, ("report", "report_age")),
            )
            self._views.append(Bound(features.show_reports, view))
        return self.channels

    def add_delivery(self, watts: Floats, receivers: Receivers) -> Floats:
        """Deliver over the power that `_send` leaves in `watts`, if the settings ask for it.

        Returns the rates that were delivered, environments × users in bit/s/Hz of one subcarrier,
        or an empty array if the family is to pay capacities by itself.
        """
        if self.settings.delivery == "capacity" and not self.settings.has_queues:
            return np.zeros((0, 0))
        stage = self.delivery = Delivery(self, self.channels, watts, self.quotas.places, receivers)
        self.info |= stage.info
        self.metrics += OF_DELIVERY
        scale = self.settings.slot_s / self._unit_bits
        self.reward_goodput = Bound(_scaled, stage.ledger.goodput_bps, scale, self.rewards)
        """Rewards the bits that were delivered, in bit/s/Hz of the whole band."""
        if stage.harq and stage.menu:
            self.schemes, self.num_schemes = stage.harq.wanted, len(stage.menu.modulation)
            units = np.array([self._unit_bits, self.num_subcarriers, self.num_schemes], float)
            at = self.layout.locate(features.LinkView)
            view = self.observations, at, stage.harq.known, units
            self._views.append(Bound(features.show_link, *view))
        return stage.queues.rates

    def add_traffic(self, weights: Floats, packets: "Packets | None") -> None:
        """If the settings have queues, fill them, offer only who waits, and reward the goodput."""
        if self.delivery and self.settings.has_queues:
            self.fill_queues(weights, packets, self.present)
            self.terminates = self._rewards_goodput = True
            self.metrics = (*(each for each in self.metrics if not each.of_reward), *OF_QUEUES)

    def fill_queues(
        self, weights: Floats, packets: "Packets | None", waiting: Bools, foreseen: bool = False
    ) -> None:
        """Keep each user's urgency in `weights`, and who has bits in `waiting` unless it is empty.

        With `foreseen`, each reset counts the bits that its whole episode will offer.
        """
        assert self.delivery is not None
        host: Any = self
        self.traffic = Traffic(host, self.delivery.queues, packets, foreseen)
        harq, nothing = self.delivery.harq, np.zeros((0, 0))
        names = features.source_feature(self.settings), "waiting", "due", "time_left"
        view = features.QueueView(
            self.observations,
            weights,
            waiting,
            harq.known.repeat_bits if harq else nothing,
            harq.known.repeat_slots_left if harq else nothing,
            self._unit_bits,
            self.settings.episode_length,
            *map(self.layout.span, names),
        )
        sources, queues = self.traffic.sources, self.traffic.queues
        self._views.append(Bound(features.show_queues, view, sources, queues))

    @property
    def _unit_bits(self) -> float:
        """One bit/s/Hz over the whole band for a slot."""
        return self.channels.radio.spacing_hz * self.num_subcarriers * self.settings.slot_s

    def show_stages(self, rows: Bools) -> None:
        """Write the features of the shared stages."""
        for view in self._views:
            view(rows)

    def after_first_draw(self, rows: Bools) -> None:
        """Set what an episode keeps, once its users have their places."""

    def begin(self, rows: Bools) -> None:
        self.channels.begin(rows)
        self.after_first_draw(rows)
        if self.delivery:
            self.delivery.begin(rows)
        if self.traffic:
            self.traffic.begin(rows)
        self.show_stages(rows)
        self._pose(rows)

    def advance(self, rows: Bools, picks: Ints) -> None:
        if self.delivery:
            self._send(rows, picks)
            self.delivery.carry(rows, picks)
        self._serve(rows, picks)
        self.channels.advance(rows)
        if self._rewards_goodput:
            self.reward_goodput(rows)
        if self.traffic:
            self.traffic.advance(rows)
        self.show_stages(rows)
        self._pose(rows)

    def stage_keys(self, row: int | Bools) -> dict[str, Any]:
        """Return the keys of a `RadioProblem`."""
        keys: dict[str, Any] = {"past_gains": None, "queues_bits": None, "link": None}
        if self.settings.history:
            gains = self.channels.history[row] * self.channels.radio.noise_w
            by_station = (*gains.shape[:-2], -1, *self.layout.shape("link"))
            keys["past_gains"] = gains.reshape(by_station) if self.has_stations else gains
        if self.traffic:
            keys["queues_bits"] = self.traffic.queues.bits[row].copy()
        if self.delivery and self.delivery.harq and self.delivery.menu:
            known = Known(*(rows[row].copy() for rows in self.delivery.harq.known))
            timing = self.settings.max_transmissions, self.settings.ack_delay
            keys["link"] = LinkState(self.delivery.menu, known, *timing)
        return keys

    def return_text(self) -> str:
        if self._rewards_goodput:
            return GOODPUT
        return _SHARE if self.settings.reward == "share" else super().return_text()

    def notes(self) -> list[str]:
        idealised = self.settings.delivery == "capacity" and not self.settings.reports_are_exact
        return [_IDEALISED] * idealised
