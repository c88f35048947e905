"""Coding schemes, drawn after the picks on which they depend."""

import torch
from torch import Tensor, nn
from torch.distributions import Categorical
from torch.nn import functional

from .picks import Picks

_FIRST_GUESS, _SPREAD = 0.4, 0.02
"""As shares of the table of schemes. A wider bell would teach a caution that only its own noise
needs, and that costs goodput once the likeliest scheme is played."""


class SchemeHead(nn.Module):
    """From the links that a user was given, and their partners, to a bell over the schemes."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.link = nn.Linear(2 * width + 1, 2 * width)
        self.user = nn.Sequential(
            nn.Linear(2 * width + 2, 2 * width), nn.SiLU(), nn.Linear(2 * width, 1)
        )

    def forward(self, links: Tensor, choices: Tensor, count: int) -> tuple[Categorical, Tensor]:
        """Return the law of each user's scheme, and who has a link.

        Args:
            links: Batch × subcarriers × users × width.
            choices: Batch × subcarriers × places; the number of users stands for idle.
            count: How many schemes there are.
        """
        whose = functional.one_hot(choices, links.shape[2] + 1)[..., :-1].to(links.dtype)
        own, taken = whose @ links, whose.sum(3, keepdim=True)
        others = [each.sum(2, keepdim=True) - each for each in (own, taken)]
        mixed = functional.silu(self.link(torch.cat([own, *others], 3))).flatten(1, 2)
        whose = whose.flatten(1, 2).transpose(1, 2)
        held = whose.sum(2, keepdim=True)
        share = 1.0 / held.clamp(min=1.0)
        summary = torch.cat([whose @ mixed * share, held / links.shape[1], share], 2)
        centre = self.user(summary)
        away = torch.linspace(0.0, 1.0, count, device=links.device) - 0.3 * centre - _FIRST_GUESS
        # Gaussian near the centre, with straight tails that forgive a teacher's odd choice.
        logits = -functional.huber_loss(away / _SPREAD, torch.zeros_like(away), "none", 2.0)
        return Categorical(logits=logits, validate_args=False), held[..., 0] > 0


class WithSchemes:
    """Picks, followed by a scheme for each user. Without `picks`, every user has every link."""

    def __init__(
        self, picks: Picks | None, head: SchemeHead, links: Tensor, free: Tensor, count: int
    ) -> None:
        """`free` says whose scheme counts: a block that is sent again keeps its own."""
        self._picks, self._head, self._links = picks, head, links
        self._free, self._count, self._users = free, count, links.shape[2]
        self._drawn: tuple[Tensor, Tensor, tuple[Categorical, Tensor]] | None = None

    def _law(self, choices: Tensor) -> tuple[Categorical, Tensor]:
        batch, subcarriers, users, _ = self._links.shape
        if self._picks is None:
            choices = torch.arange(users, device=choices.device).repeat(batch, subcarriers)
        return self._head(self._links, choices.reshape(batch, subcarriers, -1), self._count)

    def sample(self, deterministic: bool = False) -> Tensor:
        """Draw an action for each row, or take the likeliest."""
        choices = self._picks.sample(deterministic) if self._picks else self._free[:, :0].long()
        law = self._law(choices)
        schemes = law[0].logits.argmax(-1) if deterministic else law[0].sample()
        self._drawn = torch.cat([choices, schemes], 1), choices, law
        return self._drawn[0]

    def in_own_order(self, actions: Tensor) -> Tensor:
        """Return the same actions with their picks as `Picks.in_own_order` gives them."""
        if self._picks is None:
            return actions
        choices, schemes = actions[:, : -self._users], actions[:, -self._users :]
        return torch.cat([self._picks.in_own_order(choices), schemes], 1)

    def score(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """Return each action's log-probability, and an entropy."""
        schemes = actions[:, -self._users :].long()
        if self._drawn and self._drawn[0] is actions:
            _, choices, (law, counted) = self._drawn
        else:
            choices = actions[:, : -self._users].long()
            law, counted = self._law(choices)
        counted = counted & self._free & (schemes < self._count)
        terms = law.log_prob(schemes.clamp(max=self._count - 1)), law.entropy()
        of_picks = self._picks.score(choices) if self._picks else (0.0, 0.0)
        return of_picks[0] + (terms[0] * counted).sum(1), of_picks[1] + (terms[1] * counted).sum(1)
