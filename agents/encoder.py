"""The layers that every agent shares: a vector for each link, mixed along users and subcarriers.

The same weights act on every link, so their number does not depend on the environment's size.
Tensors are channels × subcarriers × users × batch: with the batch last, sums over the short axes
run as vector instructions, which is several times faster on a CPU.
"""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from noma_gym.loop.layout import Layout

from .graph import Forecast, Round
from .history import forecast, history_among
from .layers import Dense

HIDDEN = -1e9
"""A logit that is never chosen, and still finite."""
CONTESTS = 2
_PRIZES = 4
_OF_GRAPH = ("path", "pair")


class Mixer(nn.Module):
    """Lets each link see its rivals on the subcarrier, its user's other links, and the cell.

    Users contest each subcarrier through a softmax. A user then learns what it would win in all,
    so that a few layers can balance an assignment as rounds of bidding do.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.bids = Dense(width, CONTESTS + _PRIZES)
        self.own = Dense(width, width, bias=False)
        self.from_odds = Dense(CONTESTS, width, bias=False)
        self.from_subcarrier = Dense(width, width, bias=False)
        self.user_summary = Dense(width + (CONTESTS + 1) * _PRIZES + CONTESTS, width)
        self.from_user = Dense(width, width)
        self.from_cell = Dense(width, width, bias=False)

    def forward(self, links: Tensor, present: Tensor) -> Tensor:
        bids, prizes = self.bids(links).split([CONTESTS, _PRIZES])
        odds = (4.0 * bids + HIDDEN * (1.0 - present)).softmax(2)
        subcarriers = (links.unflatten(0, (CONTESTS, -1)) * odds[:, None]).sum(3).flatten(0, 1)
        crowd, count = present.sum(0).clamp(min=1.0), links.shape[1]
        wins = odds.sum(1) * (crowd / count)
        won = (odds[:, None] * prizes).sum(2).flatten(0, 1) * (crowd / count)
        summary = torch.cat(
            [links.sum(1) / count, prizes.amax(1), won.asinh(), (wins + 0.05).log()]
        )
        users = self.user_summary(summary).relu()
        cell = (users * present).sum(1, keepdim=True) / crowd
        change = torch.addmm(self.own(links).flatten(1), self.from_odds.weight, odds.flatten(1))
        change = change.view_as(links) + (self.from_user(users) + self.from_cell(cell))[:, None]
        change += self.from_subcarrier(subcarriers)[:, :, None]
        return links + change.relu_()


class Encoder(nn.Module):
    """From an observation to a vector for each link.

    Args:
        features: The scope of each feature that is read, by name.
        extra_inputs: How many more numbers come with each link, such as a critic's action.
        horizons: If any, the older reports are read only as forecasts so many reports ahead.
    """

    def __init__(
        self,
        features: Mapping[str, str],
        width: int,
        layers: int,
        extra_inputs: int = 0,
        horizons: tuple[int, ...] = (),
    ) -> None:
        super().__init__()
        self.horizons, self.history = horizons, history_among(features) if horizons else []
        self.features = {
            name: scope
            for name, scope in features.items()
            if scope not in _OF_GRAPH and (name not in self.history or name == "report_0")
        }
        self.forecast = Forecast() if layers and "path" in features.values() else None
        inputs = len(self.features) + extra_inputs + 2 * len(horizons) + (self.forecast is not None)
        self.embedding = Dense(inputs, width)
        layer = Round if self.forecast else Mixer
        self.mixers = nn.ModuleList(layer(width) for _ in range(layers))

    def forward(
        self, observations: Tensor, layout: Layout, *extra: Tensor, jitter: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """Return the links' vectors, and users × batch flags of who is present.

        `extra` inputs are batch × users × subcarriers. `jitter` is added to the links' first
        vectors.
        """
        blocks = layout.split(observations)
        present = blocks.get("present", observations.new_ones(len(observations), layout.num_users))
        if "repeat_bits" in blocks or self.forecast:  # NomaQueues-v0 lets anybody be picked.
            present = present * blocks.get("waiting", 1.0)
        present = present.T.contiguous()
        views = {
            "link": lambda block: block.permute(2, 1, 0),
            "user": lambda block: block.T[None],
            "subcarrier": lambda block: block.T[:, None],
            "cell": lambda block: block[None, None],
        }
        inputs = [views[scope](blocks[name]) for name, scope in self.features.items()]
        if self.horizons:
            extra += tuple(forecast(blocks, self.history, self.horizons))
        inputs += [views["link"](block) for block in extra]
        context: tuple[Any, ...] = (present,)
        if self.forecast:
            gains = self.forecast(blocks["gain"], blocks["mean_gain"])
            inputs.append(0.5 * gains.own.log10() - 1.0)
            context = gains, blocks["weight"].T * present
        inputs = [3.0 * block.contiguous() for block in inputs]
        links = self.embedding(torch.stack(torch.broadcast_tensors(present, *inputs)[1:]))
        links = (links if jitter is None else links + jitter).relu()
        for mixer in self.mixers:
            links = mixer(links, *context)
        return links, present


def pooled(links: Tensor, present: Tensor) -> Tensor:
    """Return the mean over the present users' links, batch × channels."""
    return ((links.sum(1) * present).sum(1) / (links.shape[1] * present.sum(0).clamp(min=1.0))).T
