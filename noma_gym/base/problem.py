"""What every family's problems and solutions share."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.errors import InputError
from noma_gym.base.jit import kernel
from noma_gym.base.validation import Checked, numbers

IDLE = -1
"""An empty place in `picks`.

Inside the package an assignment is held as picks: a row per subcarrier that lists its users first
and is padded with IDLE.
"""
PROOF_TOLERANCE = 1e-9


class Problem(Checked):
    """One scheduling decision, in SI units. Tables are users × subcarriers."""

    kind: ClassVar[str]
    variant: ClassVar[str] = ""
    """Its name in `registry.VARIANTS`, if it has other methods than the rest of its kind."""
    rate_unit: ClassVar[str]

    @property
    def objective_text(self) -> str:
        """What a solution's value is, with its unit."""
        raise NotImplementedError


class RadioProblem(Problem):
    """A problem with what the shared stages know. No solver needs these; each is None if off.

    Attributes:
        past_gains: The latest `history` reports of the gains, the newest first.
        queues_bits: Users × deadline: waiting bits by slots left, the most urgent first.
        link: With `delivery="nr"`: the `menu` of schemes, and what is `known` of each user's link.
    """

    past_gains: Any = None
    queues_bits: Any = None
    link: Any = None


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer to a problem.

    Attributes:
        value: The objective reached.
        bound: A proven limit on the best objective, or None if the method proves none.
        assignment: Who is on which subcarrier; booleans, users × subcarriers.
        power: Watts, users × subcarriers.
        rates: Each user's rate, in the unit of the problem's family.
        feasible: Whether every rate target is met. A `min_power` answer that misses one has an
            infinite value, and an infinite bound if no answer can meet them all. Under the other
            objectives of a NOMA problem, both are zero instead.
        iterations: How many rounds an iterative method took, by the name of its loop.
    """

    value: float
    bound: float | None
    assignment: Bools
    power: Floats
    rates: Floats
    feasible: bool = True
    iterations: dict[str, float] = field(default_factory=dict)

    @property
    def proven(self) -> bool:
        """Whether the bound shows the value to be optimal, to a relative 1e-9."""
        if self.bound is None or math.isinf(self.bound):
            return self.bound == self.value
        return abs(self.bound - self.value) <= PROOF_TOLERANCE * abs(self.bound)


class Quotas(NamedTuple):
    """How many users a subcarrier can hold, and how many subcarriers a user."""

    places: int
    """On one subcarrier, over all tiers."""
    tiers: Ints
    """Each user's tier."""
    per_tier: int
    per_user: int


def one_tier(num_users: int, num_subcarriers: int, places: int) -> Quotas:
    """Return the quotas of a single cell, where a user may have every subcarrier."""
    return Quotas(places, np.zeros(num_users, dtype=np.int64), places, num_subcarriers)


def checked_quotas(assignment: Bools, quotas: Quotas, name: str = "assignment") -> Bools:
    """Return an assignment if it keeps the quotas on each user and on each tier."""
    held = assignment.sum(axis=1)
    if held.max(initial=0) > quotas.per_user:
        raise InputError(
            f"{name} gives user {held.argmax()} {held.max()} subcarriers, "
            f"but a user may have {quotas.per_user}"
        )
    for tier in np.unique(quotas.tiers):
        counts = assignment[quotas.tiers == tier].sum(axis=0)
        if counts.max() > quotas.per_tier:
            raise InputError(
                f"{name} puts {counts.max()} users of one tier on subcarrier {counts.argmax()}, "
                f"but at most {quotas.per_tier} may share one"
            )
    return assignment


def checked_assignment(name: str, value: Any, shape: tuple[int, ...], quota: int) -> Bools:
    """Return a users × subcarriers table of booleans with at most `quota` in each column."""
    is_mask = isinstance(value, np.ndarray) and value.dtype == bool
    table = value if is_mask else numbers(name, value)
    if table.shape != shape:
        raise InputError(
            f"{name} should have the shape {shape}, users × subcarriers, not {table.shape}"
        )
    assignment = table == 1
    if np.count_nonzero(table) != np.count_nonzero(assignment):
        raise InputError(f"{name} should hold only 0 and 1")
    counts = assignment.sum(axis=0)
    if counts.max() > quota:
        raise InputError(
            f"{name} puts {counts.max()} users on subcarrier {counts.argmax()}, "
            f"but at most {quota} may share one"
        )
    return assignment


@kernel
def _list_users(assignment: Bools, picks: Ints, counts: Ints) -> None:
    if picks.shape[1] == 1:  # Without branches, which is much faster on wide tables.
        for user in range(len(assignment)):
            row = assignment[user]
            for n in range(len(counts)):
                counts[n] = max(counts[n], (user + 1) & -np.int64(row[n]))
        for n in range(len(counts)):
            picks[n, 0] = counts[n] - 1
        return
    for user in range(len(assignment)):
        for n in range(assignment.shape[1]):
            if assignment[user, n] and counts[n] < picks.shape[1]:
                picks[n, counts[n]] = user
                counts[n] += 1


class Answers(NamedTuple):
    """A policy's answers to a batch of problems, with a row for each."""

    picks: Ints
    power: Floats | None = None
    """None if it only picks users."""
    schemes: Ints | None = None
    """Each user's coding scheme. None leaves them to the outer loop."""


def to_picks(assignment: Bools, places: int) -> Ints:
    """Return the picks of an assignment that has at most `places` users on a subcarrier."""
    picks = np.full((assignment.shape[1], places), IDLE, dtype=np.int64)
    _list_users(np.ascontiguousarray(assignment), picks, np.zeros(len(picks), dtype=np.int64))
    return picks


@kernel
def mark_picks(picks: Ints, table: np.ndarray) -> None:
    """Set the picked links to 1 in zeroed environments × users × subcarriers."""
    for env in range(len(picks)):
        for n in range(picks.shape[1]):
            for user in picks[env, n]:
                if user != IDLE:
                    table[env, user, n] = 1


def to_assignment(picks: Ints, num_users: int) -> Bools:
    """Return the users × subcarriers table that `picks` stand for, or one for each of a batch."""
    batch = np.ascontiguousarray(picks if picks.ndim == 3 else picks[None])
    tables = np.zeros((len(batch), num_users, batch.shape[1]), dtype=bool)
    mark_picks(batch, tables)
    return tables if picks.ndim == 3 else tables[0]


def given_assignment(assignment: Bools | None) -> Bools:
    """Return the assignment that a problem must bring for a power method."""
    if assignment is None:
        raise InputError(
            "this method allocates power only, so the problem needs the key 'assignment': "
            "0 or 1 for each user (row) and subcarrier (column)"
        )
    return assignment


def given_picks(assignment: Bools | None, places: int) -> Ints:
    """Return the picks of `given_assignment`."""
    return to_picks(given_assignment(assignment), places)
