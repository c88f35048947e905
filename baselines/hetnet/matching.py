"""Deferred acceptance, swap matching and the two-stage procedure: Algorithms 1, 4 and 5.

The paper ranks by "a feasible transmit energy matrix" that it does not give. Here a user has one
energy on all subcarriers. A user prefers the subcarrier with the higher rate
at that energy, and a subcarrier the user who needs less energy for its target. Both take account
of the macro station's interference in the second stage, and of no other.
"""

from dataclasses import replace

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.problem import IDLE, Solution, to_assignment, to_picks
from noma_gym.base.validation import checked_options
from noma_gym.envs.hetnet.links import Links, new_links, score, select, spendable
from noma_gym.envs.hetnet.problem import HetNetProblem, Network, to_network
from noma_gym.envs.hetnet.solution import to_solution

from .power import powered

_RATE_TOLERANCE = 1e-12
_GAIN = 1e-9


def strengths(problem: HetNetProblem, macro_energy: Floats) -> Floats:
    """Return each link's gain over noise and the macro station's interference; 0 if unpowered."""
    own = problem.gains[problem.cell, np.arange(len(problem.cell))]
    heard = problem.gains[0] * macro_energy * (problem.cell > 0)[:, None]
    can_send = problem.available_energy_j > problem.circuit_energy_j
    return own / (problem.noise_j + heard) * can_send[problem.cell, None]


@inline
def _keep_best(order: Ints, allowed: Bools, count: int, kept: Bools) -> None:
    for index in order:
        kept[index] = allowed[index] and count > 0
        count -= kept[index]


@kernel
def _defer(wishes: Ints, rankings: Ints, per_subcarrier: int, per_user: int, tables: Bools) -> int:
    hopeful, proposals, held = tables[0], tables[1], tables[2]
    rounds, refused = 0, True
    while refused:
        rounds, refused = rounds + 1, False
        for user in range(len(held)):
            _keep_best(wishes[user], hopeful[user], per_user, proposals[user])
        for n in range(held.shape[1]):
            _keep_best(rankings[:, n], proposals[:, n], per_subcarrier, held[:, n])
            for user in range(len(held)):
                if proposals[user, n] and not held[user, n]:
                    hopeful[user, n], refused = False, True
    return rounds


def deferred_acceptance(
    liking: Floats, cost: Floats, per_subcarrier: int, per_user: int
) -> tuple[Bools, int]:
    """Algorithm 1 on users × subcarriers tables. Returns the stable matching and its rounds.

    Users want high `liking`, and refuse 0; subcarriers want low `cost`.
    """
    tables = np.stack([liking > 0] * 3)
    orders = (-liking).argsort(1, kind="stable"), cost.argsort(0, kind="stable")
    rounds = _defer(*orders, per_subcarrier, per_user, tables)
    return tables[2], rounds


def match_tier(
    problem: HetNetProblem, tier: int, macro_energy: Floats, energies: Floats | None = None
) -> tuple[Bools, int]:
    """Return the stable matching of the macro (0) or the small cells' (1) users, and its rounds.

    With `energies`, both sides rank by the rates at those.
    """
    quotas = problem.quotas
    # At one energy for all of a user's links, its rates rank as its strengths do.
    liking = strengths(problem, macro_energy) * (quotas.tiers == tier)[:, None]
    if energies is not None:
        rates = liking * energies
        return deferred_acceptance(rates, -rates, quotas.per_tier, quotas.per_user)
    need = np.expm1(np.minimum(problem.min_rates, 100.0) * np.log(2.0)) + 1e-12
    cost = need[:, None] / np.maximum(liking, 1e-200)
    return deferred_acceptance(liking, cost, quotas.per_tier, quotas.per_user)


@kernel
def _rates_on(
    network: Network, links: Links, scratch: Links, n: int, m: int, rates: Floats, spent: Floats
) -> None:
    """Set what subcarriers n and m alone give each user and take from each station."""
    scratch.size.fill(0)
    for row in (n, m):
        scratch.size[row] = links.size[row]
        for link in range(links.size[row]):
            user, place = links.user[row, link], link
            while place > 0 and scratch.station[row, place - 1] > network.home[user]:
                scratch.user[row, place] = scratch.user[row, place - 1]
                scratch.station[row, place] = scratch.station[row, place - 1]
                scratch.energy[row, place] = scratch.energy[row, place - 1]
                place -= 1
            scratch.user[row, place], scratch.station[row, place] = user, network.home[user]
            scratch.energy[row, place] = links.energy[row, link]
    score(network, scratch, rates, spent)


@inline
def _may_swap(network: Network, links: Links, n: int, a: int, m: int, b: int) -> bool:
    first, second = links.user[n, a], links.user[m, b]
    allowed = (network.home[first] > 0) == (network.home[second] > 0)
    for link in range(links.size[n]):
        allowed &= links.user[n, link] != second
    for link in range(links.size[m]):
        allowed &= links.user[m, link] != first
    return allowed


