"""What a user writes to add an environment: one world, in plain NumPy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from noma_gym.base.errors import check_size
from noma_gym.base.plugins import own_or
from noma_gym.base.settings import PowerSettings
from noma_gym.base.validation import MAX_LINKS, Count, Positive, Subcarriers, Users
from noma_gym.loop.layout import Feature
from noma_gym.loop.simulator import Metric


class Settings(PowerSettings):
    """The settings of a user's environment. A subclass adds fields and changes defaults."""

    num_users: Users = Field(4, description="How many users there are")
    num_subcarriers: Subcarriers = Field(4, description="How many subcarriers there are")
    max_users_per_subcarrier: Count = Field(1, description="1 is orthogonal access")
    max_power_w: Positive = Field(1.0, description="The station's power budget")
    power: Annotated[Any, own_or("equal")] = Field(
        "equal", description="An equal split, or a function of the problem and the assignment"
    )

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        check_size("num_users × num_subcarriers", self.num_users * self.num_subcarriers, MAX_LINKS)
        return self


class Environment(ABC):
    """One world that poses a problem in each slot, and scores the answer.

    `register_env` gives it the vector form, the action forms, evaluation and training.

    Attributes:
        settings_type: `Settings` or a subclass of it.
        features: What `observe` returns, in the order of the flat observation.
        metrics: The keys of `info` that tables show.
        baselines: Policies by name, each a function from `problem()` to an assignment. The first
            is the reference for agents.
        terminates: Whether the last slot ends the task, as opposed to cutting it short.
        settings: This environment's checked settings.
    """

    settings_type: ClassVar[type[Settings]] = Settings
    features: ClassVar[tuple[Feature, ...]] = ()
    metrics: ClassVar[tuple[Metric, ...]] = ()
    baselines: ClassVar[Mapping[str, Callable[..., Any]]] = {}
    terminates: ClassVar[bool] = False

    def __init__(self, settings: Any) -> None:
        self.settings = settings

    @abstractmethod
    def begin(self, rng: np.random.Generator) -> None:
        """Start an episode. Draw all randomness from `rng`."""

    @abstractmethod
    def observe(self) -> Mapping[str, Any]:
        """Return each feature by name, in its scope's shape and within its limits."""

    @abstractmethod
    def advance(
        self, rng: np.random.Generator, assignment: np.ndarray, power_w: np.ndarray
    ) -> tuple[float, Mapping[str, Any]]:
        """Play one slot, move on to the next, and return the reward and the `info`.

        `assignment` and `power_w` are users × subcarriers, and keep the quota and the budget.
        `rng` is new in each slot, so what one slot draws cannot change the next one's numbers.
        """

    def problem(self) -> Any:
        """Return what a scheduler is told: by default, the features as attributes."""
        return SimpleNamespace(**{name: np.array(each) for name, each in self.observe().items()})
