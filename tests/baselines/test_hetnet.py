import itertools
import warnings

import cvxpy as cp
import numpy as np
import pytest
from helpers import CASES, cases, drawn, solved_case
from hetnet_reference import by_station, check_energy_order, check_solution, rates_of
from hypothesis import given
from hypothesis import strategies as st

from noma_gym import load_problem, solve
from noma_gym.base.problem import to_picks
from noma_gym.baselines.hetnet.matching import match_tier
from noma_gym.baselines.hetnet.power import solve_subproblem, touch
from noma_gym.envs.hetnet.newton import new_work
from noma_gym.envs.hetnet.power import allocate
from noma_gym.envs.hetnet.problem import to_network
from noma_gym.speed.against_slsqp import compare, random_assignment

ENV = "HarvestingHetNet-v0"
TINY = {
    "num_macro_users": 2,
    "num_small_stations": 1,
    "users_per_small_station": 2,
    "num_subcarriers": 2,
}


@pytest.mark.parametrize("name", cases("hetnet"))
def test_case_reaches_its_gee_by_the_merged_and_the_nested_loops(name):
    problem, merged = solved_case(name)
    nested = solve(problem, "nested")
    for solution in (merged, nested):
        check_solution(problem, solution)
        check_energy_order(problem, solution)
        assert (rates_of(problem, solution.power) >= problem.min_rates).all() and solution.feasible
    assert nested.value == pytest.approx(merged.value, rel=1e-3)
    assert 2 <= nested.iterations["dinkelbach"] <= 10 and nested.iterations["tangents"] >= 2


@given(
    st.integers(0, 10**6), st.sampled_from([1e-6, 1e-2, 1, 1, 1e4]), st.sampled_from([0.0, 0.05])
)
def test_any_assignment_gets_energy_within_every_limit(seed, scale, residual):
    rng, problem = np.random.default_rng(seed), load_problem(CASES / "hetnet-quota3.json")
    problem = problem.replace(
        gains=problem.gains * scale * rng.exponential(size=problem.gains.shape),
        available_energy_j=rng.choice([0, 0.005, 0.0100001, 0.03, 3], 3),
        max_subcarrier_energy_j=rng.choice([1e-3, 0.5]),
        min_rates=rng.choice([0, 2.5, 2.5, 40], 20),
        assignment=random_assignment(problem, rng) & (rng.random((20, 8)) < rng.random() + 0.3),
        sic_residual=residual,
    )
    solution = solve(problem, "power")
    check_solution(problem, solution)
    check_energy_order(problem, solution)


def test_users_without_any_gain_do_no_harm():
    problem = load_problem(CASES / "hetnet-quota2.json")
    gains = problem.gains.copy()
    gains[:, 0] = 0
    solution = solve(problem.replace(gains=gains), "power")
    assert (solution.rates < problem.min_rates).tolist() == [True] + [False] * 19


def test_solver_is_as_good_as_slsqp():
    assert compare(1, count=25).percent_as_good >= 90


def test_convex_subproblem_agrees_with_cvxpy():
    problem = load_problem(CASES / "hetnet-quota2.json")
    network = to_network(problem)
    work, price = new_work(network, 4), 300.0
    allocate(network, work, to_picks(problem.assignment, 4), 1)
    touch(network, work)
    links, rates, limits, spent = work.links, [0] * 20, [], [0, 0, 0]
    for n, size in enumerate(links.size):
        logs, users = cp.Variable(size), links.user[n, :size]
        limits.append(cp.sum(cp.exp(logs)) <= 0.5)
        for link, user in enumerate(users):
            gains, cell = problem.gains[:, user, n] / problem.noise_j, problem.cell[users]
            heard = [
                logs[j] + np.log(gains[cell[j]])
                for j in range(size)
                if j < link or cell[j] != cell[link]
            ]
            log_sinr = (
                logs[link] + np.log(gains[cell[link]]) - cp.log_sum_exp(cp.hstack([0, *heard]))
            )
            rates[user] += work.alpha[n, link] * log_sinr + work.beta[n, link]
            spent[cell[link]] += cp.exp(logs[link])
            limits += (
                [logs[link] >= logs[link - 1]] if link and cell[link] == cell[link - 1] else []
            )
    limits += [rate >= target for rate, target in zip(rates, network.targets, strict=True)]
    limits += [
        each <= most for each, most in zip(spent, network.available - network.circuit, strict=True)
    ]
    with warnings.catch_warnings(action="ignore"):
        expected = cp.Problem(cp.Maximize(sum(rates) - price * (sum(spent) + 0.02)), limits).solve()
    sum_rate, energy = solve_subproblem(network, work, 0.4, price)
    assert sum_rate - price * energy == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("scenario", [1, 2])
