"""The action form in which the agent weights the users, and the exact solver does the rest."""

from typing import TYPE_CHECKING

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import Bound, kernel
from noma_gym.envs.noma.optimum import NODE_LIMIT, Search, branch_and_bound, new_search
from noma_gym.envs.noma.power import write_power
from noma_gym.envs.noma.problem import Cell
from noma_gym.loop.actions import ActionForm, Plan
from noma_gym.loop.simulator import Simulator

if TYPE_CHECKING:
    from noma_gym.envs.noma.cell import NomaCell


@kernel
def _solve(
    search: Search, known: Floats, picks: Ints, power: Floats, rows: Bools, actions: Floats
) -> None:
    cell = search.cell
    for env in range(len(rows)):
        if not rows[env]:
            continue
        for user in range(len(cell.weights)):
            cell.weights[user] = 0.5 * (actions[env, user] + 1.0)
            for n in range(len(cell.caps)):
                cell.cnr[user, n], power[env, user, n] = known[env, user, n], 0.0
        branch_and_bound(search, NODE_LIMIT)
        write_power(search.links, power[env])
        for n in range(len(cell.caps)):
            for place in range(picks.shape[2]):
                picks[env, n, place] = search.picks[n, place]


class ByWeights(ActionForm):
    """A number for each user, from which a solver finds the users and their power."""

    power: Floats

    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator)
        self.space = self._box("weights", self.num_users)
        self.power = np.zeros((self.num_envs, *self.layout.shape("link")))

    def new_plan(self) -> Plan:
        return super().new_plan()._replace(weights=np.zeros((self.num_envs, self.num_users)))

    def encode(self, plan: Plan) -> np.ndarray:
        largest = np.maximum(plan.weights.max(axis=1, keepdims=True), 1e-300)
        return (2.0 * plan.weights / largest - 1.0).astype(np.float32)

    def masks(self) -> Bools:
        return self.board.present.copy()


class Weights(ByWeights):
    """Users and power are the downlink's optimum for the weights (number + 1) / 2."""

    def __init__(self, simulator: "NomaCell") -> None:
        super().__init__(simulator)
        shape, rules = self.layout.shape("link"), simulator.rules
        cell = Cell(np.zeros(shape), np.zeros(self.num_users), rules.caps, rules.budget)
        search = new_search(cell, simulator.quotas.places)
        self._pick = Bound(_solve, search, simulator.world.known, self.board.picks, self.power)
