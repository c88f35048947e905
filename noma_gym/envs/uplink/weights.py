"""The uplink's weights form: the exact search finds users, power and order for given weights."""

from typing import TYPE_CHECKING

import numpy as np

from noma_gym.base.arrays import Bools
from noma_gym.envs.noma.branching import NODE_LIMIT
from noma_gym.envs.noma.weights import ByWeights
from noma_gym.envs.uplink.optimum import best_picks
from noma_gym.envs.uplink.scoring import UplinkScorer

if TYPE_CHECKING:
    from noma_gym.envs.uplink.cell import NomaUplink


class UplinkWeights(ByWeights):
    """A number for each user. The slot is the optimum for the weights (number + 1) / 2."""

    def __init__(self, simulator: "NomaUplink") -> None:
        super().__init__(simulator)
        self._simulator = simulator

    def decode(self, actions: np.ndarray, rows: Bools) -> Bools:
        for row in rows.nonzero()[0].tolist():
            weights = self._simulator.order_weights[row] = 0.5 * (actions[row] + 1.0)
            problem = self._simulator.problem(row)
            wanted = problem.model_copy(update={"weights": weights * self.board.present[row]})
            scorer = UplinkScorer.of(wanted)
            self.board.picks[row] = best_picks(scorer, NODE_LIMIT)[0]
            self.power[row] = scorer.solution(self.board.picks[row]).power
        return rows
