import itertools
import warnings

import cvxpy as cp
import numpy as np
import pytest
from helpers import CASES, cases, drawn, play, solved_case
from hypothesis import given, settings
from hypothesis import strategies as st

from noma_gym import load_problem, solve

ENV = "MultiUserOfdma-v0"
UTILITIES = ["sum_rate", "proportional_fair", "harmonic_mean", "min_rate"]
OBJECTIVES = [*UTILITIES, "min_power"]


def random_problem(rng, objective, users, subcarriers, budget, caps, **keys):
    keys |= {"gains": rng.exponential(size=(users, subcarriers)), "noise_w": 0.1}
    if budget == "user":
        keys["max_user_power_w"] = rng.uniform(0.3, 2, users)
    elif budget == "cell":
        keys["max_power_w"] = 2.0
    if caps or (budget is None and objective != "min_power"):
        keys["max_link_power_w"] = rng.uniform(0.2, 1, (users, subcarriers))
    if objective == "min_power":
        keys["min_rates"] = rng.uniform(0.3, 2.5, users)
    return load_problem({"kind": "ofdma", "objective": objective, **keys})


@st.composite
def small_problems(draw):
    rng, objective = (
        np.random.default_rng(draw(st.integers(0, 2**32))),
        draw(st.sampled_from(OBJECTIVES)),
    )
    users, keys = draw(st.integers(1, 3)), {}
    if objective == "sum_rate" and draw(st.booleans()):
        keys["weights"] = rng.integers(0, 4, users)
    if objective == "min_power" and draw(st.booleans()):
        keys["bit_levels"] = [1, 2, 4]
    budget = draw(st.sampled_from(["user", "cell", None]))
    problem = random_problem(
        rng, objective, users, draw(st.integers(1, 4)), budget, draw(st.booleans()), **keys
    )
    scale = draw(st.sampled_from([1, 1, 1e-5, 1e5])) * (rng.random(problem.gains.shape) < 0.85)
    gains = problem.gains * scale
    if draw(st.booleans()):
        gains[:] = gains[0]
    return problem.replace(gains=gains)


def check_solution(problem, solution):
    power = solution.power
    assert solution.assignment.sum(axis=0).max() <= 1 and not power[~solution.assignment].any()
    spent = power, power.sum(axis=1), power.sum()
    for used, limit in zip(
        spent,
        (problem.max_link_power_w, problem.max_user_power_w, problem.max_power_w),
        strict=True,
    ):
        assert limit is None or np.all(used <= limit * (1 + 1e-11))
    rates = np.log1p(power * problem.gains / problem.noise_w).sum(axis=1) / np.log(2)
    np.testing.assert_allclose(solution.rates, rates, rtol=1e-9)
    if problem.objective == "min_power":
        assert solution.feasible == (rates >= problem.min_rates * (1 - 1e-8)).all()
        assert solution.value == (pytest.approx(power.sum()) if solution.feasible else np.inf)
        return
    with np.errstate(divide="ignore"):
        utilities = {
            "sum_rate": np.sum(rates * (1 if problem.weights is None else problem.weights)),
            "proportional_fair": np.exp(np.log(rates).mean()),
            "harmonic_mean": 1 / np.mean(1 / rates),
            "min_rate": rates.min(),
        }
    assert solution.value == pytest.approx(utilities[problem.objective], rel=1e-9)


def enumerated(problem):
    users, subcarriers = problem.gains.shape
    tables = (
        np.arange(users)[:, None] == each
        for each in itertools.product(range(users), repeat=subcarriers)
    )
    values = [
        solve(problem.model_copy(update={"assignment": each}), "power").value for each in tables
    ]
    return min(values) if problem.objective == "min_power" else max(values)


@pytest.mark.parametrize("name", cases("ofdma"))
def test_case_lies_in_its_range(name):
    problem, solution = solved_case(name)
    check_solution(problem, solution)
    assert solution.proven


@settings(max_examples=3 * settings().max_examples)
@given(small_problems())
def test_optimal_equals_enumeration_and_the_bound_holds(problem):
    best, solution, searched = enumerated(problem), solve(problem), solve(problem, "local-search")
    assert solution.value == pytest.approx(best, rel=1e-8) and solution.proven
    sign = -1 if problem.objective == "min_power" else 1
    assert sign * searched.bound >= sign * best * (1 - sign * 1e-8)
    for each in (solution, searched, solve(problem, "greedy")):
        check_solution(problem, each)


