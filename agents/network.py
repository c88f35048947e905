"""An agent's networks: the shared encoder with a head for each action form, and a critic."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal, Protocol

import torch
from pydantic import Field
from torch import Tensor, nn
from torch.distributions import Categorical, Normal
from torch.nn import functional

from noma_gym.base.errors import InputError
from noma_gym.base.validation import Checked, Count
from noma_gym.loop.layout import Scope

from . import picks
from .encoder import CONTESTS, HIDDEN, Encoder, pooled
from .graph import shares_of
from .layers import Dense
from .schemes import SchemeHead, WithSchemes
from .shape import Shape
from .starts import best_jitter

BY_USER = ("shares", "weights")
"""The action forms that hold a number for each user."""
WITH_SCHEMES = ("assignment", "schemes")
"""The action forms in which the network can choose coding schemes."""
_LEAST_SHARE = 1e-6
_EDGE, _REACH = 1.0 - 1e-4, 3.0
_FIRST_LEVEL = 0.5
"""Where an untrained network's power starts, before the squash: links are on, at low power."""
_CRITIC_LINK_WIDTH = 16


class Blueprint(Checked):
    """All that is needed to build a network again."""

    action: Literal[
        "assignment", "scores", "sequential", "shares", "power", "weights", "schemes", "local"
    ]
    features: dict[str, Scope]
    width: Annotated[Count, Field(le=1024, multiple_of=CONTESTS)]
    layers: Annotated[Count, Field(le=32)]
    schemes: bool = False
    """Whether it chooses coding schemes."""
    horizons: tuple[Count, ...] = ()
    """How many reports ahead it forecasts."""
    covers: bool = False
    """Whether it keeps a place for every user who has a rate target."""
    starts: Annotated[Count, Field(le=1024)] = 1
    """From how many starts it runs, where cells interfere."""

    @property
    def picks_one_subband(self) -> bool:
        """Whether it sets the power of a link of MultiCell-v0, which has one subband."""
        return self.action == "local" or (
            self.action == "power" and "path" in self.features.values()
        )


def blueprint_for(
    shape: Shape,
    width: int = 32,
    layers: int = 2,
    ignore: tuple[str, ...] = (),
    horizons: tuple[int, ...] = (),
    covers: bool = False,
    starts: int = 1,
) -> Blueprint:
    """Return a network that reads an environment's features, but for those in `ignore`.

    It forecasts only if it reads two reports or more, and covers only if it reads targets.
    """
    features = {each.name: each.scope for each in shape.layout.features if each.name not in ignore}
    if shape.action not in BY_USER and not {"link", "subcarrier"} & set(features.values()):
        return blueprint_for(shape, width, layers)
    if shape.num_schemes and shape.action not in WITH_SCHEMES:
        raise InputError(
            f"the shared network chooses coding schemes with action={' or '.join(WITH_SCHEMES)}; "
            f"with action={shape.action}, set choose_schemes=False"
        )
    if shape.action == "local" and shape.layout.num_users > 1:
        raise InputError("with action=local the shared network needs an agent for each link")
    sizes = {"width": width, "layers": layers, "schemes": shape.num_schemes > 0}
    sizes["covers"] = covers and "target" in features and shape.action == "assignment"
    sizes["starts"] = starts if shape.action == "power" and "path" in features.values() else 1
    horizons = horizons if {"report_0", "report_1"} <= features.keys() else ()
    return Blueprint(action=shape.action, features=features, horizons=horizons, **sizes)  # type: ignore[arg-type]


class Distribution(Protocol):
    """Actions for a batch."""

    def sample(self, deterministic: bool = False) -> Tensor:
        """Draw an action for each row, or take the likeliest."""

    def score(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """Return each action's log-probability, and an entropy."""


class Choice:
    """One user or idle, for the `sequential` form."""

    def __init__(self, logits: Tensor) -> None:
        self.logits, self._law = logits, Categorical(logits=logits, validate_args=False)

    def sample(self, deterministic: bool = False) -> Tensor:
        return self.logits.argmax(-1) if deterministic else self._law.sample()

    def score(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        return self._law.log_prob(actions.long().flatten()), self._law.entropy()


class Scores:
    """A normal score for each link. Absent users' do not count."""

    def __init__(self, mean: Tensor, log_std: Tensor, counted: Tensor) -> None:
        self.mean, self.log_std, self._counted = mean, log_std, counted
        self._law = Normal(mean, log_std.exp(), validate_args=False)

    def sample(self, deterministic: bool = False) -> Tensor:
        return self.mean if deterministic else self._law.sample()

    def score(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        terms = self._law.log_prob(actions), self._law.entropy()
        return (terms[0] * self._counted).sum(-1), (terms[1] * self._counted).sum(-1)


class Shares(Scores):
    """A log-normal share for each user, so that noise is in proportion to the share."""

    def sample(self, deterministic: bool = False) -> Tensor:
        return 2.0 * super().sample(deterministic).exp().clamp(min=_LEAST_SHARE) - 1.0

    def score(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        return super().score((0.5 * (actions + 1.0)).clamp(min=_LEAST_SHARE).log())


class Squashed(Scores):
    """Normal numbers under tanh, for the forms in which an action's size matters."""

    def __init__(self, mean: Tensor, log_std: Tensor, counted: Tensor) -> None:
        # Far past the edge, a draw could not be told from its action, and its odds would explode.
        super().__init__(_REACH * (mean / _REACH).tanh(), log_std.clamp(-3.0, -0.7), counted)

    def sample(self, deterministic: bool = False) -> Tensor:
        return super().sample(deterministic).tanh().clamp(-_EDGE, _EDGE)

    def score(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        # The slope of tanh does not depend on the network, so it drops out of every ratio.
        return super().score(actions.clamp(-_EDGE, _EDGE).atanh())


class OneLevel:
    """For each user, one subband or silence, and a level of power on it.

    The arguments are batch × users × subbands.
    """

    def __init__(self, logits: Tensor, mean: Tensor, log_std: Tensor) -> None:
        self.choice = Categorical(logits=functional.pad(logits, (0, 1)), validate_args=False)
        mean = 2.0 * _REACH * (mean / (2.0 * _REACH)).tanh()  # As in `Squashed`.
        self.levels = Normal(mean, log_std.clamp(-2.0, -0.3).exp(), validate_args=False)

    def sample(self, deterministic: bool = False) -> Tensor:
        levels = self.levels.mean if deterministic else self.levels.sample()
        chosen = self.choice.logits.argmax(2) if deterministic else self.choice.sample()
        on = functional.one_hot(chosen, levels.shape[2] + 1)[..., :-1] > 0
        return torch.where(on, levels.sigmoid().clamp(1.0 - _EDGE, _EDGE), -1.0).flatten(1)

    def score(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        levels = actions.reshape(self.levels.mean.shape)
        of_choice = self.choice.log_prob(functional.pad(levels, (0, 1)).argmax(2))
        of_level = self.levels.log_prob(levels.clamp(1.0 - _EDGE, _EDGE).logit()) * (levels > 0.0)
        return of_choice.sum(1) + of_level.sum((1, 2)), self.choice.entropy().sum(1)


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
        self.encoder = Encoder(blueprint.features, width, blueprint.layers, 0, blueprint.horizons)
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
