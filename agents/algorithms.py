"""From a recipe to a Stable-Baselines3 model, and its state as plain tensors."""

from collections.abc import Callable, Mapping
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from torch import Tensor

from .adapter import NativeVecEnv, WrappedVecEnv
from .blueprint import blueprint_for
from .off_policy import SharedDqnPolicy, SharedSacPolicy
from .on_policy import MaskableSharedPolicy, SharedPolicy
from .recipe import Recipe
from .twins import MaskableTwinBuffer, TwinBuffer

_REPLAY_BYTES = 500_000_000
_REPLAY_STEPS = 100_000


def _falling(start: float) -> Callable[[float], float]:
    return lambda remaining: start * max(remaining, 0.02)


def _quicken_critic(policy: Any, pace: float) -> None:
    """Stable-Baselines3 gives all parameters one rate, so the critic's is set before each step."""
    optimiser = policy.optimizer
    optimiser.param_groups[0]["params"] = list(policy.network.parameters())
    optimiser.add_param_group({"params": list(policy.critic.parameters())})

    def set_rate(*_: Any) -> None:
        of_network, of_critic = optimiser.param_groups
        of_critic["lr"] = pace * of_network["lr"]

    optimiser.register_step_pre_hook(set_rate)


def new_model(recipe: Recipe, envs: NativeVecEnv | WrappedVecEnv) -> BaseAlgorithm:
    """Return an untrained model with the shared network."""
    keys = recipe.model_dump(include={"width", "layers", "ignore", "horizons", "covers", "starts"})
    blueprint = blueprint_for(envs.shape, **keys)
    common: dict[str, Any] = {
        "env": envs,
        "learning_rate": _falling(recipe.learning_rate),
        "gamma": recipe.gamma,
        "policy_kwargs": {"shape": envs.shape, "blueprint": blueprint},
        "device": "cpu",
    }
    if recipe.algo in ("sac", "dqn"):
        room = _REPLAY_BYTES // (8 * sum(envs.shape.layout.sizes))
        common |= {"buffer_size": min(room, _REPLAY_STEPS), "batch_size": recipe.minibatch}
        if recipe.algo == "sac":
            return SAC(SharedSacPolicy, ent_coef=recipe.entropy, **common)
        return DQN(
            SharedDqnPolicy, train_freq=1, target_update_interval=50 * envs.num_envs, **common
        )
    common["policy_kwargs"]["critic"] = recipe.value_weight > 0
    masked = recipe.algo == "maskable-ppo"
    model = (MaskablePPO if masked else PPO)(
        MaskableSharedPolicy if masked else SharedPolicy,  # type: ignore[arg-type]
        n_steps=recipe.rollout,
        batch_size=min(recipe.minibatch, recipe.rollout * envs.num_envs),
        n_epochs=recipe.epochs,
        gae_lambda=recipe.gae_lambda,
        clip_range=recipe.clip_range,
        ent_coef=recipe.entropy,
        vf_coef=recipe.value_weight,
        rollout_buffer_class=MaskableTwinBuffer if masked else TwinBuffer,
        rollout_buffer_kwargs=recipe.model_dump(
            include={"twins", "standardise", "ranks", "unseen_steps"}
        ),
        **common,
    )
    if recipe.critic_pace != 1.0 and recipe.value_weight > 0:
        _quicken_critic(model.policy, recipe.critic_pace)
    return model


def state_of(model: BaseAlgorithm) -> dict[str, Tensor]:
    """Return the weights and the optimisers' moments by name."""
    tensors: dict[str, Tensor] = {}
    for part, state in model.get_parameters().items():
        if part.endswith("optimizer"):
            state = {
                f"{index}/{name}": value
                for index, moments in state["state"].items()
                for name, value in moments.items()
            }
        tensors |= {f"{part}/{name}": value for name, value in state.items()}
    return tensors


def restore(model: BaseAlgorithm, tensors: Mapping[str, Tensor]) -> None:
    """Undo `state_of`."""
    parameters = model.get_parameters()
    for key, tensor in tensors.items():
        part, *index, name = key.split("/")
        target = (
            parameters[part]["state"].setdefault(int(index[0]), {}) if index else parameters[part]
        )
        target[name] = torch.clone(tensor)
    model.set_parameters(parameters)  # type: ignore[arg-type]
