import json

import multicell_reference as reference
import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import minimize

from noma_gym import load_problem, solve

TWO_LINKS = {
    "kind": "multicell",
    "gains": [[[3.0], [2.0]], [[2.0], [1.0]]],
    "cell": [0, 1],
    "noise_w": 1,
    "max_user_power_w": 1,
    "max_subcarriers_per_user": 1,
}


def check(problem, solution):
    assert reference.feasible(problem, solution.power)
    assert not solution.power[~solution.assignment].any()
    np.testing.assert_allclose(
        solution.rates, reference.rates(problem, solution.power), 1e-9, 1e-12
    )
    assert solution.value == pytest.approx(reference.value(problem, solution.power))


def test_two_links_by_hand(cli, in_tmp):
    assert solve(TWO_LINKS, "full-power").rates == pytest.approx(np.log2([2, 4 / 3]))
    (in_tmp / "two.json").write_text(json.dumps(TWO_LINKS))
    answer = json.loads(cli("solve", "two.json", "--set", "tolerance=1e-9", "--json"))
    assert (
        answer["power"] == [[1], [0]] and answer["value"] == pytest.approx(2) and answer["proven"]
    )


@given(reference.problems([(1, 1), (5, 1), (4, 3), (9, 4)]))
def test_heuristics_keep_the_limits_and_report_true_rates(problem):
    solutions = {name: solve(problem, name) for name in ("full-power", "wmmse", "fp", "search")}
    kicked, full = solve(problem, "search", kicks=5), solutions["full-power"]
    powered = solve(problem.replace(assignment=full.assignment), "power")
    for solution in (*solutions.values(), kicked, powered):
        check(problem, solution)
    assert kicked.value >= solutions["search"].value
    assert powered.value >= full.value and (powered.assignment == full.assignment).all()


@given(reference.problems([(2, 1), (3, 1), (4, 1), (2, 2), (1, 3), (3, 2)]))
def test_optimal_is_proven_and_no_point_of_a_grid_beats_it(problem):
    best, solution = reference.best_on_a_grid(problem), solve(problem, tolerance=0.02)
    check(problem, solution)
    assert max(best, solution.value) <= solution.bound <= solution.value + 0.02
    assert solve(problem, node_limit=2).bound >= max(best, solution.value)


@given(reference.problems([(3, 1), (4, 1), (2, 2), (3, 2)]))
def test_branching_alone_finds_the_optimum(problem):
    """Local search mostly finds it first, which would hide a bound that cuts it off."""
    from noma_gym.baselines.multicell.optimal import branch_and_bound

    silent = np.zeros(problem.gains.shape[1:])
    found = branch_and_bound(problem, silent, 0.02, 10**7)
    check(problem, found)
    best = max(reference.best_on_a_grid(problem), solve(problem, "search", kicks=6).value)
    assert best <= found.bound <= found.value + 0.02


@pytest.mark.parametrize("method", ["wmmse", "fp"])
@pytest.mark.parametrize("keys", [{}, {"max_station_power_w": 1.3}, {"noma": True}])
def test_iterations_end_where_scipy_finds_no_better_power_nearby(method, keys):
    rng, cell = np.random.default_rng(1), np.array([0, 1, 0, 1])
    gains = rng.exponential(size=(2, 4, 2)) * np.where(np.c_[:2] == cell, 4, 0.3)[..., None]
    sizes = {"gains": gains, "cell": cell, "max_subcarriers_per_user": 2}
    problem = load_problem(TWO_LINKS | sizes | keys | {"weights": [1, 1.2, 1.4, 1.1]})
    solution = solve(problem, method, rounds=5000)
    spent = np.repeat(np.vstack([np.eye(4), np.c_[:2] == cell]), 2, axis=1)
    budgets = [1] * 4 + [keys.get("max_station_power_w", 2)] * 2
    nearby = minimize(
        lambda watts: -reference.value(problem, watts.reshape(4, 2)),
        solution.power.ravel(),
        bounds=[(0, 1)] * 8,
        constraints={"type": "ineq", "fun": lambda watts: budgets - spent @ watts},
    )
    assert solution.value == pytest.approx(-nearby.fun, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_extreme_gains_give_finite_answers(scale):
    gains = scale * np.random.default_rng(0).exponential(size=(2, 3, 2))
    problem = load_problem(TWO_LINKS | {"gains": gains, "cell": [0, 1, 1], "noise_w": 1e-20})
    for method in ("wmmse", "fp", "search"):
        check(problem, solve(problem, method))
    assert solve(problem, node_limit=1000).bound >= solve(problem, "search").value > 0


@pytest.mark.parametrize(
    ("change", "method", "message"),
    [
        ({"gains": [[1, 2], [3, 4]]}, "search", "stations × users × subcarriers"),
        ({"cell": [0, 2]}, "search", r"cell\[1\] should be a station from 0 to 1"),
        ({"cell": [0, 0.5]}, "search", r"cell\[1\]"),
        ({"cell": 0}, "search", "cell should list"),
        ({"sic_residual": 0.1}, "search", "no effect without noma"),
        ({"weights": [1, 2, 3]}, "search", "2 users"),
        ({}, "power", "needs the key 'assignment'"),
        ({"gains": np.ones((2, 2, 2)), "assignment": [[1, 1], [0, 0]]}, "power", "may have 1"),
        ({"gains": np.ones((2, 2, 200))}, "optimal", "at most 256"),
    ],
)
def test_bad_problem_is_explained(change, method, message):
    with pytest.raises(ValueError, match=message):
        solve(TWO_LINKS | change, method)
