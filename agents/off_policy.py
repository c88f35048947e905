"""The shared network as a policy for DQN and SAC."""

from typing import Any

import torch
from stable_baselines3.common.policies import BaseModel, BasePolicy
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from stable_baselines3.sac.policies import Actor, SACPolicy
from torch import Tensor, nn

from .blueprint import Blueprint
from .encoder import Encoder, pooled
from .network import Critic, Network
from .shape import Shape

_FORBIDDEN = -10.0
"""The advantage of a pick that would be dropped."""


class _QValues(QNetwork):
    """The state's value plus each pick's advantage over idling."""

    def __init__(self, policy: "SharedDqnPolicy") -> None:
        BasePolicy.__init__(self, policy.observation_space, policy.action_space)
        self.shape, self.network = policy.shape, Network(policy.blueprint)
        self.critic = Critic(policy.blueprint.features)

    def forward(self, obs: Any) -> Tensor:
        choice, values = self.network(obs, self.shape), self.critic(obs, self.shape)
        return values + (choice.logits / 4.0).clamp(min=_FORBIDDEN)


class SharedDqnPolicy(DQNPolicy):
    """For the `sequential` form."""

    def __init__(self, *args: Any, shape: Shape, blueprint: Blueprint) -> None:
        self.shape, self.blueprint = shape, blueprint
        super().__init__(*args)

    def make_q_net(self) -> QNetwork:
        return _QValues(self).to(self.device)

    @property
    def network(self) -> Network:
        """The network that acts."""
        return self.q_net.network  # type: ignore[return-value]


class _Actor(Actor):
    def __init__(self, policy: "SharedSacPolicy") -> None:
        spaces: tuple[Any, Any] = policy.observation_space, policy.action_space
        super().__init__(*spaces, net_arch=[], features_extractor=nn.Identity(), features_dim=1)
        del self.mu, self.log_std
        self.shape, self.network = policy.shape, Network(policy.blueprint)

    def get_action_dist_params(self, obs: Any) -> tuple[Tensor, Tensor, dict[str, Tensor]]:
        scores = self.network(obs, self.shape)
        return scores.mean, scores.log_std, {}


class _Critics(BaseModel):
    """Two networks that read the action as one more feature of each link."""

    def __init__(self, policy: "SharedSacPolicy") -> None:
        super().__init__(policy.observation_space, policy.action_space)
        plan, self.shape = policy.blueprint, policy.shape
        self.encoders = nn.ModuleList(
            Encoder(plan.features, plan.width, plan.layers, 1) for _ in range(2)
        )
        self.heads = nn.ModuleList(nn.Linear(plan.width, 1) for _ in range(2))

    def forward(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, ...]:
        layout = self.shape.layout
        scores = torch.reshape(actions, (len(obs), layout.num_users, -1))
        pairs = zip(self.encoders, self.heads, strict=True)
        return tuple(head(pooled(*encoder(obs, layout, scores))) for encoder, head in pairs)


class SharedSacPolicy(SACPolicy):
    """For the `scores`, `power` and `weights` forms."""

    def __init__(self, *args: Any, shape: Shape, blueprint: Blueprint, **kwargs: Any) -> None:
        self.shape, self.blueprint = shape, blueprint
        super().__init__(*args, **kwargs)

    def make_actor(self, features_extractor: Any = None) -> Actor:
        return _Actor(self).to(self.device)

    def make_critic(self, features_extractor: Any = None) -> Any:
        return _Critics(self).to(self.device)

    @property
    def network(self) -> Network:
        """The network that acts."""
        return self.actor.network  # type: ignore[return-value]
