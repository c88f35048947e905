"""The proven optimum, and the exact power for a given selection."""

from dataclasses import replace

from noma_gym.base.jit import kernel
from noma_gym.base.problem import Answers, Solution, given_picks
from noma_gym.base.validation import NodeLimit, checked_options
from noma_gym.envs.noma.optimum import NODE_LIMIT, Search, branch_and_bound, new_search
from noma_gym.envs.noma.power import OPTIMAL, allocate, new_links
from noma_gym.envs.noma.problem import NomaProblem, to_cell
from noma_gym.envs.noma.solution import to_solution

from .batches import Sheet, enter, new_sheet, take_up


@checked_options
def optimal(problem: NomaProblem, *, node_limit: NodeLimit = NODE_LIMIT) -> Solution:
    """The optimum. If `node_limit` ends the search, the best found and a valid bound."""
    search = new_search(to_cell(problem), problem.places, node_limit)
    bound = branch_and_bound(search, node_limit)
    return to_solution(problem, search.links, bound)


@kernel
def _solve_all(sheet: Sheet, search: Search) -> None:
    for row in range(len(sheet.cnr)):
        take_up(sheet, row)
        branch_and_bound(search, NODE_LIMIT)
        enter(sheet, row, search.links)


def optimal_batch(problems: NomaProblem) -> Answers:
    """`optimal` for a batch."""
    sheet = new_sheet(problems)
    _solve_all(sheet, new_search(sheet.cell, problems.places))
    return sheet.answers()


@checked_options
def power(problem: NomaProblem) -> Solution:
    """The exact optimal power for the problem's assignment, as the step allocates it."""
    picks = given_picks(problem.assignment, problem.places)
    links = new_links(*picks.shape)
    allocate(to_cell(problem), picks, OPTIMAL, links)
    return replace(to_solution(problem, links), assignment=problem.assignment.copy())
