"""The action forms: the ways to say which users go on which subcarriers."""

import reprlib
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from noma_gym.base.arrays import Bools, Floats, Ints, Observations
from noma_gym.base.errors import InputError
from noma_gym.base.jit import Bound
from noma_gym.base.problem import IDLE, mark_picks, to_assignment
from noma_gym.loop import picking
from noma_gym.loop.apportion import pick_by_share
from noma_gym.loop.layout import Feature
from noma_gym.loop.power import from_levels, to_levels
from noma_gym.loop.simulator import Simulator


class Plan(NamedTuple):
    """What a scheduler wants in every environment of a batch."""

    picks: Ints
    """Environments × subcarriers × places."""
    power: Floats
    """Environments × users × subcarriers. Empty unless the action form is `power`."""
    weights: Floats
    """Environments × users. Empty unless the action form is `weights`."""
    schemes: Ints
    """Environments × users; −1 leaves one to the outer loop. Empty unless actions hold them."""


class ActionForm(ABC):
    """Turns a batch's actions into picks, and a scheduler's plan into actions."""

    space: spaces.Space
    steps_per_slot = 1
    _pick: Bound
    power: Floats | None = None
    """The watts that the latest actions ask for, in a form that sets them."""
    num_schemes = 0
    """How many coding schemes an action can choose from for each user."""
    remark = ""
    """What a table must say of a scheduler that plays in this form."""

    def __init__(self, simulator: Simulator) -> None:
        self.layout = simulator.layout
        self.num_envs = simulator.num_envs
        self.num_users = self.layout.num_users
        self.highest = self.num_users
        """The largest entry of a discrete action."""
        self.num_places = self.layout.num_subcarriers * simulator.quotas.places
        self.board = picking.new_board(
            simulator.present, self.layout.num_subcarriers, simulator.quotas
        )
        self.dropped = np.zeros(self.num_envs, dtype=np.int64)
        """How many picks of the latest step broke a rule."""
        self.turns = np.zeros(self.num_envs, dtype=np.int64)
        """How many steps of the current slot each environment has taken."""
        self.state = [self.board.picks, self.board.held, self.dropped, self.turns]

    def new_plan(self) -> Plan:
        """Return a plan that serves nobody, with room for what this form needs."""
        picks, nothing = np.full_like(self.board.picks, IDLE), np.zeros((0, 0))
        return Plan(picks, np.zeros((0, 0, 0)), nothing, nothing.astype(np.int64))

    def _box(self, name: str, size: int) -> spaces.Box:
        """Boxes of two forms can be equal, so each carries its form's name into saved models."""
        space = spaces.Box(-1.0, 1.0, (size,), dtype=np.float32)
        vars(space)["action_form"] = name
        return space

    def checked(self, actions: Any, leading: tuple[int, ...]) -> np.ndarray:
        """Return actions with the `leading` axes as a row per environment, if all are legal."""
        shape = (*leading, *(self.space.shape or ()))
        whole = not isinstance(self.space, spaces.Box)
        low, high = (0.0, float(self.highest)) if whole else (-1.0, 1.0)
        try:
            array = np.asarray(actions)
        except ValueError:
            array = np.asarray(None)
        if array.shape == shape and array.dtype.kind in ("iu" if whole else "iuf"):
            rows = np.array(array, dtype=np.int64 if whole else np.float64, order="C")
            rows = rows.reshape(self.num_envs, -1)
            if picking.all_within(rows, low, high):
                return rows
            found = f"it holds {rows[~((rows >= low) & (rows <= high))][0]}"
        elif array.dtype.kind in "biuf":
            found = f"it has the shape {array.shape} and the type {array.dtype}"
        else:
            found = f"it is {reprlib.repr(actions)}"
        raise InputError(
            f"the action should have the shape {shape} and hold "
            f"{'integers' if whole else 'numbers'} from {low:g} to {high:g}, but {found}"
        )

    def decode(self, actions: np.ndarray, rows: Bools) -> Bools:
        """Enter checked actions on the board, and return the rows whose picks are complete."""
        self._pick(rows, actions)
        return rows

    @abstractmethod
    def encode(self, plan: Plan) -> np.ndarray:
        """Return the action with which each environment follows the plan."""

    @abstractmethod
    def masks(self) -> Bools:
        """Return each environment's flat mask of useful choices."""

    def clear(self, rows: Bools) -> None:  # noqa: B027
        """Forget the picks of a slot that is over."""

    def view(self, observations: Observations) -> Observations:
        """Return the world's observations with what this form adds; the same array if nothing."""
        return observations

    def _choices(self, picks: Ints) -> Ints:
        return np.where(picks == IDLE, self.num_users, picks).reshape(self.num_envs, -1)


class Assignment(ActionForm):
    """A user for each place of each subcarrier; the number of users stands for idle."""

    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator)
        self.space = spaces.MultiDiscrete(np.full(self.num_places, self.num_users + 1))
        self._pick = Bound(picking.pick_listed, self.board, self.dropped)

    def encode(self, plan: Plan) -> np.ndarray:
        return self._choices(plan.picks)

    def masks(self) -> Bools:
        masks = np.ones((self.num_envs, self.num_places, self.num_users + 1), dtype=bool)
        masks[..., :-1] = self.board.present[:, None]
        return masks.reshape(self.num_envs, -1)


