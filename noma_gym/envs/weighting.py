"""The users' weights in a weighted sum-rate: drawn for each slot, or given."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from noma_gym.base.arrays import Floats, Observations
from noma_gym.base.errors import InputError
from noma_gym.base.jit import inline
from noma_gym.base.streams import Stream, uniform
from noma_gym.base.validation import Numbers, spread

UserWeights = Annotated[
    Numbers, Field(description="random (drawn for each slot), equal, or one number for each user")
]


def fixed_weights(setting: Any, num_users: int) -> Floats:
    """Return each user's weight, or none if they are drawn."""
    if setting == "random":
        return np.zeros(0)
    if isinstance(setting, str) and setting != "equal":
        raise InputError(
            f"weights should be random, equal or a number for each user, not {setting!r}"
        )
    weights = spread("weights", 1.0 if setting == "equal" else setting, users=num_users)
    if not weights.any():
        raise InputError("weights are all zero")
    return weights


@inline
def draw_weights(stream: Stream, fixed: Floats, weights: Floats) -> None:
    """They are drawn even if they are fixed, so that a seed gives the same channels either way."""
    for user in range(len(weights)):
        drawn = uniform(stream)
        weights[user] = fixed[user] if len(fixed) else drawn


@inline
def show_weights(weights: Floats, shown: Observations) -> None:
    """Write each weight over the largest."""
    largest = 1e-300
    for weight in weights:
        largest = max(largest, weight)
    for user in range(len(weights)):
        shown[user] = weights[user] / largest
