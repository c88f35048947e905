"""An agent's networks: the shared encoder with a head for each action form, and a critic."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from . import picks
from .blueprint import WITH_SCHEMES, Blueprint
from .distributions import Choice, Distribution, OneLevel, Scores, Shares, Squashed
from .encoder import HIDDEN, Encoder, pooled
from .graph import shares_of
from .layers import Dense
from .schemes import SchemeHead, WithSchemes
from .shape import Shape
from .starts import best_jitter

_FIRST_LEVEL = 0.5
"""Where an untrained network's power starts, before the squash: links are on, at low power."""
_CRITIC_LINK_WIDTH = 16


class Critic(nn.Module):
    """A state's value. It mixes no links, so it costs little beside the policy."""

    def __init__(self, features: Mapping[str, str]) -> None:
        super().__init__()
        self.encoder = Encoder(features, _CRITIC_LINK_WIDTH, 0)
        self.user = nn.Sequential(
            Dense(_CRITIC_LINK_WIDTH, 64), nn.SiLU(), Dense(64, 64), nn.SiLU()
        )
        self.cell = nn.Sequential(nn.Linear(64, 64), nn.SiLU(), nn.Linear(64, 1))

    def forward(self, observations: Tensor, shape: Shape) -> Tensor:
        distinct, rows = _without_repeats(observations)
        links, present = self.encoder(distinct, shape.layout)
        return self.cell(pooled(self.user(links.mean(1, keepdim=True)), present))[rows]


def _without_repeats(observations: Tensor) -> tuple[Tensor, Tensor]:
    """Return the rows that differ from the one before, as twins' often do not, and each row's."""
    fresh = functional.pad((observations[1:] != observations[:-1]).any(1), (1, 0), value=True)
    return observations[fresh], fresh.cumsum(0) - 1


class Network(nn.Module):
    """From observations of any size to a distribution over actions."""

    def __init__(self, blueprint: Blueprint) -> None:
        super().__init__()
        self.blueprint, width = blueprint, blueprint.width
        self.encoder = Encoder(
            blueprint.features, width, blueprint.layers, 0, tuple(blueprint.horizons)
        )
        outputs = 3 if blueprint.picks_one_subband else 2
        self.head = Dense(width, picks.OUTPUTS if blueprint.action == "assignment" else outputs)
        with torch.no_grad():
            self.head.weight *= 0.05
            self.head.bias.zero_()
        self.schemes = SchemeHead(width) if blueprint.schemes else None

    def forward(self, observations: Tensor, shape: Shape) -> Distribution:
        if self.blueprint.starts == 1:
            return self.from_start(observations, shape, None)
        layout, worth = shape.layout, partial(self._forecast_worth, shape)
        sizes = self.blueprint.width, layout.num_subcarriers, layout.num_users
        jitter = best_jitter(worth, observations, (self.blueprint.starts, *sizes))
        return self.from_start(observations, shape, jitter)

    def _forecast_worth(self, shape: Shape, observations: Tensor, jitter: Tensor) -> Tensor:
        levels = self.from_start(observations, shape, jitter).sample(deterministic=True)
        blocks = shape.layout.split(observations)
        gains = self.encoder.forecast(blocks["gain"], blocks["mean_gain"])  # type: ignore[misc]
        rates = gains.worth(shares_of(levels.view_as(blocks["snr"])))
        return (rates * blocks["weight"].T).sum((0, 1))

    def from_start(self, observations: Tensor, shape: Shape, jitter: Tensor | None) -> Distribution:
        """Return the distribution from one start, with this noise for each row."""
        distinct, rows = observations, torch.arange(len(observations), device=observations.device)
        if jitter is None:
            distinct, rows = _without_repeats(observations)
        links, present = self.encoder(distinct, shape.layout, jitter=jitter)
        outputs = self.head(links)
        if shape.action not in WITH_SCHEMES:
            outputs = outputs.permute(3, 1, 2, 0)[rows]
            return self._simple_head(outputs, present.T[rows], observations, shape)
        chosen: Any = None
        if shape.action == "assignment":
            needy = (
                shape.layout.split(observations)["target"] > 0.0 if self.blueprint.covers else None
            )
            terms = picks.terms_of(outputs, present)
            chosen = picks.Picks(terms, rows, present, shape.quotas, needy)
        if self.schemes is None or not shape.num_schemes:
            return chosen
        free = shape.layout.split(observations)["repeat_bits"] == 0.0
        links = links.permute(3, 1, 2, 0)[rows]
        return WithSchemes(chosen, self.schemes, links, free, shape.num_schemes)

    def _simple_head(
        self, outputs: Tensor, present: Tensor, observations: Tensor, shape: Shape
    ) -> Distribution:
        if shape.action == "sequential":
            blocks = shape.layout.split(observations)
            logits = 4.0 * (outputs[..., 0] * blocks["turn"][..., None]).sum(1)
            return Choice(functional.pad(logits + HIDDEN * (1.0 - blocks["allowed"]), (0, 1)))
        if self.blueprint.picks_one_subband:
            logits, mean, log_std = outputs.transpose(1, 2).unbind(-1)
            logits = 4.0 * logits + HIDDEN * (1.0 - present[..., None])
            return OneLevel(logits, mean + _FIRST_LEVEL, log_std - 1.0)
        if shape.action == "shares":
            mean, log_std = outputs.mean(1).unbind(-1)
            mean = (mean + HIDDEN * (1.0 - present)).log_softmax(-1).clamp(min=-12.0) - 1.0
            return Shares(mean, (log_std - 1.5).clamp(-4.0, 0.0), present)
        if shape.action == "weights":
            mean, log_std = outputs.mean(1).unbind(-1)
            return Squashed(mean, log_std - 1.0, present)
        mean, log_std = outputs.transpose(1, 2).flatten(1, 2).unbind(-1)
        counted = present.repeat_interleave(shape.layout.num_subcarriers, dim=1)
        if shape.action == "power":
            return Squashed(mean + _FIRST_LEVEL, log_std - 1.5, counted)
        return Scores(mean, (log_std - 1.0).clamp(-4.0, 1.0), counted)
