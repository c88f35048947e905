"""A baseline for PPO's advantages, from environments that share a seed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from stable_baselines3.common.buffers import RolloutBuffer
from torch import Tensor


class TwinBuffer(RolloutBuffer):
    """Judges each action against what its twins earned in the same world.

    Channels and traffic depend on the seed alone, so this takes their luck out of the advantage
    and adds no bias. The critic likewise learns only how twins' values differ. With `standardise`,
    every world also counts alike, however much is at stake. With `ranks`, only the order of the
    twins counts.
    """

    def __init__(
        self,
        *args: Any,
        twins: int = 1,
        standardise: bool = False,
        ranks: bool = False,
        unseen_steps: int = 0,
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        self._twins, self._standardise, self._ranks = twins, standardise, ranks
        self._unseen_steps = unseen_steps

    def _wait_for_outcomes(self) -> None:
        """Trust the critic only from `unseen_steps` later, when an action's outcome shows."""
        carried = self.gamma * (1.0 - self.episode_starts[1:])
        surprises = self.advantages[:-1] - self.gae_lambda * carried * self.advantages[1:]
        for _ in range(self._unseen_steps):
            self.advantages[:-1] = surprises + carried * self.advantages[1:]
        self.returns = self.values + self.advantages

    def compute_returns_and_advantage(self, last_values: Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self._unseen_steps:
            self._wait_for_outcomes()
        if self._twins > 1:
            groups = self.advantages.reshape(self.buffer_size, -1, self._twins)
            groups -= groups.mean(axis=-1, keepdims=True)
            self.returns = self.values + self.advantages
            if self._ranks:
                groups[:] = np.sign(groups[..., None] - groups[..., None, :]).mean(axis=-1)
            elif self._standardise:
                spread = groups.std(axis=-1, keepdims=True)
                groups /= spread + 0.1 * np.median(spread) + 1e-8

    def get(self, batch_size: int | None = None) -> Iterator[Any]:  # type: ignore[override]
        """Shuffle as usual, but keep twins side by side."""
        if not self.generator_ready:
            next(super().get(1))  # Flattens the arrays, environment by environment.
        steps = np.arange(self.n_envs * self.buffer_size).reshape(-1, self._twins, self.buffer_size)
        groups = steps.transpose(0, 2, 1).reshape(-1, self._twins)
        order = groups[torch.randperm(len(groups)).numpy()].ravel()
        for start in range(0, len(order), batch_size or len(order)):
            yield self._get_samples(order[start : start + (batch_size or len(order))])


class MaskableTwinBuffer(TwinBuffer, MaskableRolloutBuffer):  # type: ignore[misc]
    """The same for MaskablePPO."""
