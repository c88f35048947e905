"""A warm start: fitting the network to a baseline's decisions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor

from noma_gym.policies import make_policy

from .network import Network
from .picks import Picks
from .recipe import Recipe
from .schemes import WithSchemes

_MINIBATCH = 64
_LEARNING_RATE = 3e-3
_MAX_NUMBERS = 300_000_000


def _record(envs: VecEnv, recipe: Recipe, advance: Callable[..., None]) -> tuple[Tensor, Tensor]:
    teacher, observations = make_policy(recipe.warm_start, envs), np.asarray(envs.reset())
    steps = min(recipe.imitation_steps, _MAX_NUMBERS // observations.shape[1])
    seen, done = [], []
    rounds = max(steps // envs.num_envs, 1)
    for _ in range(rounds):
        actions = teacher.predict(observations)[0]
        seen.append(observations)
        done.append(actions)
        observations = np.asarray(envs.step(actions)[0])
        advance(0.5 / rounds)
    return torch.from_numpy(np.concatenate(seen)), torch.from_numpy(np.concatenate(done))


def imitate(network: Network, envs: Any, recipe: Recipe, advance: Callable[..., None]) -> None:
    """Make the teacher's actions likely, in the states that the teacher reaches."""
    observations, actions = _record(envs, recipe, advance)
    shape = envs.shape
    epochs = (
        torch.randperm(len(actions)).split(_MINIBATCH) for _ in range(recipe.imitation_epochs)
    )
    batches = [rows for epoch in epochs for rows in epoch]
    optimiser = torch.optim.Adam(network.parameters(), _LEARNING_RATE, (0.9, 0.99), fused=True)
    for index, rows in enumerate(batches):
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1.0 - index / len(batches))
        distribution, wanted = network(observations[rows], shape), actions[rows]
        if isinstance(distribution, Picks | WithSchemes):
            wanted = distribution.in_own_order(wanted)
        loss = -distribution.score(wanted)[0].mean()
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        advance(0.5 / len(batches), f"loss {loss.item():.3g}")
