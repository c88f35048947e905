"""The layers that every agent shares: a vector for each link, mixed along users and subcarriers.

The same weights act on every link, so their number does not depend on the environment's size.
Tensors are batch × subcarriers × users × width.
"""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from noma_gym.envs.layout import Layout

HIDDEN = -1e9
"""A logit that is never chosen, and still finite."""
_CONTESTS = 2
_PRIZES = 4


class Mixer(nn.Module):
    """Lets each link see its rivals on the subcarrier, its user's other links, and the cell.

    Users contest each subcarrier through a softmax. A user then learns what it would win in all,
    so that a few layers can balance an assignment as rounds of bidding do.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.bids = nn.Linear(width, _CONTESTS + _PRIZES)
        self.own = nn.Linear(width, width)
        self.from_odds = nn.Linear(_CONTESTS, width, bias=False)
        self.from_subcarrier = nn.Linear(_CONTESTS * width, width, bias=False)
        self.user_summary = nn.Linear(width + (_CONTESTS + 1) * _PRIZES + _CONTESTS, width)
        self.from_user = nn.Linear(width, width, bias=False)
        self.from_cell = nn.Linear(width, width, bias=False)

    def forward(self, links: Tensor, present: Tensor) -> Tensor:
        bids, prizes = self.bids(links).split([_CONTESTS, _PRIZES], dim=-1)
        odds = (4.0 * bids.transpose(2, 3) + HIDDEN * (1.0 - present)[:, None, None]).softmax(-1)
        subcarriers = (odds @ links).flatten(2)
        odds = odds.transpose(2, 3)
        crowd = present.sum(1).clamp(min=1.0)[:, None, None]
        wins = odds.mean(1) * crowd
        won = (odds[..., None] * prizes[..., None, :]).mean(1).flatten(2) * crowd
        summary = torch.cat([links.mean(1), prizes.amax(1), won.asinh(), (wins + 0.05).log()], -1)
        users = self.user_summary(summary).relu()
        cell = (users * present[..., None]).sum(1, keepdim=True) / crowd
        change = self.own(links) + self.from_odds(odds)
        change += (self.from_user(users) + self.from_cell(cell))[:, None]
        change += self.from_subcarrier(subcarriers)[:, :, None]
        return links + change.relu_()


class Encoder(nn.Module):
    """From an observation to a vector for each link.

    Args:
        features: The scope of each feature that is read, by name.
        extra_inputs: How many more numbers come with each link, such as a critic's action.
    """

    def __init__(self, features: Mapping[str, str], width: int, layers: int, extra_inputs: int = 0) -> None:
        super().__init__()
        self.features = dict(features)
        self.embedding = nn.Linear(len(features) + extra_inputs, width)
        self.mixers = nn.ModuleList(Mixer(width) for _ in range(layers))

    def forward(self, observations: Tensor, layout: Layout, *extra: Tensor) -> tuple[Tensor, Tensor]:
        """Return the links' vectors, and which users are present. `extra` is users × subcarriers."""
        blocks = layout.split(observations)
        present = blocks.get("present", observations.new_ones(len(observations), layout.num_users))
        views = {
            "link": lambda block: block.transpose(1, 2),
            "user": lambda block: block[:, None],
            "subcarrier": lambda block: block[:, :, None],
            "cell": lambda block: block[:, None, None],
        }
        inputs = [views[scope](blocks[name]) for name, scope in self.features.items()]
        inputs += [views["link"](block) for block in extra]
        stacked = torch.stack(torch.broadcast_tensors(present[:, None], *inputs)[1:], dim=-1)
        links = (3.0 * self.embedding(stacked)).relu()
        for mixer in self.mixers:
            links = mixer(links, present)
        return links, present


def pooled(links: Tensor, present: Tensor) -> Tensor:
    """Return the mean over the present users' links."""
    return (links.mean(1) * present[..., None]).sum(1) / present.sum(1, keepdim=True).clamp(min=1.0)
