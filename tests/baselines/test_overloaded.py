import itertools

import numpy as np
import pytest
from helpers import cases, mean_return, solved_case
from hypothesis import given
from hypothesis import strategies as st
from whms_reference import rates_of, whms_of

from noma_gym import load_problem, solve

ENV = "OverloadedOfdma-v0"
SCENARIOS = [
    (72, 4),
    (72, 6),
    (72, 8),
    (180, 10),
    (180, 15),
    (180, 20),
    (300, 20),
    (300, 30),
    (300, 40),
]


@st.composite
def small_problems(draw, plain=False):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    users = draw(st.integers(1, 4))
    subcarriers = draw(st.integers(users, 12) if plain else st.integers(1, 5))
    keys = {
        "subcarrier_rates": rng.uniform(1, 10, subcarriers),
        "demands": rng.lognormal(size=users),
    }
    if not plain and draw(st.booleans()):
        keys["subcarrier_rates"] = rng.integers(0, 6, (users, subcarriers))
        keys["assignment"] = np.arange(users)[:, None] == rng.integers(0, users + 1, subcarriers)
        keys["switching_cost"] = draw(st.sampled_from([0.0, 0.3, 1.0]))
        keys["demands"][1:] *= rng.random(users - 1) < 0.8
    return load_problem({"kind": "whms", **keys})


@pytest.mark.parametrize("name", cases("whms"))
def test_case_lies_in_its_range(name):
    problem, solution = solved_case(name)
    assert solution.proven
    assert solution.value == pytest.approx(whms_of(problem, solution.assignment.argmax(axis=0)))


@given(small_problems())
def test_optimal_equals_enumeration_and_bounds_hold(problem):
    users, subcarriers = len(problem.demands), problem.subcarrier_rates.shape[-1]
    best = max(
        whms_of(problem, each) for each in itertools.product(range(users), repeat=subcarriers)
    )
    assert solve(problem).value == pytest.approx(best, rel=1e-9)
    assert solve(problem, node_limit=1).bound >= best * (1 - 1e-9)
    for method in ("greedy", "whms-phase1", "whms"):
        solution = solve(problem, method)
        assert solution.value <= best * (1 + 1e-9) <= solution.bound * (1 + 1e-9)


@given(small_problems(plain=True))
def test_methods_are_algorithms_1_to_3_step_by_step(problem):
    rates, demands = problem.subcarrier_rates, problem.demands
    holders = [-1] * len(rates)
    for n in np.argsort(-rates, kind="stable"):
        served = rates_of(problem, holders) / np.sqrt(demands)
        holders[n] = min(range(len(demands)), key=lambda user: (served[user], -demands[user]))

    def attempt(changes):
        trial = [changes.get(n, holder) for n, holder in enumerate(holders)]
        if whms_of(problem, trial) > whms_of(problem, holders) * (1 + 1e-13):
            holders[:] = trial

    assert solve(problem, "greedy").assignment.argmax(axis=0).tolist() == holders
    for n, user in itertools.product(range(len(rates)), range(len(demands))):
        attempt({n: user})
    assert solve(problem, "whms-phase1").assignment.argmax(axis=0).tolist() == holders
    for n, m in itertools.combinations(range(len(rates)), 2):
        attempt({n: holders[m], m: holders[n]})
    assert solve(problem, "whms").assignment.argmax(axis=0).tolist() == holders


@pytest.mark.parametrize(("subcarriers", "users"), SCENARIOS)
def test_whms_nears_the_bound_in_the_papers_scenarios(subcarriers, users):
    sizes = {"num_subcarriers": subcarriers, "mean_users": users}
    assert mean_return(ENV, ["whms"], 3, **sizes)[0] >= 99.7
    for load in (0.9, 0.95, 1.05):
        assert mean_return(ENV, ["whms"], 1, load=load, episode_length=5, **sizes)[0] > 4.9


def test_more_users_than_subcarriers_is_worth_nothing():
    solution = solve({"kind": "whms", "subcarrier_rates": [1, 2], "demands": [1, 1, 1]})
    assert solution.value == solution.bound == 0