@inline
def _blocks(network: Network, links: Links, n: int, m: int, rates: Floats, spent: Floats) -> bool:
    """Definition 13, from rows before and after a swap, and a third of each station's total."""
    blocks = rates[1].sum() > rates[0].sum() + _GAIN
    for row in (n, m):
        blocks &= links.energy[row, : links.size[row]].sum() <= network.cap
    for user in range(rates.shape[1]):
        blocks &= rates[1, user] >= rates[0, user] - _RATE_TOLERANCE
    for station in range(spent.shape[1]):
        extra = spent[1, station] - spent[0, station]
        blocks &= extra <= 1e-15 or spent[2, station] + extra <= spendable(network, station)
    return blocks


@inline
def _exchange(links: Links, n: int, a: int, m: int, b: int, with_energy: int) -> None:
    links.user[n, a], links.user[m, b] = links.user[m, b], links.user[n, a]
    if with_energy:
        links.energy[n, a], links.energy[m, b] = links.energy[m, b], links.energy[n, a]


@kernel
def _swap_all(network: Network, links: Links, scratch: Links, rates: Floats, spent: Floats) -> int:
    """Algorithm 4, once over all pairs of links in a tier.

    The paper leaves open whether energy stays with the place or follows the user: both are tried.
    """
    swaps = 0
    for n in range(len(links.size)):
        for m in range(n):
            _rates_on(network, links, scratch, n, m, rates[0], spent[0])
            for trial in range(2 * links.size[n] * links.size[m]):
                a, b = divmod(trial // 2, links.size[m])
                if not _may_swap(network, links, n, a, m, b):
                    continue
                _exchange(links, n, a, m, b, trial % 2)
                _rates_on(network, links, scratch, n, m, rates[1], spent[1])
                if not _blocks(network, links, n, m, rates, spent):
                    _exchange(links, n, a, m, b, trial % 2)
                    continue
                swaps += 1
                for station in range(spent.shape[1]):
                    spent[2, station] += spent[1, station] - spent[0, station]
                _rates_on(network, links, scratch, n, m, rates[0], spent[0])
    return swaps


def _swapped(problem: HetNetProblem, solution: Solution) -> tuple[Solution, int]:
    """Return a solution after swaps until none blocks, with its energies, and how many it took."""
    network, places = to_network(problem), problem.quotas.places
    users, subcarriers = solution.power.shape
    links, scratch = (new_links(subcarriers, places) for _ in range(2))
    rates, spent = np.zeros((2, users)), np.zeros((3, len(network.circuit)))
    spent[2] = np.bincount(problem.cell, solution.power.sum(axis=1), len(network.circuit))
    columns = np.arange(subcarriers)[:, None]

    def load(assignment: Bools, energy: Floats) -> None:
        select(network, to_picks(assignment, places), links)
        links.energy[:] = energy[links.user, columns]

    load(solution.assignment, solution.power)
    swaps = 0
    while more := _swap_all(network, links, scratch, rates, spent):
        swaps += more
    if not swaps:
        return solution, 0
    picks = np.where(np.arange(places) < links.size[:, None], links.user, IDLE)
    energy = np.zeros((users + 1, subcarriers))
    energy[picks, columns] = links.energy
    load(to_assignment(picks, users), energy)
    return to_solution(network, picks, links), swaps


def _two_stages(problem: HetNetProblem, energies: Floats | None = None) -> Solution:
    macro, macro_rounds = match_tier(problem, 0, np.zeros(problem.gains.shape[2]), energies)
    heard = powered(problem, macro, 1).power.sum(axis=0)
    small, small_rounds = match_tier(problem, 1, heard, energies)
    counts = {"macro_rounds": float(macro_rounds), "small_rounds": float(small_rounds)}
    return replace(powered(problem, macro | small), iterations=counts)


def swaps_at_random_energy(problem: HetNetProblem, rng: np.random.Generator) -> int:
    """Return how many swaps follow when lists and swaps both rest on random feasible energies."""
    quotas, spare = problem.quotas, problem.available_energy_j - problem.circuit_energy_j
    links = np.bincount(problem.cell)[problem.cell] * quotas.per_user
    most = np.minimum(spare[problem.cell] / links, problem.max_subcarrier_energy_j / quotas.places)
    energies = rng.random(problem.gains.shape[1:]) * most.clip(min=0.0)[:, None]
    matched = _two_stages(problem, energies)
    return _swapped(problem, replace(matched, power=energies * matched.assignment))[1]


@checked_options
def da(problem: HetNetProblem) -> Solution:
    """Deferred acceptance for the macro tier, its energy, then the same for the small cells."""
    return _two_stages(problem)


@checked_options
def da_swap(problem: HetNetProblem) -> Solution:
    """Algorithm 5: `da`, then swaps and new energy in turn until no pair blocks."""
    solution = da(problem)
    counts, seen = solution.iterations | {"swaps": 0, "swap_rounds": 0}, set()
    while True:
        seen.add(solution.assignment.tobytes())
        solution, swaps = _swapped(problem, solution)
        counts["swaps"] += swaps
        counts["swap_rounds"] += 1
        # New energy can undo a swap's gain. On such a cycle the swapped energies stand.
        if not swaps or solution.assignment.tobytes() in seen:
            return replace(solution, iterations=counts)
        solution = powered(problem, solution.assignment)


@checked_options
def ofdma(problem: HetNetProblem) -> Solution:
    """`da-swap` with one user of each tier on a subcarrier."""
    return da_swap(problem.model_copy(update={"max_users_per_subcarrier": 1}))
