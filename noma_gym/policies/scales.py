"""Showing a model its observations on the scale that it was trained on."""

import copy
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym.base.errors import InputError
from noma_gym.policies.host import Host

_WAY_ON = (
    "Attach the statistics with model.set_env(VecNormalize.load(path, envs)), or give the wrappers "
    "that it was trained behind. A command takes such a model as file.py:name"
)


def _wrappers_of_training(normaliser: Any) -> list[str]:
    try:
        return Host(normaliser.venv).observation_wrappers
    except InputError:  # They are in other processes.
        return []


def _was_on_another_scale(model: Any, space: spaces.Box) -> bool:
    """Read the traces that training leaves in a Stable-Baselines3 model."""
    own, last = getattr(model, "observation_space", space), getattr(model, "_last_obs", None)
    if last is None and hasattr(model, "rollout_buffer"):  # `load` with an environment clears it.
        return own != space or model._last_original_obs is not None
    return own != space or (
        last is not None and not np.all((last >= space.low) & (last <= space.high))
    )


def normaliser_for(model: Any, host: Host) -> Any:
    """Return the `VecNormalize` that must be applied for a model, or None.

    Raises:
        ValueError: If it was trained on a scale that cannot be restored.
    """
    normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
    if "VecNormalize" in host.observation_wrappers:
        return None
    if normaliser is not None and normaliser.norm_obs:
        if host.observation_wrappers != (then := _wrappers_of_training(normaliser)):
            raise InputError(
                "the model's own VecNormalize is applied for it, so the wrappers that change the "
                f"observation should be those of its training, {then}, not "
                f"{host.observation_wrappers}"
            )
        return copy.copy(normaliser)  # Without its environments.
    shape = getattr(getattr(model, "observation_space", None), "shape", None)
    space = host.first.form.layout.space()
    in_doubt = normaliser is None and not host.observation_wrappers and shape == space.shape
    if in_doubt and _was_on_another_scale(model, space):
        raise InputError(
            "the model was trained on observations of another scale, as VecNormalize or "
            f"NormalizeObservation gives, and would misread the environment's own. {_WAY_ON}"
        )
    return None
