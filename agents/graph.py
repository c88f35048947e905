"""Layers for cells that interfere. Each proposes powers, and shows every link what they would do.

Tensors are channels × subcarriers × users × batch, as in `encoder.py`. Gains are subcarriers ×
stations × users × batch, over the noise and at a link's whole budget.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from noma_gym.loop.power import RANGE_DB

from .layers import Dense, linear

_FACTS = 5
_SOFT_CAP = 2e3


class Gains(NamedTuple):
    """A network's gains, cut into the parts that interference needs."""

    own: Tensor
    """Subcarriers × users × batch."""
    foreign: Tensor
    """The paths from other stations, with zeros for a user's own."""

    @classmethod
    def of(cls, gains: Tensor) -> "Gains":
        """Return the parts of a table, whose users are listed station by station."""
        _, stations, users, _ = gains.shape
        home = torch.arange(users, device=gains.device) * stations // users
        is_own = (torch.arange(stations, device=gains.device)[:, None] == home)[..., None]
        return cls((gains * is_own).sum(1), gains * ~is_own)

    def by_cell(self, values: Tensor) -> Tensor:
        """Return links' values as subcarriers × stations × a cell's users × batch."""
        return values.unflatten(1, (self.foreign.shape[1], -1))

    def of_mates(self, values: Tensor) -> Tensor:
        """Return the sum over the other links of each link's cell and subcarrier."""
        cells = self.by_cell(values)
        others = 1.0 - torch.eye(cells.shape[2], device=values.device)
        return (others @ cells).flatten(1, 2)  # A sum less one's own would lose weak mates.

    def heard(self, shares: Tensor) -> Tensor:
        """Return each link's noise and interference, at these shares of the budgets."""
        loads = self.by_cell(shares).sum(2, keepdim=True)
        return 1.0 + (self.foreign * loads).sum(1) + self.own * self.of_mates(shares)

    def worth(self, shares: Tensor) -> Tensor:
        """Return each link's rate in nats, under a cap that is soft because gains are uncertain."""
        sinr = self.own * shares / self.heard(shares)
        return (sinr / (1.0 + sinr / _SOFT_CAP)).log1p()

    def cost(self, prices: Tensor) -> Tensor:
        """Return what the others charge each link for its whole budget."""
        outside = (self.foreign * prices[:, None]).sum(2, keepdim=True)
        inside = self.by_cell(self.of_mates(prices * self.own))
        return (outside + inside).flatten(1, 2)


def shares_of(levels: Tensor) -> Tensor:
    """Return the shares of the budgets that batch × users × subcarriers of levels stand for."""
    return (10.0 ** (RANGE_DB / 10.0 * (levels - 1.0)) * (levels > 0.0)).permute(2, 1, 0)


class Forecast(nn.Module):
    """Learns how far to trust a report, against the mean gain."""

    def __init__(self) -> None:
        super().__init__()
        self.trust = nn.Parameter(torch.zeros(2))

    def forward(self, reports: Tensor, means: Tensor) -> Gains:
        latest, mean = Gains.of(linear(reports.permute(3, 1, 2, 0))), linear(means.permute(1, 2, 0))
        parts = zip(Gains.of(mean[None]), latest, (4.0 * self.trust).sigmoid(), strict=True)
        return Gains(*(torch.lerp(usual, now, trust) for usual, now, trust in parts))


class Round(nn.Module):
    """One round in which links bid for subbands, and learn their SINR and their harm."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.bid = Dense(width, 2)
        self.own = Dense(width + _FACTS, width)
        self.from_user = Dense(width, width, bias=False)
        self.change = Dense(width, width)

    def forward(self, links: Tensor, gains: Gains, weights: Tensor) -> Tensor:
        logits, level = self.bid(links)
        odds = (2.0 * logits).softmax(0)
        shares = odds * (2.0 * level).sigmoid() ** 2
        heard = gains.heard(shares)
        alone = gains.own / heard
        sinr = alone * shares
        cost = gains.cost(weights * odds * sinr / (odds + sinr + 1e-9) / heard)
        ratios = torch.stack([alone, sinr, cost, cost * shares]) + 1e-2
        facts = torch.cat([0.25 * ratios.log(), 2.0 * odds[None]])
        hidden = self.own(torch.cat([links, facts])).relu()
        return links + self.change((hidden + self.from_user(hidden.amax(1))[:, None]).relu())
