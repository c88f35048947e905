"""One Newton step on the convex subproblem, (29) and (36) of the paper, in log energies.

It maximises Σ (α · log SINR + β) − price · energy. Links interact only within a subcarrier, so the
Hessian is a small block for each. Rate targets and batteries span subcarriers and join the blocks
through a system with one row per user and station, so the work is linear in the subcarriers.

The constraints are numbered: users' targets, stations' energy, subcarriers' caps, then for each
place its order of energy (19h), and last its order of strength (8), where that is locked.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints, buffers
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import simd_log, simd_log1p
from noma_gym.envs.hetnet.barrier import Barrier, advance, linearise, new_barrier
from noma_gym.envs.hetnet.links import (
    Links,
    circuit_energy,
    has_stronger,
    new_links,
    noise_heard,
    outside_noise,
    spendable,
)
from noma_gym.envs.hetnet.problem import Network

MARGIN = 1e-4
"""How far inside each constraint the solver aims, so that its answer is inside."""
_LONGEST_STEP = 2.0


class Work(NamedTuple):
    """The solver's buffers. Tables are subcarriers × places, and × places again."""

    links: Links
    barrier: Barrier
    floor: Floats
    """Each station's least energy on a link: an SNR too small to matter."""
    alpha: Floats
    beta: Floats
    slopes: Floats
    """The gradient of each link's log SINR."""
    lock_slopes: Floats
    factors: Floats
    """The Cholesky factors of the blocks."""
    columns: Floats
    """The gradients of the shared constraints in each block, solved with its factor."""
    column_row: Ints
    num_columns: Ints
    step: Floats
    shared: Floats
    shared_step: Floats
    flips: Ints
    per_user: Floats
    per_station: Floats
    best_user: Ints
    best_energy: Floats
    best_targets: Bools
    """The best answer over the starts so far, and the targets that it keeps."""


def new_work(network: Network, places: int) -> Work:
    """Return the buffers for problems of one size."""
    users, stations, subcarriers = len(network.home), len(network.circuit), network.cnr.shape[1]
    shape, shared = (subcarriers, places), users + stations
    return buffers(
        Work,
        shape,
        links=new_links(*shape),
        barrier=new_barrier(users, shared + subcarriers * (1 + 2 * places)),
        floor=np.zeros(stations),
        **{name: np.zeros((*shape, places)) for name in ("slopes", "lock_slopes", "factors")},
        columns=np.zeros((subcarriers, 2 * places, places)),
        column_row=np.zeros((subcarriers, 2 * places), dtype=np.int64),
        num_columns=np.zeros(subcarriers, dtype=np.int64),
        shared=np.zeros((shared, shared)),
        shared_step=np.zeros(shared),
        flips=np.zeros(subcarriers, dtype=np.int64),
        per_user=np.zeros(users),
        per_station=np.zeros(stations),
        best_user=np.zeros(subcarriers * places, dtype=np.int64),
        best_energy=np.zeros(subcarriers * places),
        best_targets=np.zeros(users, dtype=bool),
    )


@inline
def cap_index(work: Work, n: int) -> int:
    """The number of subcarrier n's cap."""
    return len(work.shared) + n


@inline
def order_index(work: Work, n: int, link: int) -> int:
    """The number of a link's constraint (19h), or of its floor if it is its station's strongest."""
    return len(work.shared) + len(work.step) + n * work.step.shape[1] + link


@inline
def lock_index(work: Work, n: int, link: int) -> int:
    """The number of the constraint that keeps a link weaker than the one before it."""
    return order_index(work, n, link) + work.step.size


@inline
def _evaluate_lock(work: Work, n: int, link: int) -> None:
    links, slopes = work.links, work.lock_slopes[n, link]
    weak, strong = outside_noise(links, n, link), outside_noise(links, n, link - 1)
    ratio = links.gain[n, link - 1] / strong * weak / links.gain[n, link]
    work.barrier.value[lock_index(work, n, link)] = math.log(ratio) - MARGIN
    for other in range(links.size[n]):
        heard = links.coupling[n, link, other] / weak - links.coupling[n, link - 1, other] / strong
        outside = links.station[n, other] != links.station[n, link]
        slopes[other] = heard * links.energy[n, other] * outside


