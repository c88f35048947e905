"""The shared network as a policy for PPO and MaskablePPO, and their baseline from twins."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from torch import Tensor

from noma_gym.base.errors import InputError

from .network import Blueprint, Critic, Network, blueprint_for
from .shape import Shape


class _Shared(BasePolicy):
    """Masks are taken and not used: the network reads the same rules from the observation."""

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any,
        shape: Shape | None = None,
        blueprint: Blueprint | None = None,
        critic: bool = True,
        use_sde: bool = False,
    ) -> None:
        if shape is None or use_sde:
            raise InputError(
                "SharedPolicy needs policy_kwargs={'shape': envs.shape}, with envs from "
                "noma_gym.agents.make_vec_env, and use_sde=False"
            )
        BasePolicy.__init__(self, observation_space, action_space)
        self.shape, self.network = shape, Network(blueprint or blueprint_for(shape))
        self.critic = Critic(self.network.blueprint.features) if critic else None
        self.optimizer = torch.optim.Adam(
            self.parameters(), lr_schedule(1), (0.9, 0.99), fused=True
        )

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self.network(obs, self.shape), self.predict_values(obs)
        actions = distribution.sample(deterministic)
        return actions, values, distribution.score(actions)[0]

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        log_probability, entropy = self.network(obs, self.shape).score(actions)
        return self.predict_values(obs), log_probability, entropy

    def predict_values(self, obs: Any) -> Tensor:
        return self.critic(obs, self.shape) if self.critic else obs.new_zeros(len(obs), 1)

    def _predict(
        self, observation: Any, deterministic: bool = False, action_masks: Any = None
    ) -> Tensor:
        return self.network(observation, self.shape).sample(deterministic)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {
            "observation_space": self.observation_space,
            "action_space": self.action_space,
            "lr_schedule": self._dummy_schedule,
            "shape": self.shape,
            "critic": self.critic is not None,
            "blueprint": self.network.blueprint,
        }


class SharedPolicy(_Shared, ActorCriticPolicy):
    """A policy for PPO or A2C whose weights are shared across users and subcarriers.

    Give it `policy_kwargs={"shape": envs.shape}`, with `envs` from `make_vec_env`.
    """


class MaskableSharedPolicy(_Shared, MaskableActorCriticPolicy):
    """The same for MaskablePPO."""


class TwinBuffer(RolloutBuffer):
    """Judges each action against what its twins earned in the same world.

    Channels and traffic depend on the seed alone, so this takes their luck out of the advantage
    and adds no bias. The critic likewise learns only how twins' values differ. With `standardise`,
    every world also counts alike, however much is at stake.
    """

    def __init__(
        self, *args: Any, twins: int = 1, standardise: bool = False, **kwargs: Any
    ) -> None:
        super().__init__(*args, **kwargs)
        self._twins, self._standardise = twins, standardise

    def compute_returns_and_advantage(self, last_values: Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self._twins > 1:
            groups = self.advantages.reshape(self.buffer_size, -1, self._twins)
            groups -= groups.mean(axis=-1, keepdims=True)
            self.returns = self.values + self.advantages
            if self._standardise:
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
