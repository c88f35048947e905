"""Energy for a given assignment: the step's solver, and the paper's nested Algorithms 2 and 3."""

import math

from noma_gym.base.arrays import Bools, Ints
from noma_gym.base.jit import kernel
from noma_gym.base.numerics import LN2
from noma_gym.base.problem import Solution, given_assignment, given_picks, to_picks
from noma_gym.base.validation import Positive, checked_options
from noma_gym.envs.hetnet.barrier import centre, mean_gap
from noma_gym.envs.hetnet.links import noise_heard
from noma_gym.envs.hetnet.newton import Work, evaluate, lock_index, new_work, take_step
from noma_gym.envs.hetnet.power import (
    FINAL_GAP,
    START_GAP,
    STARTS,
    STEPS_PER_ATTEMPT,
    allocate,
    follow_order,
    guess,
    keep_limits,
    next_gap,
)
from noma_gym.envs.hetnet.problem import HetNetProblem, Network, Starts, to_network
from noma_gym.envs.hetnet.solution import to_solution

_MAX_TANGENTS = 300
_MAX_PRICES = 50


@kernel
def touch(network: Network, work: Work) -> tuple[float, float]:
    """Fix α and β at the current energies, and return the sum-rate in nats and the energy there."""
    links, totals = work.links, evaluate(network, work, True)
    for n in range(len(links.size)):
        for link in range(links.size[n]):
            sinr = links.gain[n, link] * links.energy[n, link] / noise_heard(links, n, link)
            work.beta[n, link] = math.log1p(sinr) - work.alpha[n, link] * math.log(sinr)
    return totals


@kernel
def solve_subproblem(
    network: Network, work: Work, weight: float, price: float
) -> tuple[float, float]:
    """Maximise the bound on the sum-rate less price × energy, and return those two."""
    num_links, length, promise = work.links.size.sum(), 0.5, 1.0
    totals = evaluate(network, work, False)
    centre(work.barrier, START_GAP)
    for _ in range(2 * STEPS_PER_ATTEMPT):
        gap = next_gap(work, length, min(promise, 1.0), num_links)
        length, promise = take_step(network, work, weight, price, gap)
        totals = evaluate(network, work, False)
        if length == 0.0 or (mean_gap(work.barrier) < FINAL_GAP and promise < 1e-10):
            break
    return totals


def _dinkelbach(network: Network, work: Work, weight: float, tolerance: float) -> int:
    """Algorithm 2. Returns its number of iterations."""
    price, count, surplus = 0.0, 0, math.inf
    while surplus > tolerance and count < _MAX_PRICES:
        sum_rate, energy = solve_subproblem(network, work, weight, price)
        surplus, price, count = (
            (sum_rate - price * energy) / LN2,
            max(sum_rate / energy, 0),
            count + 1,
        )
    return count


def run_nested(network: Network, picks: Ints, work: Work, tolerance: float) -> dict[str, float]:
    """Algorithm 3. The step's solver first decides which rate targets must be given up."""
    if not allocate(network, work, picks, 1):
        return {"tangents": 0, "dinkelbach": 0}
    work.flips[:] = 0
    work.barrier.on[lock_index(work, 0, 0) :] = False
    guess(network, work, 0)
    counts, gee = [], -math.inf
    for _ in range(_MAX_TANGENTS):
        reordered = follow_order(network, work)
        sum_rate, energy = touch(network, work)
        before, gee = gee, sum_rate / energy / LN2
        if abs(gee - before) <= tolerance and not reordered:
            break
        counts.append(_dinkelbach(network, work, work.links.size.sum() / sum_rate, tolerance))
    keep_limits(network, work)
    return {"tangents": len(counts), "dinkelbach": sum(counts) / len(counts)}


class Powering:
    """The step's energy for any number of assignments of one problem."""

    def __init__(self, problem: HetNetProblem) -> None:
        self.network, self.quotas = to_network(problem), problem.quotas
        self._work = new_work(self.network, self.quotas.places)

    def __call__(self, assignment: Bools, starts: int = STARTS) -> Solution:
        picks = to_picks(assignment, self.quotas.places)
        steps = allocate(self.network, self._work, picks, starts)
        return to_solution(self.network, picks, self._work.links, newton=steps)


def powered(problem: HetNetProblem, assignment: Bools, starts: int = STARTS) -> Solution:
    """Return the step's energy for an assignment that keeps the quotas."""
    return Powering(problem)(assignment, starts)


@checked_options
def power(problem: HetNetProblem, *, starts: Starts = STARTS) -> Solution:
    """Locally optimal energy for the problem's assignment, as the step allocates it."""
    return powered(problem, given_assignment(problem.assignment), starts)


@checked_options
def nested(problem: HetNetProblem, *, tolerance: Positive = 1e-3) -> Solution:
    """The same by the paper's loops. `iterations` has the tangents, and the prices per tangent."""
    network, picks = to_network(problem), given_picks(problem.assignment, problem.quotas.places)
    work = new_work(network, picks.shape[1])
    counts = run_nested(network, picks, work, tolerance)
    return to_solution(network, picks, work.links, **counts)
