"""The delivery stage of a batch, from its settings."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.jit import Bound
from noma_gym.base.worlds import Worlds
from noma_gym.radio import harq, shannon
from noma_gym.radio.adaptation import Menu, new_menu
from noma_gym.radio.air import Air, new_links
from noma_gym.radio.channels import Channels
from noma_gym.radio.queues import Ledger, Queues, clear
from noma_gym.radio.settings import DeliverySettings

_OF_QUEUES = (
    "delivered_share",
    "worst_user_share",
    "delay_p50_s",
    "delay_p95_s",
    "delay_p99_s",
)


class Receivers(NamedTuple):
    """How a family's receivers treat the other signals on their subcarrier."""

    cancels: bool = True
    """Whether they cancel those of their own station."""
    precedence: Floats = np.zeros((0, 0, 0))
    """For an uplink, environments × users × subcarriers: the highest is decoded last."""
    max_sinr: float = math.inf
    strict: bool = False
    """Whether an outage is any signal that a user who should cancel it cannot decode."""


def new_air(
    settings: DeliverySettings, channels: Channels, watts: Floats, receivers: Receivers
) -> Air:
    """Return what the receivers of a batch hear, when the power in `watts` is sent."""
    residual = getattr(settings, "sic_residual", 0.0)
    return Air(
        known=channels.known,
        cnr=channels.cnr,
        watts=watts,
        home=channels.model.site.home,
        precedence=receivers.precedence,
        cancels=receivers.cancels,
        sic_residual=residual,
        planned_residual=0.0 if receivers.strict else residual,
        margin=10.0 ** (settings.backoff_db / 10.0),
        max_sinr=receivers.max_sinr,
    )


def _new_queues(host: Worlds[DeliverySettings], spacing_hz: float) -> Queues:
    settings, users = host.settings, host.num_users
    deadline = getattr(settings, "deadline_slots", 0) * settings.has_queues
    return Queues(
        slots=host.slots,
        slot_s=settings.slot_s,
        symbols=spacing_hz * settings.slot_s,
        bits=host.zeros(users, deadline),
        **{name: host.zeros(users) for name in ("rates", "arrived", "offered", "delivered")},
        by_delay=host.zeros(deadline),
        blocks=host.zeros(2),
        episode_bits=host.zeros(),
    )


class Delivery:
    """Sends what is queued over the picked links, with the power in `watts`.

    Attributes:
        carry: Sends one slot: a function of the rows and the picks.
        info: What it reports.
    """

    def __init__(
        self,
        host: Worlds[DeliverySettings],
        channels: Channels,
        watts: Floats,
        places: int,
        receivers: Receivers,
    ) -> None:
        settings, users, subcarriers = host.settings, host.num_users, host.num_subcarriers
        air = new_air(settings, channels, watts, receivers)
        self.queues = _new_queues(host, channels.radio.spacing_hz)
        self.ledger = Ledger(
            *(host.zeros(*[users] * key.endswith("_bits")) for key in Ledger._fields)
        )
        hidden = set() if settings.has_queues else set(_OF_QUEUES)
        self.info: dict[str, np.ndarray] = {
            key: rows for key, rows in self.ledger._asdict().items() if key not in hidden
        }
        self._clear = Bound(clear, self.queues)
        self.menu: Menu | None = None
        self.harq: harq.Harq | None = None
        on_air, books = (air, new_links(subcarriers, places)), (self.queues, self.ledger)
        if settings.delivery == "nr":
            self.menu = new_menu(
                settings.mcs_table,
                self.queues.symbols,
                settings.data_symbols,
                subcarriers,
                settings.target_error_rate,
            )
            self.harq = harq.new_harq(host, self.queues.bits.shape[2])
            self.info["schemes"] = self.harq.used
            self.carry = Bound(harq.carry, *on_air, self.menu, self.harq, *books)
        else:
            work = np.zeros((subcarriers, places)), np.zeros(users)
            coding = shannon.Coding(settings.delivery == "capacity", receivers.strict, *work)
            self.carry = Bound(shannon.carry, *on_air, coding, *books)

    def begin(self, rows: Bools) -> None:
        """Start new episodes, with nothing queued or in flight."""
        self._clear(rows)
        if self.harq:
            harq.reset(self.harq, rows)
