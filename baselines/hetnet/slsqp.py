"""Energy for a given assignment by SciPy's SLSQP, to check the compiled solver against.

It works on log energies with analytic gradients. The decoding order is fixed for a run, and the
run is repeated from its answer while that implies another order.
"""

from typing import Any

import numpy as np

from noma_gym.base.arrays import Floats
from noma_gym.base.problem import Solution, given_assignment
from noma_gym.base.validation import checked_options
from noma_gym.envs.hetnet.problem import HetNetProblem

_MAX_ORDERS = 4
_MARGIN = 1e-5


class _Model:
    """The links of an assignment, as dense matrices."""

    def __init__(self, problem: HetNetProblem) -> None:
        self.problem = problem
        spendable = problem.available_energy_j - problem.circuit_energy_j
        self.circuit = problem.circuit_energy_j[spendable >= 0].sum()
        self.user, self.carrier = np.nonzero(
            problem.assignment & (spendable > 0)[problem.cell, None]
        )
        station = problem.cell[self.user]
        heard = problem.gains[station, self.user[:, None], self.carrier[:, None]] / problem.noise_j
        self.gain = np.diag(heard)
        together, same = self.carrier[:, None] == self.carrier, station[:, None] == station
        self.outside = heard * (together & ~same)
        self.peers = together & same & ~np.eye(len(station), dtype=bool)
        self.of_user = (np.arange(len(problem.cell))[:, None] == self.user).astype(float)
        senders, carriers = np.unique(station), np.unique(self.carrier)
        self.limits = np.vstack([
            (senders[:, None] == station) / spendable[senders, None],
            (carriers[:, None] == self.carrier) / problem.max_subcarrier_energy_j,
        ])  # fmt: skip
        self.stronger = np.zeros_like(self.peers)
        self.coupling = self.outside

    def adopt_order(self, energy: Floats) -> bool:
        """Take the order that the energies imply, and return whether it is new."""
        rank = (self.gain / (1 + self.outside @ energy)).argsort(kind="stable").argsort()
        stronger = self.peers & (rank > rank[:, None])
        changed, self.stronger = (stronger != self.stronger).any(), stronger
        within = np.where(stronger, 1.0, self.peers * self.problem.sic_residual)
        self.coupling = self.outside + self.gain[:, None] * within
        return bool(changed)

    def rates(self, energy: Floats) -> tuple[Floats, Floats]:
        """Return the users' bit/s/Hz, and their Jacobian in the log energies."""
        noise = 1 + self.coupling @ energy
        total = noise + self.gain * energy
        slopes = (
            self.coupling * (1 / total - 1 / noise)[:, None] + np.diag(self.gain / total)
        ) * energy
        return self.of_user @ np.log2(total / noise), self.of_user @ slopes / np.log(2)

    def optimise(self, energy: Floats) -> Floats:
        """Return the best energies for the current order."""
        from scipy.optimize import minimize  # slow to import

        weak, strong = np.nonzero(self.stronger)
        order = np.eye(len(energy))[weak] - np.eye(len(energy))[strong]
        wanted = self.of_user.any(axis=1) & (self.problem.min_rates > 0)
        latest: dict[bytes, Any] = {}

        def at(log_energy: Floats) -> Any:
            if log_energy.tobytes() not in latest:
                latest.clear()
                latest[log_energy.tobytes()] = np.exp(log_energy), *self.rates(np.exp(log_energy))
            return latest[log_energy.tobytes()]

        def objective(log_energy: Floats) -> tuple[float, Floats]:
            energy, rates, slopes = at(log_energy)
            spent = energy.sum() + self.circuit
            return np.log(spent / rates.sum()), energy / spent - slopes.sum(axis=0) / rates.sum()

        def values(log_energy: Floats) -> Floats:
            energy, rates, _ = at(log_energy)
            above = (rates - self.problem.min_rates)[wanted]
            return np.concatenate([above, order @ log_energy, 1 - self.limits @ energy]) - _MARGIN

        def jacobian(log_energy: Floats) -> Floats:
            energy, _, slopes = at(log_energy)
            return np.vstack([slopes[wanted], order, -self.limits * energy])

        top = np.log(self.problem.max_subcarrier_energy_j)
        result = minimize(
            objective,
            np.log(energy),
            jac=True,
            method="SLSQP",
            bounds=[(min(top, np.log(energy.min())) - 20, top)] * len(energy),
            constraints={"type": "ineq", "fun": values, "jac": jacobian},
            options={"maxiter": 300, "ftol": 1e-6},
        )
        return np.exp(result.x)


@checked_options
def slsqp(problem: HetNetProblem) -> Solution:
    """A local optimum if SLSQP finds one. It has no rule for targets that cannot be met."""
    assignment = given_assignment(problem.assignment)
    model, table = _Model(problem), np.zeros(assignment.shape)
    energy = np.zeros(len(model.gain))
    if model.gain.any():
        energy += 0.1 / model.limits.sum(axis=1).max()
        for attempt in range(_MAX_ORDERS):
            if not model.adopt_order(energy) and attempt:
                break
            energy = model.optimise(energy)
        energy /= max((model.limits @ energy).max(), 1.0)
        model.adopt_order(energy)
    rates = model.rates(energy)[0]
    table[model.user, model.carrier] = energy
    gee = float(rates.sum() / (energy.sum() + model.circuit)) if rates.any() else 0.0
    met = bool((rates >= problem.min_rates).all())
    return Solution(gee, None, assignment.copy(), table, rates, met)