class Scores(ActionForm):
    """A score for each link, users × subcarriers flattened; the best positive ones are picked."""

    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator)
        size = self.num_users * self.layout.num_subcarriers
        self.space = self._box("scores", size)
        order = np.empty((2, size), dtype=np.int64)
        self._pick = Bound(picking.pick_by_score, self.board, self.dropped, order)

    def encode(self, plan: Plan) -> np.ndarray:
        picked = to_assignment(plan.picks, self.num_users).reshape(self.num_envs, -1)
        return np.where(picked, 1, -1).astype(np.float32)

    def masks(self) -> Bools:
        return np.repeat(self.board.present, self.layout.num_subcarriers, axis=1)


class Power(Scores):
    """A level of power for each link, as `from_levels` reads it. It is also the link's score."""

    power: Floats

    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator)
        self.space = self._box("power", self.num_users * self.layout.num_subcarriers)
        self.power = np.zeros((self.num_envs, *self.layout.shape("link")))
        self._limits = simulator.limits
        if not np.isfinite(self._limits.link).all():
            raise InputError("action='power' needs a limit on power: a budget or a cap on links")
        self._convert = Bound(from_levels, self._limits, self.board.picks, self.power)

    def new_plan(self) -> Plan:
        return super().new_plan()._replace(power=np.zeros_like(self.power))

    def decode(self, actions: np.ndarray, rows: Bools) -> Bools:
        self._pick(rows, actions.copy())
        self._convert(rows, actions)
        return rows

    def encode(self, plan: Plan) -> np.ndarray:
        levels = to_levels(plan.power, self._limits).reshape(self.num_envs, -1)
        # Silence lies inside the box, where a network that imitates it can reach it.
        return np.where(levels > 0.0, levels, -0.5).astype(np.float32)


class Sequential(ActionForm):
    """The entries of an `Assignment` action, one a step."""

    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator)
        self.space = spaces.Discrete(self.num_users + 1)
        self.steps_per_slot = self.num_places
        self._per_link = [feature for feature in self.layout.features if feature.scope == "link"]
        added = (
            Feature("picked", "link"),
            Feature("turn", "subcarrier"),
            Feature("place", "cell"),
            Feature("allowed", "user"),
            # A plain network cannot index, so the subcarrier in turn is repeated in one spot.
            *(link._replace(name=f"{link.name}_in_turn", scope="user") for link in self._per_link),
        )
        self.layout = replace(self.layout, features=self.layout.features + added)
        self._pick = Bound(picking.pick_next, self.board, self.dropped, self.turns)

    def decode(self, actions: np.ndarray, rows: Bools) -> Bools:
        self._pick(rows, actions)
        return self.turns == self.num_places

    def encode(self, plan: Plan) -> np.ndarray:
        return self._choices(plan.picks)[np.arange(self.num_envs), self._place_in_turn()]

    def masks(self) -> Bools:
        masks = np.ones((self.num_envs, self.num_users + 1), dtype=bool)
        picking.mask_next(self.board, self._place_in_turn(), masks)
        return masks

    def _place_in_turn(self) -> Ints:
        return self.turns

    def clear(self, rows: Bools) -> None:
        self.board.picks[rows] = IDLE
        self.board.held[rows] = 0
        self.turns[rows] = 0

    def view(self, observations: Observations) -> Observations:
        extended = np.zeros((self.num_envs, sum(self.layout.sizes)), dtype=np.float32)
        extended[:, : observations.shape[1]] = observations
        blocks = self.layout.split(extended)
        places = self.board.picks.shape[2]
        envs = np.arange(self.num_envs)
        subcarriers, place = np.divmod(self._place_in_turn(), places)
        mark_picks(self.board.picks, blocks["picked"])
        blocks["turn"][envs, subcarriers] = 1.0
        blocks["place"][:] = place / places
        blocks["allowed"][:] = Sequential.masks(self)[:, :-1]
        for link in self._per_link:
            blocks[f"{link.name}_in_turn"][:] = blocks[link.name][envs, :, subcarriers]
        return extended


class Shares(ActionForm):
    """A number for each user, from −1 for nothing; subcarriers go in proportion to it plus 1."""

    def __init__(self, simulator: Any) -> None:
        super().__init__(simulator)
        self.space = self._box("shares", self.num_users)
        self._pick = Bound(pick_by_share, self.board, self.dropped, simulator.standing)

    def encode(self, plan: Plan) -> np.ndarray:
        """Only the counts survive: the step chooses which subcarriers."""
        counts = to_assignment(plan.picks, self.num_users).sum(axis=2)
        most = np.maximum(counts.max(axis=1, keepdims=True), 1)
        return (2.0 * counts / most - 1.0).astype(np.float32)

    def masks(self) -> Bools:
        return self.board.present.copy()
