"""What a family provides to become an environment."""

from abc import ABC, abstractmethod
from typing import Annotated, Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import ConfigDict, Field

from noma_gym.arrays import Bools, Floats, Ints
from noma_gym.envs.layout import Layout
from noma_gym.errors import check_size
from noma_gym.problem import Problem
from noma_gym.validation import MAX_TABLE, Checked, Count, Plain

Info = dict[str, Any]
EpisodeLength = Annotated[Count, Field(le=10**9)]
Flag = Annotated[bool, Plain]


class Settings(Checked):
    """The settings that every environment has."""

    model_config = ConfigDict(title="setting")

    action: Literal["assignment", "scores", "sequential"] = Field(
        "assignment", description="The action form"
    )
    bound: Flag = Field(True, description="Whether `info` holds the bound")
    episode_length: EpisodeLength = Field(20, description="Slots in an episode")


class Metric(NamedTuple):
    """A key of `info` that evaluation reports."""

    key: str
    heading: str
    scale: float = 1.0
    """What a table multiplies the value by."""
    over_episode: Literal["mean", "last"] = "mean"


S = TypeVar("S", bound=Settings)


class Dynamics(ABC, Generic[S]):
    """A batch of worlds that pose problems and score the picks that answer them.

    Methods take `rows`, a mask of the environments to act on, and leave the others untouched.
    All randomness comes from `streams`, in an order that no action may change.
    """

    settings_type: ClassVar[type[Settings]]
    kind: ClassVar[str]
    """The kind of problem posed."""
    metrics: ClassVar[tuple[Metric, ...]]
    main_baselines: ClassVar[tuple[str, ...]]
    """What is compared by default. The first is the reference for agents."""
    terminates: ClassVar[bool] = False
    """Whether the last slot ends the task, as opposed to cutting it short."""

    def __init__(self, settings: S, num_envs: int, layout: Layout, places: int) -> None:
        links = layout.num_users * layout.num_subcarriers
        check_size("num_envs × users × subcarriers", num_envs * links, MAX_TABLE)
        self.settings = settings
        self.num_envs = num_envs
        self.layout = layout
        self.places = places
        """How many users a subcarrier can hold."""
        self.streams = np.zeros((num_envs, 1), dtype=np.uint64)
        self.slots = np.zeros(num_envs, dtype=np.int64)
        """How many slots of its episode each environment has finished."""
        self.observations = np.zeros((num_envs, sum(layout.sizes)), dtype=np.float32)
        self.present = np.ones((num_envs, layout.num_users), dtype=bool)
        """Which users may be picked."""

    @abstractmethod
    def begin(self, rows: Bools) -> None:
        """Start new episodes and write their first observations."""

    @abstractmethod
    def advance(self, rows: Bools, picks: Ints) -> tuple[Floats, Info]:
        """Score the picks, move to the next slot and write its observations.

        Returns the rewards and `info` in new arrays with a row for each environment, zero outside
        `rows`. `slots` already counts the slot being scored.
        """

    @abstractmethod
    def problem(self, row: int) -> Problem:
        """Return what one environment asks now, in arrays of its own."""
