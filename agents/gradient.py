"""A warm start for MultiCell-v0: climbing the gradient of the rates themselves.

All links draw an action. Each is then judged on every subband that it could have taken, given what
the others drew: by its own rate there, less what it would take from theirs.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from noma_gym.base.errors import InputError

from .distributions import OneLevel
from .graph import Gains, shares_of
from .network import Network
from .recipe import Recipe
from .starts import JITTER

_LEARNING_RATE = 2e-3
_FIRST_ENTROPY = 0.3
"""In nats of rate. It falls to nothing, so that links settle on their subbands slowly."""


def _worth(gains: Tensor, weights: Tensor, shares: Tensor, drawn: Tensor, cap: float) -> Tensor:
    """Return what each link adds at `shares`. All are subcarriers × users × batch."""
    parts, users = Gains.of(gains), shares.shape[1]
    heard, signal = parts.heard(drawn), parts.own * drawn
    paths = gains.repeat_interleave(users // gains.shape[1], dim=1)  # From each link to each other.
    floor = (heard[:, None] - paths * drawn[:, :, None]).clamp(min=1.0)
    without, beside = (
        (signal[:, None] / each).clamp(max=cap).log1p()
        for each in (floor, floor + paths * shares[:, :, None])
    )
    others = (1.0 - torch.eye(users))[..., None] * weights
    own = weights * (parts.own * shares / heard).clamp(max=cap).log1p()
    return own - ((without - beside) * others).sum(2)


def climb(network: Network, envs: Any, recipe: Recipe, advance: Callable[..., None]) -> None:
    """Fit a central network to the true gains of `imitation_steps` fresh networks."""
    if not network.blueprint.picks_one_subband or not hasattr(envs.envs, "batch"):
        raise InputError("the warm start gradient needs MultiCell-v0 in the power form, unwrapped")
    simulator, rounds = envs.envs.batch.simulator, max(recipe.imitation_steps // envs.num_envs, 1)
    limits, shape = simulator.network, (envs.num_envs, *simulator.layout.shape("path"))
    noises = network.blueprint.width, shape[3], shape[2], envs.num_envs
    optimiser = torch.optim.Adam(network.parameters(), _LEARNING_RATE, (0.9, 0.99), fused=True)
    for index in range(rounds):
        left = 1.0 - index / rounds
        jitter = JITTER * torch.randn(noises) if network.blueprint.starts > 1 else None
        law: Any = network.from_start(torch.from_numpy(envs.reset()), envs.shape, jitter)
        assert isinstance(law, OneLevel)
        gains = torch.from_numpy(simulator.world.cnr * limits.user_budgets[0]).float()
        weights = torch.from_numpy(simulator.world.weights).float().T
        shares = shares_of(law.levels.mean.sigmoid())
        drawn = shares.detach() * (
            torch.arange(len(shares))[:, None, None] == law.choice.sample().T
        )
        worth = _worth(
            gains.view(shape).permute(3, 1, 2, 0), weights, shares, drawn, limits.max_sinr
        )
        gain = (law.choice.probs[..., :-1].permute(2, 1, 0) * worth).sum(0).mean()
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * min(left, (index + 1) / 100)
        optimiser.zero_grad()
        (-gain - _FIRST_ENTROPY * left**2 * law.choice.entropy().mean()).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        advance(1.0 / rounds, f"gain {gain.item():.3g}")
