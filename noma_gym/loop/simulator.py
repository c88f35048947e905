"""What a family provides to become an environment."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import ConfigDict, Field

from noma_gym.base.arrays import Bools, Ints, Record
from noma_gym.base.errors import check_size
from noma_gym.base.problem import Problem, Quotas
from noma_gym.base.validation import MAX_TABLE, Checked, Count, Flag
from noma_gym.loop.layout import Layout

Info = dict[str, Any]
EpisodeLength = Annotated[Count, Field(le=10**9, description="Slots in an episode")]
FormName = Literal["assignment", "scores", "sequential"]


class Settings(Checked):
    """The settings that every environment has."""

    model_config = ConfigDict(title="setting")

    action: FormName = Field("assignment", description="The action form")
    bound: Flag = Field(True, description="Whether `info` holds the bound, where one exists")
    episode_length: EpisodeLength = 20


class Metric(NamedTuple):
    """A key of `info` that evaluation reports."""

    key: str
    heading: str
    scale: float = 1.0
    """What a table multiplies the value by."""
    over_episode: Literal["mean", "last"] = "mean"


SHARE_OF_BOUND = Metric("share_of_bound", "Share of the slot's bound, %", 100.0)

S = TypeVar("S", bound=Settings)


class Simulator(ABC, Generic[S]):
    """A batch of worlds that pose problems and score the picks that answer them.

    Methods take `rows`, a mask of the environments to act on, and leave the others untouched.
    All randomness comes from `streams`, in an order that no action may change. Kernels are bound
    to the arrays held here, so arrays are changed in place, and none is a view of another: a
    pickle or a copy would part them.
    """

    settings_type: ClassVar[type[Settings]]
    kind: ClassVar[str]
    """The kind of problem posed."""
    metrics: ClassVar[tuple[Metric, ...]]
    main_baselines: ClassVar[tuple[str, ...]]
    """What is compared by default. The first is the reference for agents."""
    painter: ClassVar[str]
    """The `module:name` of the function that draws an environment."""
    terminates: ClassVar[bool] = False
    """Whether the last slot ends the task, as opposed to cutting it short."""

    def __init__(self, settings: S, num_envs: int, layout: Layout, quotas: Quotas) -> None:
        check_size("num_envs × the observation's size", num_envs * sum(layout.sizes), MAX_TABLE)
        self.settings = settings
        self.num_envs = num_envs
        self.layout = layout
        self.quotas = quotas
        self.state: list[np.ndarray] = []
        """Every array that has a row for each environment. Oracles copy a world through it."""
        self.streams = self.zeros(1, dtype=np.uint64)
        self.slots = self.zeros(dtype=np.int64)
        """How many slots of its episode each environment has finished."""
        self.observations = self.zeros(sum(layout.sizes), dtype=np.float32)
        self.present = self.zeros(layout.num_users, dtype=bool)
        """Which users may be picked."""
        self.present[:] = True
        self.rewards = self.zeros()
        self.info: dict[str, np.ndarray] = {}
        """What the latest slot reported, with a row for each environment."""

    def zeros(self, *shape: int, dtype: type = np.float64) -> Any:
        """Return a new part of `state`, with a row of this shape for each environment."""
        check_size(
            "the size of a table for all environments", self.num_envs * math.prod(shape), MAX_TABLE
        )
        self.state.append(np.zeros((self.num_envs, *shape), dtype=dtype))
        return self.state[-1]

    def report(self, kind: Callable[..., Record], **arrays: np.ndarray) -> Record:
        """Return a named tuple for kernels to fill, and show it in `info`.

        A field that is not in `arrays` is one number for each environment.
        """
        fields: tuple[str, ...] = kind._fields  # type: ignore[attr-defined]
        report: Any = kind(
            **{name: self.zeros() for name in fields if name not in arrays}, **arrays
        )
        hidden = () if self.settings.bound else ("bound", "share_of_bound")
        self.info |= {key: rows for key, rows in report._asdict().items() if key not in hidden}
        return report

    @abstractmethod
    def begin(self, rows: Bools) -> None:
        """Start new episodes and write their first observations."""

    @abstractmethod
    def advance(self, rows: Bools, picks: Ints) -> None:
        """Score the picks into `rewards` and `info`, then write the next slot's observations.

        `slots` already counts the slot being scored.
        """

    @abstractmethod
    def problem(self, row: int) -> Problem:
        """Return what one environment asks now, in arrays of its own."""
