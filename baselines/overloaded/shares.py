"""The rule that leaves all the work to the apportionment of the `shares` form."""

import numpy as np

from noma_gym.base.arrays import Ints
from noma_gym.base.problem import Solution, one_tier
from noma_gym.base.validation import checked_options
from noma_gym.envs.overloaded.problem import WhmsProblem, to_cell
from noma_gym.envs.overloaded.solution import to_solution
from noma_gym.loop.apportion import pick_by_share
from noma_gym.loop.picking import new_board


def picks_by_demand(problem: WhmsProblem) -> Ints:
    """Return the picks of `demand_shares`."""
    demands, standing = problem.demands[None], to_cell(problem).standing[None]
    board = new_board(demands > 0.0, standing.size, one_tier(demands.size, standing.size, 1))
    shares = 2.0 * demands / max(demands.max(initial=0.0), 1e-300) - 1.0
    pick_by_share(board, np.zeros(1, np.int64), standing, np.ones(1, bool), shares)
    return board.picks[0]


@checked_options
def demand_shares(problem: WhmsProblem) -> Solution:
    """Subcarriers in proportion to the demands."""
    return to_solution(problem, to_cell(problem), picks_by_demand(problem).ravel(), None)
