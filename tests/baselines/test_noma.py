import itertools

import numpy as np
import pytest
from helpers import cases, drawn, solved_case
from hypothesis import given
from hypothesis import strategies as st
from noma_reference import (
    best_value,
    caps_of,
    check_solution,
    enumerated_optimum,
    rates_of,
    small_problems,
)
from scipy.optimize import minimize

from noma_gym import load_problem, solve
from noma_gym.baselines.noma.gradient import project
from noma_gym.baselines.noma.single_carrier import Carrier, max_f

POLICIES = ["optimal", "jspa", "lddp", "ftpc", "greedy", "scus"]
LOW_SNR = {"cell_radius_m": 1000, "max_power_w": 0.01}


def with_random_assignment(problem, seed):
    rng = np.random.default_rng(seed)
    ranks = rng.random(problem.gains.shape).argsort(axis=0)
    counts = rng.integers(0, problem.places + 2, ranks.shape[1]).clip(max=problem.places)
    return problem.replace(assignment=ranks < counts)


@pytest.mark.parametrize("name", cases("noma"))
def test_case_lies_in_its_range(name):
    problem, solution = solved_case(name)
    check_solution(problem, solution)
    assert solution.proven


@given(small_problems())
def test_optimal_equals_enumeration(keys):
    problem = load_problem(keys)
    solution, best = solve(problem, "optimal"), enumerated_optimum(problem)
    assert solution.value == pytest.approx(best, rel=1e-8)
    assert solution.proven
    assert solve(problem, "optimal", node_limit=1).bound >= best * (1 - 1e-10)


def test_branching_closes_a_duality_gap():
    keys = {"kind": "noma", "noise_w": 1, "subcarrier_bandwidth_hz": 1, "max_power_w": 1}
    keys |= {"gains": [[1.0] * 3, [12.0] * 3], "weights": [1, 0.18], "max_users_per_subcarrier": 1}
    problem = load_problem(keys)
    full = solve(problem, "optimal")
    assert full.proven
    assert full.value == pytest.approx(enumerated_optimum(problem), rel=1e-9)
    assert not solve(problem, "optimal", node_limit=1).proven
    for node_limit in range(1, 12):
        assert solve(problem, "optimal", node_limit=node_limit).bound >= full.value


@given(small_problems(max_users=7, max_subcarriers=5))
def test_every_method_is_feasible_and_under_the_bound(keys):
    problem = load_problem(keys)
    bound = solve(problem, "optimal").bound
    for method in POLICIES:
        solution = solve(problem, method)
        check_solution(problem, solution)
        assert solution.value <= bound * (1 + 1e-12)


@given(small_problems(max_users=8, max_subcarriers=1))
def test_scus_is_optimal_on_one_subcarrier(keys):
    problem = load_problem(keys)
    assert solve(problem, "scus").value == pytest.approx(enumerated_optimum(problem), rel=1e-9)


@given(small_problems(max_users=7, max_subcarriers=5), st.integers(0, 99))
def test_power_methods_agree_with_the_reference(keys, seed):
    problem = with_random_assignment(load_problem(keys), seed)
    selection = [np.flatnonzero(column) for column in problem.assignment.T]
    equal = np.minimum(caps_of(problem), 1 / len(selection))
    for method, limits, tolerance in [
        ("power", problem, 1e-9),
        ("mcpc", problem, 1e-6),
        ("scpc", problem.replace(max_subcarrier_power_w=equal), 1e-9),
    ]:
        solution = solve(problem, method)
        check_solution(problem, solution)
        assert solution.value == pytest.approx(best_value(limits, selection), rel=tolerance)