@kernel
def evaluate(network: Network, work: Work, tangent: bool) -> tuple[float, float]:
    """Set the constraints' values, and return the bound on the sum-rate and the energy spent.

    With `tangent`, α and β are first moved to touch the true rates here: (23) and (24).
    """
    links, value, num_users = work.links, work.barrier.value, len(network.home)
    sum_rate = energy_spent = 0.0
    for user in range(num_users):
        value[user] = -network.targets[user] - MARGIN
    for station in range(len(network.circuit)):
        value[num_users + station] = 1.0 - MARGIN
        work.per_station[station] = 1.0 / spendable(network, station)
        energy_spent += circuit_energy(network, station)
    for n in range(len(links.size)):
        total = 0.0
        for link in range(links.size[n]):
            energy, station = links.energy[n, link], links.station[n, link]
            inverse = 1.0 / noise_heard(links, n, link)
            for other in range(links.size[n]):
                work.slopes[n, link, other] = (
                    -links.coupling[n, link, other] * links.energy[n, other] * inverse
                )
            work.slopes[n, link, link] = 1.0
            sinr = links.gain[n, link] * energy * inverse
            if tangent:
                work.alpha[n, link], rate = sinr / (1.0 + sinr), simd_log1p(sinr)
            else:
                rate = work.alpha[n, link] * simd_log(sinr) + work.beta[n, link]
            value[links.user[n, link]] += rate
            value[num_users + station] -= energy * work.per_station[station]
            below = (
                links.energy[n, link - 1] if has_stronger(links, n, link) else work.floor[station]
            )
            value[order_index(work, n, link)] = simd_log(energy / below) - MARGIN
            if work.barrier.on[lock_index(work, n, link)]:
                _evaluate_lock(work, n, link)
            sum_rate += rate
            total += energy
        value[cap_index(work, n)] = 1.0 - MARGIN - total / network.cap
        energy_spent += total
    return sum_rate, energy_spent


@inline
def _factor(matrix: Floats, size: int) -> None:
    """Cholesky in place on the lower triangle, with the diagonal inverted."""
    for row in range(np.uint64(size)):
        for column in range(row + np.uint64(1)):
            total = matrix[row, column]
            for inner in range(column):
                total -= matrix[row, inner] * matrix[column, inner]
            if column < row:
                matrix[row, column] = total * matrix[column, column]
            else:
                matrix[row, row] = 1.0 / math.sqrt(max(total, 1e-14 * matrix[row, row]))


@inline
def _solve_lower(factor: Floats, vector: Floats, size: int) -> None:
    for row in range(np.uint64(size)):
        total = vector[row]
        for inner in range(row):
            total -= factor[row, inner] * vector[inner]
        vector[row] = total * factor[row, row]


@inline
def _solve_upper(factor: Floats, vector: Floats, size: int) -> None:
    for row in range(size - 1, -1, -1):
        solved = vector[row] = vector[row] * factor[row, row]
        for inner in range(np.uint64(row)):
            vector[inner] -= factor[row, inner] * solved


@inline
def _dot(first: Floats, second: Floats, size: int) -> float:
    total = 0.0
    for index in range(np.uint64(size)):
        total += first[index] * second[index]
    return total


@inline
def _add_term(work: Work, n: int, slopes: Floats, force: float, stiffness: float) -> None:
    """Add force · slopes to a block's right-hand side, and stiffness · slopes² to its matrix."""
    for row in range(np.uint64(work.links.size[n])):
        work.step[n, row] += force * slopes[row]
        for column in range(row + np.uint64(1)):
            work.factors[n, row, column] += stiffness * slopes[row] * slopes[column]


@inline
def _build_block(network: Network, work: Work, n: int, weight: float, price: float) -> None:
    links, barrier, matrix, side = work.links, work.barrier, work.factors[n], work.step[n]
    size, cap, per_cap = links.size[n], cap_index(work, n), 1.0 / network.cap
    for row in range(size):
        station, energy = links.station[n, row], links.energy[n, row]
        shared, per_station = len(network.home) + station, work.per_station[station]
        for column in range(row):
            matrix[row, column] = 0.0
        held = barrier.multiplier[shared] * per_station + barrier.multiplier[cap] * per_cap
        matrix[row, row] = energy * (weight * price + held) + 1e-9
        side[row] = -energy * (weight * price + barrier.force[shared] * per_station)
    _add_term(
        work, n, links.energy[n], -barrier.force[cap] * per_cap, barrier.stiffness[cap] * per_cap**2
    )
    for link in range(size):
        user, alpha, slopes = links.user[n, link], work.alpha[n, link], work.slopes[n, link]
        # Minus the Hessian of a log SINR is diag(p) − p pᵀ, for the shares p of its interference.
        curvature, force = (
            alpha * (weight + barrier.multiplier[user]),
            alpha * (weight + barrier.force[user]),
        )
        slopes[link] = 0.0
        _add_term(work, n, slopes, force, -curvature)
        for other in range(size):
            matrix[other, other] -= curvature * slopes[other]
        slopes[link] = 1.0
        order, lock = order_index(work, n, link), lock_index(work, n, link)
        side[link] += force + barrier.force[order]
        matrix[link, link] += barrier.stiffness[order]
        if has_stronger(links, n, link):
            side[link - 1] -= barrier.force[order]
            matrix[link - 1, link - 1] += barrier.stiffness[order]
            matrix[link, link - 1] -= barrier.stiffness[order]
        if barrier.on[lock]:
            _add_term(
                work, n, work.lock_slopes[n, link], barrier.force[lock], barrier.stiffness[lock]
            )


