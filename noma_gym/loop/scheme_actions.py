"""Action forms that also hold each user's coding scheme."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym.base.arrays import Bools, Floats, Ints, Observations
from noma_gym.base.errors import InputError
from noma_gym.base.jit import Bound, kernel
from noma_gym.loop import picking
from noma_gym.loop.actions import ActionForm, Plan, Sequential
from noma_gym.loop.layout import Feature
from noma_gym.loop.simulator import Simulator
from noma_gym.radio.adaptation import AUTOMATIC


@kernel
def _read_choices(schemes: Ints, count: int, rows: Bools, actions: Ints) -> None:
    first = actions.shape[1] - schemes.shape[1]
    for env in range(len(rows)):
        for user in range(schemes.shape[1] if rows[env] else 0):
            choice = actions[env, first + user]
            schemes[env, user] = choice if choice < count else AUTOMATIC


@kernel
def _read_levels(schemes: Ints, count: int, rows: Bools, actions: Floats) -> None:
    first = actions.shape[1] - schemes.shape[1]
    for env in range(len(rows)):
        for user in range(schemes.shape[1] if rows[env] else 0):
            share = 0.5 * (actions[env, first + user] + 1.0)
            schemes[env, user] = min(int(share * (count + 1)), count) + AUTOMATIC


@kernel
def _all_below(actions: Ints, sizes: Ints) -> bool:
    inside = True
    for row in actions:
        for entry in range(len(sizes)):
            inside &= row[entry] < sizes[entry]
    return inside


def _as_choices(schemes: Ints, count: int) -> Ints:
    return np.where(schemes == AUTOMATIC, count, schemes)


class WithSchemes(ActionForm):
    """Another form's action, followed by an entry for each user.

    A whole number is a scheme, and the number of schemes stands for the outer loop. A box's range
    is cut into equal parts: the outer loop's, and then each scheme's.
    """

    def __init__(self, inner: ActionForm, simulator: Simulator) -> None:
        vars(self).update(vars(inner))  # The two share one board.
        self._inner, self.num_schemes = inner, simulator.num_schemes
        space: Any = inner.space
        self._own = space.shape[0]
        self._whole = not isinstance(space, spaces.Box)
        if self._whole:
            sizes = [*[self.num_users + 1] * self._own, *[self.num_schemes + 1] * self.num_users]
            self.space, self.highest = spaces.MultiDiscrete(sizes), max(sizes) - 1
            self._sizes = np.array(sizes)
        else:
            self.space = self._box(space.action_form, self._own + self.num_users)
        reader = _read_choices if self._whole else _read_levels
        self._read = Bound(reader, simulator.schemes, self.num_schemes)

    def new_plan(self) -> Plan:
        schemes = np.full((self.num_envs, self.num_users), AUTOMATIC)
        return self._inner.new_plan()._replace(schemes=schemes)

    def checked(self, actions: Any, leading: tuple[int, ...]) -> np.ndarray:
        rows = super().checked(actions, leading)
        if self._whole and not _all_below(rows, self._sizes):
            row, entry = np.argwhere(rows >= self._sizes)[0]
            raise InputError(
                f"the action should have at most {self._sizes[entry] - 1} in its entry {entry}, "
                f"but it holds {rows[row, entry]}"
            )
        return rows

    def decode(self, actions: np.ndarray, rows: Bools) -> Bools:
        self._read(rows, actions)
        return self._inner.decode(actions[:, : self._own].copy(), rows)

    def encode(self, plan: Plan) -> np.ndarray:
        own = self._inner.encode(plan)
        if self._whole:
            return np.hstack([own, _as_choices(plan.schemes, self.num_schemes)])
        levels = 2.0 * (plan.schemes - AUTOMATIC + 0.5) / (self.num_schemes + 1) - 1.0
        return np.hstack([own, levels], dtype=np.float32)

    def masks(self) -> Bools:
        size = self.num_users * (self.num_schemes + 1 if self._whole else 1)
        return np.hstack([self._inner.masks(), np.ones((self.num_envs, size), dtype=bool)])


class InTurn(ActionForm):
    """No choice of users: they take the subcarriers in turn, one on each."""

    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator)
        self.space = spaces.MultiDiscrete([])
        self.remark = "users replaced by the step" * (self.num_users > 1)
        self._pick = Bound(picking.pick_in_turn, self.board, simulator.slots)

    def decode(self, actions: np.ndarray, rows: Bools) -> Bools:
        self._pick(rows)
        return rows

    def encode(self, plan: Plan) -> np.ndarray:
        return np.zeros((self.num_envs, 0), dtype=np.int64)

    def masks(self) -> Bools:
        return np.zeros((self.num_envs, 0), dtype=bool)


class SequentialWithSchemes(Sequential):
    """After the places, a step for each user's scheme. Too high a number is idle, or the loop."""

    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator)
        self._schemes, self.num_schemes = simulator.schemes, simulator.num_schemes
        self.highest = max(self.num_users, self.num_schemes)
        self.space = spaces.Discrete(self.highest + 1)
        self.steps_per_slot += self.num_users
        added = Feature("scheme_turn", "user")
        self.layout = replace(self.layout, features=(*self.layout.features, added))

    def new_plan(self) -> Plan:
        return super().new_plan()._replace(schemes=np.full_like(self._schemes, AUTOMATIC))

    def _place_in_turn(self) -> Ints:
        return np.minimum(self.turns, self.num_places - 1)

    def _users_in_turn(self) -> tuple[Bools, Ints]:
        """Return where a scheme is due, and whose."""
        due = self.turns >= self.num_places
        return due, self.turns[due] - self.num_places

    def decode(self, actions: np.ndarray, rows: Bools) -> Bools:
        due = rows & (self.turns >= self.num_places)
        choices = actions[due, 0]
        self._schemes[due, self.turns[due] - self.num_places] = np.where(
            choices < self.num_schemes, choices, AUTOMATIC
        )
        self._pick(rows & ~due, np.minimum(actions, self.num_users))
        self.turns += due
        self.dropped[due] = 0
        return self.turns == self.steps_per_slot

    def encode(self, plan: Plan) -> np.ndarray:
        actions, (due, users) = super().encode(plan), self._users_in_turn()
        actions[due] = _as_choices(plan.schemes[due, users], self.num_schemes)
        return actions

    def masks(self) -> Bools:
        masks, due = np.zeros((self.num_envs, self.highest + 1), bool), self._users_in_turn()[0]
        masks[:, : self.num_users + 1] = super().masks()
        masks[due] = np.arange(self.highest + 1) <= self.num_schemes
        return masks

    def view(self, observations: Observations) -> Observations:
        extended, (due, users) = super().view(observations), self._users_in_turn()
        self.layout.split(extended)["scheme_turn"][due, users] = 1.0
        return extended