@pytest.mark.parametrize("settings", [{}, LOW_SNR, LOW_SNR | {"max_subcarrier_power_w": 0.004}])
def test_exact_power_matches_slsqp_on_the_papers_formula(settings):
    for seed, problem in enumerate(
        drawn("NomaWsr-v0", 5, num_users=4, num_subcarriers=3, **settings)
    ):
        problem = with_random_assignment(problem, seed)
        exact, used = solve(problem, "power").value, problem.assignment
        columns = np.nonzero(used)[1] == np.arange(3)[:, None]
        limits = np.append(caps_of(problem) / problem.max_power_w, 1)
        sums = np.vstack([columns, np.ones(used.sum())])

        def loss(shares, problem=problem, used=used, exact=exact):
            power = np.zeros(used.shape)
            power[used] = shares**2 * problem.max_power_w
            return -problem.weights @ rates_of(problem, power) / exact

        found = minimize(
            loss,
            np.full(used.sum(), 0.2),
            method="SLSQP",
            constraints={"type": "ineq", "fun": lambda x, a=sums, b=limits: b - a @ x**2},
            options={"ftol": 1e-12, "maxiter": 500},
        )
        assert -found.fun == pytest.approx(1, abs=1e-5)


@given(small_problems(max_users=3, max_subcarriers=2))
def test_lddp_is_the_best_on_its_grid(keys):
    problem = load_problem(keys)
    best = 0.0
    size = problem.gains.size
    for units in itertools.combinations_with_replacement(range(size + 1), 4):
        power = np.bincount(units, minlength=size + 1)[:size].reshape(problem.gains.shape) / 4
        within_caps = (power.sum(axis=0) <= caps_of(problem)).all()
        if within_caps and (power > 0).sum(axis=0).max() <= problem.places:
            best = max(best, problem.weights @ rates_of(problem, power))
    assert solve(problem, "lddp", levels=4, grid="users").value == pytest.approx(best, rel=1e-9)
    best = max(
        enumerated_optimum(problem.replace(max_subcarrier_power_w=np.array(units) / 4))
        for units in itertools.product(range(5), repeat=problem.gains.shape[1])
        if sum(units) <= 4 and (np.array(units) / 4 <= caps_of(problem)).all()
    )
    assert solve(problem, "lddp", levels=4).value == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("settings", [{}, LOW_SNR])
@pytest.mark.parametrize("quota", [1, 2, 3])
@pytest.mark.parametrize("users", [5, 20])
def test_jspa_is_close_to_lddp(users, quota, settings):
    problems = list(
        drawn("NomaWsr-v0", 30, num_users=users, max_users_per_subcarrier=quota, **settings)
    )
    jspa, lddp = (sum(solve(p, method).value for p in problems) for method in ("jspa", "lddp"))
    assert jspa > 0.992 * lddp


def test_ftpc_splits_power_by_noise_to_the_power_of_its_decay():
    (problem,) = drawn("NomaWsr-v0", 1, max_users_per_subcarrier=3)
    solution = solve(problem, "ftpc")
    shares = solution.assignment * (problem.noise_w / problem.gains) ** 0.4
    np.testing.assert_allclose(solution.power, 0.1 * shares / shares.sum(axis=0))


@pytest.mark.parametrize("weights", [(1, 1), (1, 0.5), (0.5, 1), (1, 0.01), (1, 0.9)])
def test_max_f_finds_the_peak(weights):
    carrier = Carrier(2, np.array([0.0, *weights]), np.array([0.0, 0.5, 0.1]), np.zeros(4))
    depths = np.linspace(0, 1, 10_001)
    values = weights[1] * np.log(depths + 0.1) - weights[0] * np.log(depths + 0.5)
    assert max_f(carrier, 2, 2, 1.0) == pytest.approx(depths[values.argmax()], abs=1e-4)


@given(st.integers(0, 10**6))
def test_projection_meets_its_optimality_condition(seed):
    rng = np.random.default_rng(seed)
    point, caps = rng.random(6) * rng.choice([0.2, 1, 5]), rng.random(6) * rng.choice([0.3, 1])
    projected = point.copy()
    project(projected, caps, 1.0, np.empty(6, dtype=bool))
    assert projected.sum() <= 1 + 1e-12
    assert ((projected >= 0) & (projected <= caps + 1e-15)).all()
    others = rng.random((500, 6)) ** rng.choice([0.1, 3], (500, 6)) * caps
    others /= np.maximum(others.sum(axis=1, keepdims=True), 1)
    assert ((others - projected) @ (point - projected)).max() <= 1e-12