@pytest.mark.parametrize("budget", ["user", "cell"])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_power_agrees_with_a_convex_solver(objective, budget):
    rng = np.random.default_rng(0)
    for trial in range(6):
        keys = {"weights": rng.uniform(0.2, 1, 3)} if objective == "sum_rate" else {}
        problem = random_problem(rng, objective, 3, 9, budget, trial % 2, **keys)
        table = np.arange(3)[:, None] == rng.permutation(9) % 3
        power = cp.Variable(table.shape, nonneg=True)
        rates = cp.sum(cp.log1p(cp.multiply(problem.gains * table / 0.1, power)), axis=1) / np.log(
            2
        )
        limits = [
            cp.sum(power) <= 2
            if budget == "cell"
            else cp.sum(power, axis=1) <= problem.max_user_power_w
        ]
        limits += [power <= problem.max_link_power_w] if trial % 2 else []
        goal = {
            "sum_rate": lambda rates: cp.Maximize(keys["weights"] @ rates),  # noqa: B023
            "proportional_fair": lambda rates: cp.Maximize(cp.geo_mean(rates)),
            "harmonic_mean": lambda rates: cp.Maximize(cp.harmonic_mean(rates)),
            "min_rate": lambda rates: cp.Maximize(cp.min(rates)),
            "min_power": lambda rates: cp.Minimize(cp.sum(power)),  # noqa: B023
        }[objective](rates)
        limits += [rates >= problem.min_rates] if objective == "min_power" else []
        with warnings.catch_warnings(action="ignore"):
            expected = cp.Problem(goal, limits).solve()
        assert solve(problem.replace(assignment=table), "power").value == pytest.approx(
            expected, rel=1e-5
        )


@pytest.mark.parametrize(
    ("method", "shape"),
    [
        ("single-user", ("min_power", 1, 5, None, True)),
        ("single-user", ("harmonic_mean", 1, 5, "user", True)),
        ("assignment", ("min_power", 4, 4, None, True)),
        ("partitions", ("min_power", 3, 5, None, True)),
        ("link-caps", ("sum_rate", 3, 4, None, True)),
        ("best-user", ("sum_rate", 3, 4, "cell", False)),
    ],
)
def test_polynomial_method_equals_enumeration(method, shape):
    rng = np.random.default_rng(1)
    for _ in range(12):
        keys = {"weights": rng.random(3)} if method == "link-caps" else {}
        problem = random_problem(rng, *shape, **keys)
        assert solve(problem, method).value == pytest.approx(enumerated(problem), rel=1e-9)
    with pytest.raises(ValueError, match="this method needs"):
        solve(CASES / "ofdma-min-rate.json", method)


def test_bit_loading_equals_enumeration():
    rng, levels = np.random.default_rng(2), [1, 2, 4, 6]
    for _ in range(20):
        problem = random_problem(rng, "min_power", 1, 4, None, True, bit_levels=levels)
        problem = problem.replace(min_rates=rng.uniform(1, 8))
        bits = np.array(list(itertools.product([0, *levels], repeat=4)))
        power = (2.0**bits - 1) * 0.1 / problem.gains
        allowed = (power <= problem.max_link_power_w).all(axis=1) & (
            bits.sum(axis=1) >= problem.min_rates
        )
        assert solve(problem).value == pytest.approx(power.sum(axis=1)[allowed].min(initial=np.inf))


@pytest.mark.parametrize("budget", ["user", "cell"])
@pytest.mark.parametrize("objective", UTILITIES)
def test_local_search_nears_the_optimum(objective, budget):
    rng = np.random.default_rng(3)
    problems = [random_problem(rng, objective, 3, 7, budget, trial % 2) for trial in range(16)]
    assert (
        np.mean([solve(each, "local-search").value / solve(each).value for each in problems])
        >= 0.99
    )


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("instances", ["matching", "partition"])
def test_planted_instances_are_solved(instances, objective):
    for _, _, info in play(
        ENV, "optimal", instances=instances, objective=objective, num_users=3, episode_length=5
    ):
        assert info["share_of_bound"] == pytest.approx(1, abs=1e-9)


def test_infeasible_problem_is_reported():
    problem = next(drawn(ENV, 1, instances="matching", objective="min_power"))
    solution = solve(problem.replace(min_rates=[3, 3, 3, 3.001]))
    assert not solution.feasible and solution.proven and solution.value == np.inf


def test_node_limit_leaves_a_valid_unproven_bound():
    problem = next(drawn(ENV, 1, objective="min_rate"))
    solution = solve(problem, node_limit=5)
    assert not solution.proven and solution.value < solution.bound
