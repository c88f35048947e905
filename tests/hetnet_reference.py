"""The HetNet's equations in plain NumPy."""

import numpy as np
import pytest


def by_station(problem, energy):
    return (np.arange(len(problem.gains))[:, None] == problem.cell) @ energy


def strengths_and_peers(problem, energy):
    """Equation (8), and for each pair of users whether they share a station."""
    own = problem.gains[problem.cell, np.arange(len(energy))]
    others = np.arange(len(problem.gains))[:, None] != problem.cell
    heard = (problem.gains * by_station(problem, energy)[:, None] * others[..., None]).sum(axis=0)
    return own / (heard + problem.noise_j), (problem.cell[:, None] == problem.cell)[..., None]


def rates_of(problem, energy):
    strength, peers = strengths_and_peers(problem, energy)
    share = (strength > strength[:, None]) + problem.sic_residual * (strength < strength[:, None])
    within = (share * peers * energy).sum(axis=1)
    return np.log2(1 + energy * strength / (1 + within * strength)).sum(axis=1)


def check_solution(problem, solution):
    energy, on = solution.power, problem.available_energy_j >= problem.circuit_energy_j
    spent = by_station(problem, energy).sum(axis=1) + problem.circuit_energy_j * on
    assert (
        np.isfinite(energy).all() and (energy >= 0).all() and not energy[~solution.assignment].any()
    )
    assert (spent <= problem.available_energy_j * (1 + 1e-12)).all()
    assert (energy.sum(axis=0) <= problem.max_subcarrier_energy_j).all()
    problem.replace(assignment=solution.assignment)  # Checks the quotas.
    np.testing.assert_allclose(solution.rates, rates_of(problem, energy), rtol=1e-7, atol=1e-12)
    assert solution.value == pytest.approx(solution.rates.sum() / max(spent.sum(), 1e-300))


def check_energy_order(problem, solution):
    """Constraint (19h)."""
    strength, peers = strengths_and_peers(problem, solution.power)
    both = solution.assignment & solution.assignment[:, None] & peers
    assert not (
        both
        & (strength > strength[:, None] * (1 + 1e-12))
        & (solution.power > solution.power[:, None])
    ).any()
