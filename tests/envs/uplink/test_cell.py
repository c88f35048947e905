import itertools

import numpy as np
import pytest
from band_problems import bands, selections
from helpers import cases, column, mean_return, play, solved_case
from hypothesis import assume, given, settings

from noma_gym import load_problem, solve
from noma_gym.speed.against_cvxpy import uplink_value

SMALL = {"num_users": 4, "num_subcarriers": 3, "episode_length": 5}


def uplink(keys):
    return load_problem(keys | {"kind": "uplink", "max_user_power_w": 0.5})


def rates_in_order(problem, power, order):
    heard = (power * problem.gains / problem.noise_w)[order]
    later = heard[::-1].cumsum(axis=0)[::-1] - heard
    rates = np.log2(1 + heard / (1 + later)).sum(axis=1) * problem.subcarrier_bandwidth_hz
    return rates[np.argsort(order)]


@pytest.mark.parametrize("name", cases("uplink"))
def test_case(name):
    assert solved_case(name)[1].proven == ("optimal" in name)


@settings(max_examples=40)
@given(bands([(3, 2, 2), (4, 5, 2), (5, 3, 3)]))
def test_power_equals_cvxpy_and_no_order_does_better(keys):
    problem = uplink(keys)
    solution, peer = solve(problem, "power"), uplink_value(problem)
    orders = map(list, itertools.permutations(range(len(problem.weights))))
    best = max(problem.weights @ rates_in_order(problem, solution.power, each) for each in orders)
    assert solution.value == pytest.approx(best, rel=1e-9)
    assert (solution.power.sum(axis=1) <= 0.5 * (1 + 1e-12)).all()
    assume(np.isfinite(peer))
    assert solution.value == pytest.approx(peer, rel=1e-5)


@settings(max_examples=40)
@given(bands([(3, 2, 2), (4, 3, 2), (3, 4, 1)]))
def test_optimal_equals_enumeration(keys):
    problem = uplink(keys)
    best, found = max(solve(each, "power").value for each in selections(problem)), solve(problem)
    assert found.proven and found.value == pytest.approx(best, rel=1e-8)
    assert solve(problem, node_limit=1).bound >= best * (1 - 1e-9)
    assert solve(problem, "greedy").value <= solve(problem, "local-search").value <= found.bound


def test_one_user_on_a_subcarrier_is_multi_user_ofdma():
    same = SMALL | {"num_subcarriers": 6, "weights": [1, 2, 3, 1], "episode_length": 1}
    for seed, policy in itertools.product(range(4), ("round-robin", "optimal")):
        (ours,) = play("NomaUplink-v0", policy, seed, max_users_per_subcarrier=1, **same)
        (theirs,) = play("MultiUserOfdma-v0", policy, seed, objective="sum_rate", **same)
        np.testing.assert_allclose(ours[2]["rates_bps"] / (5e6 / 6), theirs[2]["rates"], 1e-6)


@pytest.mark.parametrize("order", ["best", "gain", lambda problem: [3, 1, 4, 2]])
def test_rates_follow_the_decoding_order(order):
    sizes = SMALL | {"num_subcarriers": 1, "max_users_per_subcarrier": 4}
    for problem, _, info in play("NomaUplink-v0", "random", decoding_order=order, **sizes):
        keys = {"best": problem.weights, "gain": -problem.gains[:, 0]}.get(order, [-3, -1, -4, -2])
        expected = rates_in_order(problem, info["power_w"], np.argsort(keys))
        np.testing.assert_allclose(info["rates_bps"], expected, rtol=1e-7)
        assert info["share_of_bound"] <= 1


def test_a_bad_order_is_named():
    with pytest.raises(ValueError, match=r"In slot 0, decoding_order=.* returned the shape"):
        play("NomaUplink-v0", "random", decoding_order=lambda problem: [1, 2])


def test_optimal_earns_the_same_by_weights_by_power_and_under_outage():
    changes = [{}, {"action": "weights"}, {"action": "power"}, {"delivery": "outage"}]
    returns = [mean_return("NomaUplink-v0", ["optimal"], 2, **SMALL, **each)[0] for each in changes]
    assert returns == pytest.approx([returns[0]] * 4, rel=1e-5)


@pytest.mark.parametrize("delivery", ["capacity", "outage", "nr"])
def test_traffic_and_delivery_compose(delivery):
    stages = {"traffic": "bursty", "delivery": delivery, "csi_error": 0.01, "episode_length": 30}
    steps = play("NomaUplink-v0", "greedy", **stages)
    offered, *fates = (
        column(steps, f"{fate}_bits").sum()
        for fate in ("offered", "delivered", "expired", "dropped")
    )
    assert sum(fates) == pytest.approx(offered) and fates[0] > 0.3 * offered
    assert sum(step[1] for step in steps) == pytest.approx(fates[0] / 5e3)
