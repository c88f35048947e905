import itertools

import gymnasium as gym
import numpy as np
import pytest
from helpers import cases, column, mean_return, play, solved_case
from hypothesis import given
from hypothesis import strategies as st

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


def rates_of(problem, holders):
    users = np.arange(len(problem.demands))[:, None]
    kept = False if problem.assignment is None else problem.assignment
    table = problem.subcarrier_rates * np.where(kept, 1, 1 - problem.switching_cost)
    return (table * (users == np.array(holders))).sum(axis=1)


def whms_of(problem, holders):
    here = problem.demands > 0
    with np.errstate(divide="ignore"):
        return (
            problem.demands.sum()
            / (problem.demands[here] ** 2 / rates_of(problem, holders)[here]).sum()
        )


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


def test_traffic_is_stationary_from_the_first_period():
    envs = gym.make_vec(ENV, 3000, load=0.9, demand_sigma=0.5)
    envs.reset(seed=0)
    capacity = np.mean([envs.batch.problem(row).subcarrier_rates.sum() for row in range(20)])
    for _ in range(6):
        info = envs.step(envs.action_space.sample())[4]
        assert info["num_users"].mean() == pytest.approx(6, abs=0.15)
        assert info["num_users"].var() == pytest.approx(6, abs=0.6)
        assert info["demands_bps"].sum(axis=1).mean() / capacity == pytest.approx(0.9, abs=0.03)


def test_water_filling_is_optimal():
    problem = play(ENV, "random", episode_length=1, max_noise_w=1.0, power_per_subcarrier_w=0.1)[0][
        0
    ]
    power, snr = problem.subcarrier_power_w, 2 ** (problem.subcarrier_rates / 2.5e6) - 1
    assert power.sum() == pytest.approx(7.2) and (power == 0).any()
    levels = (power + power / np.maximum(snr, 1e-300))[power > 0]
    np.testing.assert_allclose(levels, levels[0])


@pytest.mark.parametrize("env_id", [ENV, "FadingOfdma-v0"])
def test_info_follows_from_the_problem(env_id):
    for problem, reward, info in play(env_id, "whms", slot_s=0.5, csi_delay=0):
        holders = solve(problem, "whms").assignment.argmax(axis=0)
        if not problem.demands.any():
            continue
        satisfaction = (
            rates_of(problem, holders)[problem.demands > 0] / problem.demands[problem.demands > 0]
        )
        assert info["whms"] == pytest.approx(whms_of(problem, holders))
        assert info["min_satisfaction"] == pytest.approx(satisfaction.min())
        assert info["mean_satisfaction"] == pytest.approx(satisfaction.mean())
        assert info["reassigned"] == (~problem.assignment[holders, np.arange(len(holders))]).sum()
        assert reward == pytest.approx(info["whms"] / (info["bound"] if env_id == ENV else 1))


@pytest.mark.parametrize("policy", ["whms", "greedy", "random", "pretrained"])
def test_empty_and_crowded_cells(policy):
    assert {(reward, info["whms"]) for _, reward, info in play(ENV, policy, mean_users=0)} == {
        (1, 1)
    }
    crowded = play(ENV, policy, mean_users=30, num_subcarriers=4)
    assert column(crowded, "num_users").max() == 4 and column(crowded, "turned_away").sum() > 500
    assert np.isfinite(column(crowded, "whms")).all()


def test_more_users_than_subcarriers_is_worth_nothing():
    solution = solve({"kind": "whms", "subcarrier_rates": [1, 2], "demands": [1, 1, 1]})
    assert solution.value == solution.bound == 0


@given(st.integers(0, 10**6))
def test_shares_are_apportioned_optimally_and_move_few_subcarriers(seed):
    env = gym.make(ENV, action="shares", num_subcarriers=9, max_users=3, mean_users=50, slot_s=1e-6)
    env.reset(seed=seed)
    action = np.random.default_rng(seed).uniform(-0.99, 1, 3).astype(np.float32)
    env.step(action)
    counts = env.unwrapped.problem().assignment.sum(axis=1)
    splits = [each for each in itertools.product(range(1, 8), repeat=3) if sum(each) == 9]
    assert tuple(counts) == min(splits, key=lambda each: ((action + 1.0) ** 2 / each).sum())
    assert env.step(action)[4]["reassigned"] == 0


def test_fading_without_the_additions_is_the_parent():
    off = {"fading": "none", "path_loss": False, "switching_cost": 0, "speed_kmh": 0}
    same = {"slot_s": 1.0, "max_noise_w": 1e-10, "num_subcarriers": 72, "csi_delay": 0}
    child, parent = play("FadingOfdma-v0", "whms", **off, **same), play(ENV, "whms")
    np.testing.assert_array_equal(column(child, "rates_bps"), column(parent, "rates_bps"))
