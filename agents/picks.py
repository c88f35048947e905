"""A distribution over whole assignments that never breaks a quota.

Places are filled in order. A user's logit for the next, against 0 for closing the subcarrier, is

    base + key · (Σ value of the users already on it) + ask · drift + first · [it has none yet]

where `drift` sums `give` over the user's earlier subcarriers, less what the softmax of `base`
expected of them. So one pass of the network serves all places, and a kernel does the rest.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from noma_gym.base.problem import Quotas
from noma_gym.loop.picking import new_board

from . import pick_kernels as kernels
from .encoder import HIDDEN
from .pick_kernels import DRIFT, PAIR

_OUTPUTS = [1, 1, PAIR, PAIR, DRIFT, DRIFT, 1, 1]
OUTPUTS = sum(_OUTPUTS)
"""What the network gives for each link."""


def terms_of(outputs: Tensor, present: Tensor) -> Tensor:
    """Return batch × subcarriers × users × terms, with the expected drift taken into the base."""
    base, first, key, value, ask, give, by_rank, by_turn = outputs.split(_OUTPUTS)
    base, give = 4.0 * base, give + 1.0
    odds = (base + HIDDEN * (1.0 - present)).softmax(2)
    expected = (odds * give).cumsum(1) - odds * give
    # A first subcarrier grows urgent when it is the user's best one left, or one of the last.
    weights = (base - base.detach().amax(1, keepdim=True)).clamp(min=-30.0).exp()
    rank = weights / weights.flip(1).cumsum(1).flip(1)
    turn = 1.0 / torch.arange(base.shape[1], 0, -1, device=base.device)[:, None, None]
    first = 4.0 * (first + by_rank * rank + by_turn * turn)
    base = base - (ask * expected).sum(0)
    return (
        torch.cat([base, first, 2.0 * key, value + 0.5, ask, give]).permute(3, 1, 2, 0).contiguous()
    )


class _Score(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any, terms: Tensor, picks: "Picks", actions: Tensor
    ) -> tuple[Tensor, Tensor]:
        context.walk, totals = picks.walk(kernels.GIVEN, actions)
        return totals[0], totals[1]

    @staticmethod
    def backward(context: Any, *pulls: Tensor) -> tuple[Tensor, None, None]:
        board = context.walk.board  # The kernel counts `held` down.
        walk = context.walk._replace(board=board._replace(held=board.held.copy()))
        gradient = np.zeros_like(walk.terms)
        kernels.backward(walk, *(np.array(each.numpy(force=True)) for each in pulls), gradient)  # type: ignore[call-arg]
        return torch.from_numpy(gradient).to(pulls[0].device), None, None


class Picks:
    """The distribution. Actions are those of the `assignment` form.

    Rows may share a problem: `problem` gives each row's index into `terms`. `needy` flags
    the users of each row who must get a subcarrier: the last places that could serve them are kept
    for them.
    """

    def __init__(
        self,
        terms: Tensor,
        problem: Tensor,
        present: Tensor,
        quotas: Quotas,
        needy: Tensor | None = None,
    ) -> None:
        self._terms, self._problem, self._quotas = terms, problem, quotas
        self._present = np.ascontiguousarray(present.T[problem].numpy(force=True) > 0)
        self._needy = self._present[:0]
        if needy is not None:
            self._needy = self._present & needy.numpy(force=True)
        self._drawn: tuple[Tensor, tuple[Tensor, Tensor]] | None = None

    def walk(
        self, mode: int, actions: Tensor | None = None
    ) -> tuple[kernels.Walk, tuple[Tensor, Tensor]]:
        """Return a finished walk, and its log-probabilities and entropies."""
        _, subcarriers, users, _ = self._terms.shape
        board, terms = (
            new_board(self._present, subcarriers, self._quotas),
            self._terms.numpy(force=True),
        )
        choices = np.full(board.picks.shape, users, dtype=np.int64)
        if actions is not None:
            choices[:] = actions.numpy(force=True).reshape(choices.shape).clip(0, users)
        log_odds = np.empty((*choices.shape, users + 1), dtype=terms.dtype)
        state = np.zeros((2, users, DRIFT)), np.zeros((2, PAIR))
        needs = self._needy, np.zeros(self._quotas.tiers.max() + 1, dtype=bool)
        walk = kernels.Walk(
            board, terms, self._problem.numpy(force=True), choices, log_odds, *state, *needs
        )
        draws = torch.rand(choices.shape if mode == kernels.DRAWN else (0, 0, 0)).numpy()
        log_probability, entropy = (np.zeros(len(choices), dtype=terms.dtype) for _ in range(2))
        kernels.forward(walk, mode, draws, log_probability, entropy)
        device = self._terms.device
        return walk, (
            torch.from_numpy(log_probability).to(device),
            torch.from_numpy(entropy).to(device),
        )

    def sample(self, deterministic: bool = False) -> Tensor:
        """Draw an action for each row, or take the likeliest pick at every place."""
        walk, totals = self.walk(kernels.LIKELIEST if deterministic else kernels.DRAWN)
        actions = torch.from_numpy(walk.choices).flatten(1).to(self._terms.device)
        self._drawn = actions, totals
        return actions

    def in_own_order(self, actions: Tensor) -> Tensor:
        """Return the same assignments with each subcarrier's users by falling base logit."""
        bases = self._terms[..., kernels.BASE].detach()[self._problem]
        choices = actions.long().reshape(*bases.shape[:2], -1)
        ranks = functional.pad(bases, (0, 1), value=HIDDEN).gather(2, choices)
        return choices.gather(2, ranks.argsort(2, descending=True)).flatten(1)

    def score(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """Return each action's log-probability, and the entropy along its path."""
        if self._drawn and self._drawn[0] is actions and not self._terms.requires_grad:
            return self._drawn[1]
        return _Score.apply(self._terms, self, actions)
