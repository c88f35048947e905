"""A distribution over whole assignments that never breaks a quota.

Places are filled in order. A user's logit for the next one, against 0 for closing the subcarrier, is

    base + key · (Σ value of the users already on it) + ask · drift + first · [it has none yet]

where `drift` sums `give` over the user's earlier subcarriers, less what the softmax of `base`
expected of them. So one pass of the network serves all places: a kernel samples them in turn, and
given the picks, their probabilities follow at once.
"""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from noma_gym.arrays import Bools, Floats, Ints
from noma_gym.envs.picking import Board, free_place, new_board, pick
from noma_gym.jit import kernel
from noma_gym.problem import IDLE, Quotas

from .encoder import HIDDEN

_PAIR, _DRIFT = 4, 2
_KEY, _VALUE, _ASK, _GIVE = 2, 2 + _PAIR, 2 + 2 * _PAIR, 2 + 2 * _PAIR + _DRIFT
OUTPUTS = _GIVE + _DRIFT + 2
"""What the network gives for each link."""


def terms_of(outputs: Tensor, present: Tensor) -> Tensor:
    """Return each link's base, first, key, value, ask and give, with the expected drift in base."""
    base, first, key, value, ask, give, by_rank, by_turn = outputs.split(
        [1, 1, _PAIR, _PAIR, _DRIFT, _DRIFT, 1, 1], dim=-1
    )
    base, give = 4.0 * base, give + 1.0
    odds = (base + HIDDEN * (1.0 - present)[:, None, :, None]).softmax(2)
    expected = (odds * give).cumsum(1) - odds * give
    # A first subcarrier grows urgent when it is the user's best one left, or one of the last.
    rank = (base - base.flip(1).logcumsumexp(1).flip(1)).exp()
    turn = 1.0 / torch.arange(base.shape[1], 0, -1)[:, None, None]
    first = 4.0 * (first + by_rank * rank + by_turn * turn)
    base = base - (ask * expected).sum(-1, keepdim=True)
    return torch.cat([base, first, 2.0 * key, value + 0.5, ask, give], dim=-1)


@kernel
def _fill(board: Board, terms: np.ndarray, draws: np.ndarray, drift: Floats, logits: Floats, pair: Floats) -> None:
    """Fill an empty board by uniform `draws`, or with the likeliest picks if there are none."""
    num_envs, num_subcarriers, num_users, _ = terms.shape
    for env in range(num_envs):
        drift.reshape(drift.size).fill(0.0)
        for n in range(num_subcarriers):
            pair.fill(0.0)
            for place in range(board.quotas.places):
                choice, top = num_users, 0.0
                for user in range(num_users):
                    logit = -math.inf
                    if free_place(board, env, n, user) >= 0:
                        link = terms[env, n, user]
                        logit = link[0] + link[1] * (board.held[env, user] == 0)
                        for i in range(_PAIR):
                            logit += link[_KEY + i] * pair[i]
                        for i in range(_DRIFT):
                            logit += link[_ASK + i] * drift[user, i]
                    logits[user] = logit
                    if logit > top:
                        choice, top = user, logit
                if len(draws):
                    for user in range(num_users):
                        logits[user] = math.exp(logits[user] - top)
                    left, choice = draws[env, n, place] * (logits.sum() + math.exp(-top)), 0
                    while choice < num_users and left >= logits[choice]:
                        left -= logits[choice]
                        choice += 1
                if choice == num_users:
                    break
                pick(board, env, n, choice)
                for i in range(_PAIR):
                    pair[i] += terms[env, n, choice, _VALUE + i]
                for i in range(_DRIFT):
                    drift[choice, i] += terms[env, n, choice, _GIVE + i]


@kernel
def _replay(board: Board, choices: Ints, allowed: Bools) -> None:
    """Mark the users who were allowed at each place; nobody is, after an idle one."""
    num_envs, num_subcarriers, places, num_users = allowed.shape
    for env in range(num_envs):
        for n in range(num_subcarriers):
            for place in range(places):
                for user in range(num_users):
                    allowed[env, n, place, user] = free_place(board, env, n, user) >= 0
                if choices[env, n, place] == num_users:
                    break
                pick(board, env, n, choices[env, n, place])


class Picks:
    """The distribution. Actions are those of the `assignment` form."""

    def __init__(self, terms: Tensor, present: Tensor, quotas: Quotas) -> None:
        self._terms, self._present, self._quotas = terms, present, quotas

    def _board(self) -> Board:
        return new_board(self._present.numpy(force=True) > 0, self._terms.shape[1], self._quotas)

    def sample(self, deterministic: bool = False) -> Tensor:
        """Draw an action for each row, or take the likeliest pick at every place."""
        board, num_users = self._board(), self._terms.shape[2]
        draws = torch.rand((0, 0, 0) if deterministic else board.picks.shape).numpy()
        terms = np.ascontiguousarray(self._terms.numpy(force=True))
        _fill(board, terms, draws, np.zeros((num_users, _DRIFT)), np.zeros(num_users), np.zeros(_PAIR))
        choices = np.where(board.picks == IDLE, num_users, board.picks)
        return torch.from_numpy(choices).flatten(1).to(self._terms.device)

    def in_own_order(self, actions: Tensor) -> Tensor:
        """Return the same assignments with each subcarrier's users by falling base logit."""
        choices = actions.long().reshape(*self._terms.shape[:2], -1)
        bases = functional.pad(self._terms[..., 0].detach(), (0, 1), value=HIDDEN)
        return choices.gather(2, bases.gather(2, choices).argsort(2, descending=True)).flatten(1)

    def score(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """Return each action's log-probability, and the entropy along its path."""
        rows, subcarriers, users, _ = self._terms.shape
        choices = actions.long().reshape(rows, subcarriers, -1)
        allowed = np.zeros((*choices.shape, users), dtype=bool)
        _replay(self._board(), np.ascontiguousarray(choices.numpy(force=True)), allowed)
        base, first, key, value, ask, give = self._terms.split([1, 1, _PAIR, _PAIR, _DRIFT, _DRIFT], -1)
        chosen = (choices[..., None] == torch.arange(users, device=choices.device)).to(base.dtype)
        taken = chosen.sum(2)[..., None]
        drift = (taken * give).cumsum(1) - taken * give
        logits = base + first * (taken.cumsum(1) == taken) + (ask * drift).sum(-1, keepdim=True)
        logits = logits.transpose(2, 3)
        if choices.shape[2] > 1:
            values = chosen @ value
            logits = logits + (values.cumsum(2) - values) @ key.transpose(2, 3)
        logits = logits.masked_fill(torch.from_numpy(~allowed).to(logits.device), -1e4)
        log_odds = functional.pad(logits, (0, 1)).log_softmax(-1)
        entropy = -(log_odds.exp() * log_odds).sum((1, 2, 3))
        return log_odds.gather(3, choices[..., None]).sum((1, 2, 3)), entropy