@inline
def _list_columns(work: Work, n: int) -> None:
    """Write the gradients of the targets and batteries that touch subcarrier n."""
    links, size, count = work.links, work.links.size[n], 0
    for link in range(size):
        user, station = links.user[n, link], links.station[n, link]
        if work.barrier.on[user]:
            for other in range(size):
                work.columns[n, count, other] = work.alpha[n, link] * work.slopes[n, link, other]
            work.column_row[n, count] = user
            count += 1
        if not has_stronger(links, n, link):
            for other in range(size):
                own = links.energy[n, other] * (links.station[n, other] == station)
                work.columns[n, count, other] = -own * work.per_station[station]
            work.column_row[n, count] = work.barrier.num_elastic + station
            count += 1
    work.num_columns[n] = count


@inline
def _join_block(work: Work, n: int) -> None:
    """Eliminate a block's energies from the shared system."""
    size, factor = work.links.size[n], work.factors[n]
    _factor(factor, size)
    _solve_lower(factor, work.step[n], size)
    for column in range(work.num_columns[n]):
        solved, row = work.columns[n, column], work.column_row[n, column]
        _solve_lower(factor, solved, size)
        work.shared_step[row] += _dot(solved, work.step[n], size)
        for earlier in range(column + 1):
            other = work.column_row[n, earlier]
            work.shared[max(row, other), min(row, other)] += _dot(
                solved, work.columns[n, earlier], size
            )


@inline
def _finish_block(network: Network, work: Work, n: int) -> float:
    """Solve for a block's step and its constraints' changes. Returns the step's curvature."""
    links, change, step, size = work.links, work.barrier.change, work.step[n], work.links.size[n]
    for column in range(work.num_columns[n]):
        pull = work.shared_step[work.column_row[n, column]]
        for link in range(size):
            step[link] -= pull * work.columns[n, column, link]
    curvature = _dot(step, step, size)
    _solve_upper(work.factors[n], step, size)
    change[cap_index(work, n)] = -_dot(links.energy[n], step, size) / network.cap
    for link in range(size):
        change[order_index(work, n, link)] = step[link] - (
            step[link - 1] if has_stronger(links, n, link) else 0.0
        )
        if work.barrier.on[lock_index(work, n, link)]:
            change[lock_index(work, n, link)] = _dot(work.lock_slopes[n, link], step, size)
    return curvature


@kernel
def take_step(
    network: Network, work: Work, weight: float, price: float, gap: float
) -> tuple[float, float]:
    """Step from the point last evaluated, with the objective scaled by `weight`.

    Returns the share of the Newton step taken, and about twice the gain that a full one promises.
    """
    links, barrier, size = work.links, work.barrier, len(work.shared)
    linearise(barrier, gap)
    for row in range(size):
        for column in range(row):
            work.shared[row, column] = 0.0
        work.shared[row, row] = 1.0 / barrier.stiffness[row] if barrier.on[row] else 1.0
        work.shared_step[row] = 0.0
    for n in range(len(links.size)):
        _build_block(network, work, n, weight, price)
        _list_columns(work, n)
        _join_block(work, n)
    _factor(work.shared, size)
    _solve_lower(work.shared, work.shared_step, size)
    _solve_upper(work.shared, work.shared_step, size)
    for row in range(size):
        barrier.change[row] = work.shared_step[row] / barrier.stiffness[row]
    promise = largest = 0.0
    for n in range(len(links.size)):
        promise += _finish_block(network, work, n)
        for link in range(links.size[n]):
            largest = max(largest, abs(work.step[n, link]))
    if not math.isfinite(promise):
        return 0.0, 0.0
    length = advance(barrier, gap, min(_LONGEST_STEP / largest, 1.0))
    for n in range(len(links.size)):
        for link in range(links.size[n]):
            links.energy[n, link] *= math.exp(length * work.step[n, link])
    return length, promise
