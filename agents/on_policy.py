"""The shared network as a policy for PPO, A2C and MaskablePPO."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from torch import Tensor

from noma_gym.base.errors import InputError

from .blueprint import Blueprint, blueprint_for
from .distributions import Distribution
from .network import Critic, Network
from .shape import Shape

_RESCALED = (
    "SharedPolicy reads who may be picked from the observation, which a wrapper has rescaled. "
    "Observations need no normalising: use VecNormalize(norm_obs=False), or leave the wrapper out"
)
_RULES = ("present", "allowed", "turn")
"""The features of 0 and 1 from which the network learns what it may pick."""


class _AsDistribution:
    """The network's distribution, with the methods of Stable-Baselines3's."""

    def __init__(self, law: Distribution) -> None:
        self._law = law

    def get_actions(self, deterministic: bool = False) -> Tensor:
        return self._law.sample(deterministic)

    def sample(self) -> Tensor:
        return self._law.sample()

    def mode(self) -> Tensor:
        return self._law.sample(deterministic=True)

    def log_prob(self, actions: Tensor) -> Tensor:
        return self._law.score(actions)[0]

    def entropy(self) -> Tensor:
        """For a whole assignment, this is the entropy along the likeliest one."""
        return self._law.score(self.mode())[1]

    def apply_masking(self, masks: Any) -> None:
        """Do nothing, as the network has read the same rules from the observation."""


class _Shared(BasePolicy):
    """Masks are taken and not used: the network reads the same rules from the observation."""

    use_sde, share_features_extractor = False, True

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any,
        shape: Shape | None = None,
        blueprint: Blueprint | None = None,
        critic: bool = True,
        use_sde: bool = False,
        optimizer_class: Any = None,
        optimizer_kwargs: dict[str, Any] | None = None,
        normalize_images: bool = True,
        **others: Any,
    ) -> None:
        if shape is None or use_sde:
            raise InputError(
                "SharedPolicy needs policy_kwargs={'shape': envs.shape}, with envs from "
                "noma_gym.agents.make_vec_env, and use_sde=False"
            )
        if others:
            raise InputError(f"SharedPolicy has layers of its own, and takes no {min(others)}")
        if observation_space.shape != shape.layout.space().shape:
            raise InputError("SharedPolicy's shape is not that of this environment's observation")
        options = dict(optimizer_kwargs or {})
        if optimizer_class is None:
            optimizer_class, options = (
                torch.optim.Adam,
                {"betas": (0.9, 0.99), "fused": True} | options,
            )
        BasePolicy.__init__(
            self,
            observation_space,
            action_space,
            optimizer_class=optimizer_class,
            optimizer_kwargs=options,
        )
        self.features_extractor = self.make_features_extractor()  # It passes observations on.
        self.features_dim = self.features_extractor.features_dim
        self.shape, self.network = shape, Network(blueprint or blueprint_for(shape))
        self.critic = Critic(self.network.blueprint.features) if critic else None
        self.optimizer = optimizer_class(self.parameters(), lr=lr_schedule(1), **options)
        named = {each.name for each in shape.layout.features}
        self._rules = [shape.layout.span(name) for name in _RULES if name in named]

    def _law(self, obs: Any, *, exact: bool = False) -> Distribution:
        """Return the distribution. Only a step's real observations must be `exact`ly 0 or 1."""
        obs = obs.float()
        for flags in (obs[:, span] for span in self._rules):
            if (flags != (flags > 0.5 if exact else flags.clamp(0.0, 1.0))).any():
                raise InputError(_RESCALED)
        return self.network(obs, self.shape)

    def get_distribution(self, obs: Any, action_masks: Any = None) -> Any:
        return _AsDistribution(self._law(obs))

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._law(obs, exact=True), self.predict_values(obs)
        actions = distribution.sample(deterministic)
        return actions, values, distribution.score(actions)[0]

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        log_probability, entropy = self._law(obs).score(actions)
        return self.predict_values(obs), log_probability, entropy

    def predict_values(self, obs: Any) -> Tensor:
        obs = obs.float()
        return self.critic(obs, self.shape) if self.critic else obs.new_zeros(len(obs), 1)

    def _predict(
        self, observation: Any, deterministic: bool = False, action_masks: Any = None
    ) -> Tensor:
        return self._law(observation).sample(deterministic)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {
            "observation_space": self.observation_space,
            "action_space": self.action_space,
            "lr_schedule": self._dummy_schedule,
            "shape": self.shape,
            "critic": self.critic is not None,
            "blueprint": self.network.blueprint,
            "optimizer_class": self.optimizer_class,
            "optimizer_kwargs": self.optimizer_kwargs,
        }


class SharedPolicy(_Shared, ActorCriticPolicy):
    """A policy for PPO or A2C whose weights are shared across users and subcarriers.

    Give it `policy_kwargs={"shape": envs.shape}`, with `envs` from `make_vec_env`.
    """


class MaskableSharedPolicy(_Shared, MaskableActorCriticPolicy):
    """The same for MaskablePPO."""
