"""What a family provides to become an environment."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints, Record
from noma_gym.base.errors import check_size
from noma_gym.base.jit import Bound
from noma_gym.base.problem import Problem, Quotas
from noma_gym.base.settings import Settings
from noma_gym.base.solving import solve
from noma_gym.base.validation import MAX_TABLE
from noma_gym.base.worlds import Worlds
from noma_gym.loop.layout import Layout
from noma_gym.loop.power import Limits, PowerStage, count_scaled, enforce

Info = dict[str, Any]


class Metric(NamedTuple):
    """A key of `info` that evaluation reports."""

    key: str
    heading: str
    scale: float = 1.0
    """What a table multiplies the value by."""
    over_episode: Literal["mean", "last"] = "mean"
    of_reward: bool = False
    """Whether it compares with a bound on the built-in reward, which holds for no other."""


SHARE_OF_BOUND = Metric("share_of_bound", "Share of the slot's bound, %", 100.0, of_reward=True)

S = TypeVar("S", bound=Settings)


class Simulator(Worlds[S], ABC):
    """A batch of worlds that pose problems and score the picks that answer them.

    Methods take `rows`, a mask of the environments to act on, and leave the others untouched.
    """

    settings_type: ClassVar[type[Settings]]
    kind: ClassVar[str]
    """The kind of problem posed."""
    metrics: tuple[Metric, ...]
    user_rates: Metric | None = None
    """The key of `info` with a rate for each user, if users stay; its heading is the unit."""
    rewards_are: ClassVar[Mapping[str, str]] = {}
    """What each built-in value of the setting `reward` pays; under "" if there is only one."""
    main_baselines: ClassVar[tuple[str, ...]]
    """What is compared by default. The first is the reference for agents."""
    painter: ClassVar[str]
    """The `module:name` of the function that draws an environment."""
    terminates = False
    """Whether the last slot ends the task, as opposed to cutting it short."""
    baselines: ClassVar[Mapping[str, Callable[..., Any]]] = {}
    """Functions of the problem that are policies here, besides the methods of its kind."""
    own_forms: ClassVar[Mapping[str, Any]] = {}
    """The action forms that only this family has, by name."""
    compiled = True
    """Whether `advance` runs no code of the user's, and so may run in threads."""
    baselines_form: ClassVar[str] = ""
    """The action form in which built-in policies play, unless the user names a form or a power."""
    usual_remark: ClassVar[str] = ""
    """What a table says of every policy that is not marked as distributed."""
    usual_power: ClassVar[str] = "power by the solver"
    """What a table says of a policy that got its power from `power_for`."""

    def __init__(self, settings: S, num_envs: int, layout: Layout, quotas: Quotas) -> None:
        check_size("num_envs × the observation's size", num_envs * sum(layout.sizes), MAX_TABLE)
        super().__init__(settings, num_envs, layout.num_users, layout.num_subcarriers)
        self.layout = layout
        self.quotas = quotas
        self.observations = self.zeros(sum(layout.sizes), dtype=np.float32)
        self.present = self.zeros(layout.num_users, dtype=bool)
        """Which users may be picked."""
        self.present[:] = True
        self.rewards = self.zeros()
        self.info: dict[str, np.ndarray] = {}
        """What the latest slot reported, with a row for each environment."""
        self.power: PowerStage | None = None
        """The power stage, if the agent or a user's function sets the power."""
        self.schemes, self.num_schemes = np.zeros((0, 0), dtype=np.int64), 0
        """Where an action form leaves each user's coding scheme, if the link has any."""

    def limit_power(self, limits: Limits) -> Floats:
        """Declare the limits of a family in which power is a decision.

        Returns the watts that `advance` must use, environments × users × subcarriers, or an empty
        array if it is to allocate them by its own rule.
        """
        self.limits = limits
        if not getattr(self.settings, "power_is_given", False):
            return np.zeros((0, 0, 0))
        asked, granted = (self.zeros(self.num_users, self.num_subcarriers) for _ in range(2))
        scaled = self.info["scaled_links"] = self.zeros(dtype=np.int64)
        self.power = PowerStage(limits, asked, granted, scaled, np.zeros(limits.budgets.shape[1]))
        self._enforce, self._count = Bound(enforce, self.power), Bound(count_scaled, self.power)
        return granted

    def grant_power(self, rows: Bools, picks: Ints) -> int:
        """Bring the power that was asked for within the limits. Returns how many links lost any."""
        self._enforce(rows)
        self.trim_power(rows, picks)
        return self._count(rows)

    def trim_power(self, rows: Bools, picks: Ints) -> None:
        """Lower the granted power to keep any rule that `Limits` cannot state."""

    def power_for(self, row: int, assignment: Bools) -> Floats:
        """Return the step's usual power for an assignment."""
        return solve(self.problem(row).model_copy(update={"assignment": assignment}), "power").power

    def return_text(self) -> str:
        """Return what a slot's reward is, to end a sentence."""
        return self.rewards_are.get(self.settings.reward or "", "its reward")

    def notes(self) -> list[str]:
        """Return the sentences that every table of results under these settings must carry."""
        return []

    def memory(self) -> Any:
        """Return a copy of whatever state lies outside the arrays of `state`."""

    def recall(self, memory: Any) -> None:
        """Go back to what `memory` returned."""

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
