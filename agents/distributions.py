"""Distributions over the actions of each form. That of whole assignments is in `picks.py`."""

from typing import Protocol

import torch
from torch import Tensor
from torch.distributions import Categorical, Normal
from torch.nn import functional

_LEAST_SHARE = 1e-6
_EDGE, _REACH = 1.0 - 1e-4, 3.0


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
