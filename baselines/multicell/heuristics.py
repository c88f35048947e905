"""The central heuristics. One kernel runs any of them, for one problem or for a batch."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into, sort_descending
from noma_gym.base.problem import Solution, given_assignment
from noma_gym.base.validation import Count, Whole, checked_options
from noma_gym.envs.multicell.links import Links, new_links
from noma_gym.envs.multicell.power import (
    FP,
    FULL,
    ROUNDS,
    WMMSE,
    Update,
    fit_stations,
    full_power,
    iterate,
    new_update,
)
from noma_gym.envs.multicell.problem import MultiCellProblem, Network, to_network, to_tables
from noma_gym.envs.multicell.solution import powered, to_solution

from .search import Trial, improve, new_trial

Rounds = Annotated[Count, Field(le=100_000)]
Kicks = Annotated[Whole, Field(ge=0, le=10_000)]


class Recipe(NamedTuple):
    """Spread power over all subcarriers by a rule, keep what the quotas allow, and refine it."""

    rule: int
    rounds: int
    searches: bool = False
    """Whether local search refines it. If not, the rule starts again on the links kept."""
    kicks: int = 0


SEARCH = Recipe(FP, 20, searches=True)
FULL_POWER = Recipe(FULL, 0)


class Work(NamedTuple):
    """Working space."""

    links: Links
    update: Update
    trial: Trial
    ranking: Ints
    held: Ints
    kicked: Floats


def new_work(network: Network) -> Work:
    """Return the working space for a network."""
    links = new_links(network)
    ranking, held = np.zeros_like(links.order), np.zeros_like(network.cell)
    return Work(links, new_update(links), new_trial(network), ranking, held, np.zeros(len(ranking)))


@inline
def _keep_largest(network: Network, work: Work, table: Floats) -> None:
    """Zero the links for which the quotas leave no room once the larger entries are in."""
    sharing = work.links.load
    sort_descending(table, work.ranking)
    sharing.fill(0.0)
    work.held.fill(0)
    for index in work.ranking:
        user, n = divmod(index, network.num_subcarriers)
        if work.held[user] < network.per_user and sharing[network.cell[user], n] < network.per_cell:
            work.held[user] += 1
            sharing[network.cell[user], n] += 1.0
        else:
            table[index] = 0.0


@inline
def _kick(network: Network, work: Work, table: Floats, kick: int) -> None:
    """Copy an answer, but give one user a subcarrier to itself. Kicks try every link in turn."""
    width = network.num_subcarriers
    lap, user = divmod(kick, len(network.cell))
    n = (user + lap) % width
    for index in range(len(table)):
        work.kicked[index] = 0.0 if index // width == user or index % width == n else table[index]
    work.kicked[user * width + n] = network.user_budgets[user]
    fit_stations(network, work.kicked, work.trial.spent)


@kernel
def allocate(
    network: Network,
    work: Work,
    recipe: Recipe,
    cnr: Floats,
    weights: Floats,
    watts: Floats,
    rows: Bools,
) -> None:
    """Fill flat users × subcarriers of watts. The three tables have a row for each problem."""
    links, trial, update = work.links, work.trial, work.update
    quotas_bind = network.per_user < network.num_subcarriers or network.per_cell < len(network.cell)
    # A move of one link cannot shift power between two, so under a shared budget the rule helps.
    shared = network.per_user > 1 or network.station_budgets[0] < math.inf
    for env in range(len(rows)):
        if not rows[env]:
            continue
        gains, table, rounds = cnr[env], watts[env], recipe.rounds
        table.fill(1.0)
        for stage in range(2 if quotas_bind and not recipe.searches else 1):
            full_power(network, table, trial.spent)
            iterate(network, gains, weights[env], links, update, table, recipe.rule, rounds)
            if quotas_bind and stage == 0:
                for link in range(links.size[0] if recipe.rule == FULL else 0):
                    table[links.spot[link]] = links.gain[link]
                _keep_largest(network, work, table)
        best = -1.0
        for kick in range(-1, recipe.kicks if recipe.searches else -1):
            if kick >= 0:
                _kick(network, work, table, kick)
            start = work.kicked if kick >= 0 else table
            value = improve(network, gains, weights[env], links, trial, start)
            if shared:
                iterate(network, gains, weights[env], links, update, start, recipe.rule, ROUNDS)
                value = improve(network, gains, weights[env], links, trial, start)
            if value > best:
                best = value
                copy_into(table, start)


_ONE_ROW = np.ones(1, dtype=bool)


def follow(recipe: Recipe, problem: MultiCellProblem) -> Solution:
    """Return what a recipe makes of a problem."""
    network, (cnr, weights) = to_network(problem), to_tables(problem)
    work, watts = new_work(network), np.zeros((1, cnr.shape[1]))
    allocate(network, work, recipe, cnr[None], weights[None], watts, _ONE_ROW)
    return to_solution(network, cnr, weights, work.links, watts[0])


@checked_options
def wmmse(problem: MultiCellProblem, *, rounds: Rounds = ROUNDS) -> Solution:
    """WMMSE from full power on all subcarriers, and again on the strongest links."""
    return follow(Recipe(WMMSE, rounds), problem)


@checked_options
def fp(problem: MultiCellProblem, *, rounds: Rounds = ROUNDS) -> Solution:
    """The same by fractional programming."""
    return follow(Recipe(FP, rounds), problem)


@checked_options
def search(problem: MultiCellProblem, *, kicks: Kicks = 0) -> Solution:
    """Local search over subcarriers and powers, after a few rounds of fractional programming.

    Each of the `kicks` gives one user a subcarrier to itself, and searches again from there.
    """
    return follow(SEARCH._replace(kicks=kicks), problem)


@checked_options
def at_full_power(problem: MultiCellProblem) -> Solution:
    """Each user on its best subcarriers, at full power."""
    return follow(FULL_POWER, problem)


@checked_options
def power(problem: MultiCellProblem, *, rounds: Rounds = ROUNDS) -> Solution:
    """WMMSE from full power for the problem's assignment, as in the environment's step."""
    return powered(problem, given_assignment(problem.assignment), WMMSE, rounds)
