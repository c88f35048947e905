"""The arrays that hold a batch of worlds. Every stage keeps its state in them."""

import math
from typing import Any, Generic, TypeVar

import numpy as np

from noma_gym.base.errors import check_size
from noma_gym.base.settings import Settings
from noma_gym.base.validation import MAX_TABLE

S = TypeVar("S", bound=Settings, covariant=True)


class Worlds(Generic[S]):
    """The state of a batch, with a row for each environment.

    All randomness comes from `streams`, in an order that no action may change. Kernels are bound
    to the arrays held here, so arrays are changed in place, and none is a view of another: a
    pickle or a copy would part them.
    """

    def __init__(self, settings: S, num_envs: int, num_users: int, num_subcarriers: int) -> None:
        self.settings = settings
        self.num_envs, self.num_users, self.num_subcarriers = num_envs, num_users, num_subcarriers
        self.state: list[np.ndarray] = []
        """Every array that has a row for each environment. Snapshots and oracles copy it."""
        self.constants: list[Any] = []
        """Large objects that never change, which copies of the batch share."""
        self.keys = self.zeros(dtype=np.uint64)
        """The number from which each environment's episode is drawn."""
        self.streams = self.zeros(1, dtype=np.uint64)
        self.slots = self.zeros(dtype=np.int64)
        """How many slots of its episode each environment has finished."""

    def zeros(self, *shape: int, dtype: Any = np.float64) -> Any:
        """Return a new part of `state`, with a row of this shape for each environment."""
        check_size(
            "the size of a table for all environments", self.num_envs * math.prod(shape), MAX_TABLE
        )
        self.state.append(np.zeros((self.num_envs, *shape), dtype=dtype))
        return self.state[-1]

    def generator(self, row: int, *purpose: int) -> np.random.Generator:
        """Return a generator for Python code that depends on the episode and `purpose` alone."""
        return np.random.default_rng(np.random.SeedSequence(int(self.keys[row]), spawn_key=purpose))
