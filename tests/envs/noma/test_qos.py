import gymnasium as gym
import numpy as np
import pytest
from band_problems import bands, selections
from helpers import cases, column, mean_return, play, solved_case
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from noma_gym import load_problem, solve
from noma_gym.envs.noma.goal import OBJECTIVES
from noma_gym.speed.against_cvxpy import downlink_value

every_objective = pytest.mark.parametrize("objective", OBJECTIVES)
LOADS = st.sampled_from([0.1, 0.6, 0.99])


def with_targets(keys, objective, load):
    """Give every user the share `load` of the highest rate that all can have at once."""
    keys = keys | {"kind": "noma", "max_power_w": 1, "objective": "min_rate"}
    common = solve(keys, "power").value
    assume(common > 0)
    return load_problem(keys | {"objective": objective, "min_rates_bps": load * common})


def true_rates(problem, power):
    cnr, users = problem.gains / problem.noise_w, np.arange(len(power))
    stronger = (cnr > cnr[:, None]) | ((cnr == cnr[:, None]) & (users < users[:, None])[..., None])
    return np.log2(1 + power * cnr / (1 + (stronger * power).sum(axis=1) * cnr)).sum(axis=1)


@pytest.mark.parametrize("name", cases("noma-goal"))
def test_case(name):
    assert solved_case(name)[1].proven == ("optimal" in name)


@every_objective
@settings(max_examples=15)
@given(keys=bands([(3, 2, 2), (4, 4, 2), (5, 3, 3)]), load=LOADS)
def test_power_equals_cvxpy(objective, keys, load):
    problem = with_targets(keys, objective, load)
    solution, peer = solve(problem, "power"), downlink_value(problem)
    np.testing.assert_allclose(solution.rates, true_rates(problem, solution.power), 1e-8, 1e-12)
    assert solution.feasible and solution.power.sum() <= 1 + 1e-12
    assert (solution.rates >= problem.min_rates_bps * (1 - 1e-8)).all()
    assume(np.isfinite(peer) and problem.min_rates_bps[0] > 1e-3)
    # Ours is feasible, so where it is the better, that is CVXPY's tolerance at a low SNR.
    lead = (solution.value / peer - 1) * (-1 if objective == "min_power" else 1)
    assert -2e-4 < lead < (0.03 if problem.gains.max() < 1 else 2e-4)


@every_objective
@settings(max_examples=25)
@given(keys=bands([(3, 2, 2), (4, 3, 2), (3, 4, 1)]), load=st.sampled_from([0.2, 1, 1.3, 3]))
def test_optimal_equals_enumeration(objective, keys, load):
    problem, sign = with_targets(keys, objective, load), -1 if objective == "min_power" else 1
    best = max((solve(each, "power") for each in selections(problem)), key=lambda s: sign * s.value)
    found = solve(problem)
    assert found.proven and found.feasible == best.feasible
    assert found.value == pytest.approx(best.value, rel=1e-7)
    assert sign * solve(problem, node_limit=1).bound >= sign * best.value * (1 - sign * 1e-9)


@given(keys=bands([(4, 3, 2), (5, 3, 3)]))
def test_targets_are_met_up_to_the_edge_and_the_cheapest_are_kept_beyond(keys):
    assert solve(with_targets(keys, "min_power", 1 - 1e-7), "power").feasible
    problem = with_targets(keys, "energy_efficiency", 1 + 1e-4)
    solution = solve(problem, "power")
    assert not solution.feasible
    assert (solution.rates < problem.min_rates_bps * (1 - 1e-8)).sum() == 1


@every_objective
def test_step_agrees_with_the_solver_and_its_bound_holds(objective):
    small = {"num_users": 4, "num_subcarriers": 3, "episode_length": 4, "objective": objective}
    sign = -1 if objective == "min_power" else 1
    for problem, reward, info in play("NomaQos-v0", "optimal", **small):
        assert info["value"] == pytest.approx(solve(problem).value, rel=1e-7)
        assert 0.8 < info["share_of_bound"] <= 1 + 1e-9 and not info["infeasible"]
        assert reward == pytest.approx((info["value"] / info["reference"]) ** sign)
        drawn = info["power_w"].sum() / 0.38 + 0.5
        assert info["energy_efficiency"] == pytest.approx(info["rates_bps"].sum() / drawn)


@every_objective
def test_dropping_a_user_never_pays(objective):
    def all_but_the_weakest(problem):
        weakest = np.arange(10)[:, None] == problem.gains.max(axis=1).argmin()
        return solve(problem, "greedy").assignment & ~weakest

    served, dropped = (
        play("NomaQos-v0", each, objective=objective) for each in ("greedy", all_but_the_weakest)
    )
    assert min(step[1] for step in served) > 0 > max(step[1] for step in dropped)
    assert (column(dropped, "outage_users") == 1).all()


def test_an_infeasible_problem_is_said_to_be_so(cli, in_tmp):
    assert column(play("NomaQos-v0", "random", min_rates_bps=3e7), "infeasible").all()
    (in_tmp / "p.json").write_text(
        '{"kind": "noma", "gains": [[1], [2]], "noise_w": 1, "subcarrier_bandwidth_hz": 1,'
        '"max_power_w": 1, "max_users_per_subcarrier": 2, "min_rates_bps": 1}'
    )
    assert "Infeasible" in cli("solve", "p.json")


def test_power_form_keeps_the_targets_and_a_margin_saves_them_from_noisy_reports():
    usual, own = (
        mean_return("NomaQos-v0", ["jspa"], 1, action=each) for each in ("scores", "power")
    )
    assert own == pytest.approx(usual, rel=1e-4)
    noisy = {"csi_error": 0.001, "objective": "min_power"}
    without, margin = (
        column(play("NomaQos-v0", "greedy", **noisy, delivery=each), "outage_users").mean()
        for each in ("capacity", "outage")
    )
    assert margin < 0.2 and without > 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"min_rates_bps": [1, 2]}, "10 users"),
        ({"objective": "min_power", "min_rates_bps": 0}, "needs min_rates_bps"),
        ({"objective": "min_rate", "weights": "random"}, "weights has no effect"),
        ({"power": "ftpc"}, "power should be"),
        ({"num_users": 600}, "above the limit"),
    ],
)
def test_bad_setting_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        gym.make("NomaQos-v0", **changes)