def test_deferred_acceptance_leaves_no_blocking_pair(scenario):
    for problem, tier in itertools.product(
        drawn(ENV, 15, scenario=scenario, initial_charge=0.5), (0, 1)
    ):
        macro_energy = np.linspace(0, 0.02, 8) * tier
        table, quota = match_tier(problem, tier, macro_energy)[0], scenario + 1
        own = problem.gains[problem.cell, np.arange(20)]
        sinr = own / (problem.noise_j + problem.gains[0] * macro_energy)
        need = (2**problem.min_rates - 1)[:, None] / sinr
        assert not table[(problem.cell > 0) != tier].any()
        for user, n in zip(
            *np.nonzero(~table & ((problem.cell > 0) == tier)[:, None]), strict=True
        ):
            user_wants = table[user].sum() < quota or sinr[user, n] > sinr[user, table[user]].min()
            carrier_wants = table[:, n].sum() < quota or need[user, n] < need[table[:, n], n].max()
            assert not (user_wants and carrier_wants)


def blocking_swaps(problem, solution):
    """Definition 13, with the energy staying in place or following the user."""
    table, spendable = solution.assignment, problem.available_energy_j - problem.circuit_energy_j
    for (i, n), (j, m) in itertools.combinations(np.argwhere(table), 2):
        if table[i, m] or table[j, n] or (problem.cell[i] > 0) != (problem.cell[j] > 0):
            continue
        for order in (1, -1):
            energy = solution.power.copy()
            energy[i, m], energy[j, n] = (energy[i, n], energy[j, m])[::order]
            energy[i, n] = energy[j, m] = 0
            gains = rates_of(problem, energy) - solution.rates
            within = (
                energy.sum(axis=0).max() <= 0.5
                and (by_station(problem, energy).sum(axis=1) <= spendable).all()
            )
            if within and gains.min() >= -1e-12 and gains.sum() > 1e-6:
                yield i, n, j, m


def test_da_swap_leaves_no_swap_blocking_pair():
    swapped = 0
    for index, problem in enumerate(drawn(ENV, 150, initial_charge=0.5)):
        solution = solve(problem, "da-swap")
        check_solution(problem, solution)
        if index < 5 or (solution.iterations["swaps"] and swapped < 5):
            assert not list(blocking_swaps(problem, solution))
            blocked = bool(list(blocking_swaps(problem, solve(problem, "da"))))
            assert blocked == bool(solution.iterations["swaps"])
            swapped += blocked
    assert swapped


def test_search_nears_enumeration_on_tiny_problems():
    for problem in drawn(ENV, 10, **TINY):
        best, found = solve(problem, "optimal"), solve(problem, "search")
        assert (found.rates >= problem.min_rates).sum() == (best.rates >= problem.min_rates).sum()
        assert 0.99 * best.value <= found.value <= best.value * (1 + 1e-9)
    with pytest.raises(ValueError, match="tiny problems"):
        solve(CASES / "hetnet-quota2.json")


def test_cover_reaches_everyone_and_ofdma_shares_nothing_within_a_tier():
    for problem in drawn(ENV, 10, initial_charge=0.5):
        assert solve(problem, "cover").assignment.any(axis=1).all()
        assert solve(problem, "ofdma").assignment.reshape(2, 10, 8).sum(axis=1).max() == 1
