"""The forms in which an action settles the power."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import column, mean_return, play
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import noma_gym

CAPPED = {"num_users": 3, "num_subcarriers": 2, "max_subcarrier_power_w": [0.3, 0.9]}


def first_step(env_id, action, /, **settings):
    env = gym.make(env_id, **settings)
    env.reset(seed=0)
    return env.unwrapped.problem(), env.step(np.ravel(action).astype(np.float32))[4]


def shares_of(report):
    return [each["metrics"]["share_of_bound"]["mean"] for each in report["policies"].values()]


@given(arrays(np.float32, (3, 2), elements=st.floats(-1, 1, width=32)))
def test_any_action_keeps_the_limits_and_is_scored_by_the_rate_equation(levels):
    problem, info = first_step("NomaWsr-v0", levels, action="power", **CAPPED)
    watts = info["power_w"]
    assert watts.sum() <= 1 + 1e-9 and (watts.sum(axis=0) <= np.array([0.3, 0.9]) + 1e-9).all()
    assert not watts[levels <= 0].any() and ((watts > 0).sum(axis=0) <= 2).all()
    stronger = problem.gains[None] > problem.gains[:, None]
    noise = problem.noise_w + problem.gains * (stronger * watts).sum(axis=1)
    rates = problem.subcarrier_bandwidth_hz * np.log2(1 + problem.gains * watts / noise)
    assert info["rates_bps"] == pytest.approx(rates.sum(axis=1), abs=1e-3)


def test_a_tenth_of_a_level_is_six_decibels_and_excess_is_scaled_evenly():
    cell = {"action": "power", "num_users": 2, "num_subcarriers": 1}
    info = first_step("NomaWsr-v0", [0.9, 0.8], **cell)[1]
    assert 10 * np.log10(info["power_w"][:, 0]) == pytest.approx([-6, -12], abs=1e-3)
    assert info["scaled_links"] == 0
    info = first_step("NomaWsr-v0", [1, 1], **cell)[1]
    assert info["power_w"][:, 0] == pytest.approx([0.5, 0.5]) and info["scaled_links"] == 2


def test_baselines_play_their_own_power_and_the_table_says_whose():
    policies = ["jspa@action=power", "ftpc@action=power", "ftpc@power=ftpc", "ftpc", "optimal"]
    report = noma_gym.evaluate("NomaWsr-v0", policies, 60, quiet=True)
    jspa, own, by_rule, replaced, _ = shares_of(report)
    assert jspa > 0.999 and own == pytest.approx(0.945, abs=0.005)
    assert own == pytest.approx(by_rule, rel=1e-5) and replaced > own + 0.02
    remarks = [each["remark"] for each in report["policies"].values()]
    assert remarks[1] == "own power" and remarks[3:] == ["power replaced by the step", ""]


def test_zero_power_earns_nothing_or_is_said_to_be_replaced():
    def silent(problem):
        solution = noma_gym.solve(problem)
        return type(solution)(**vars(solution) | {"power": 0 * solution.power})

    assert mean_return("NomaWsr-v0", [silent], 2, action="power") == [0]
    assert "power replaced" in str(noma_gym.evaluate("NomaWsr-v0", [silent], 2, quiet=True))
    with pytest.warns(UserWarning, match="action='power'"):
        play("NomaWsr-v0", silent)


@pytest.mark.parametrize(
    ("env_id", "policy"),
    [
        ("NomaFair-v0", "optimal"),
        ("MultiUserOfdma-v0", "greedy"),
        ("HarvestingHetNet-v0", "cover"),
    ],
)
def test_the_solvers_power_earns_the_same_when_it_is_played(env_id, policy):
    solver, played = mean_return(env_id, [policy, f"{policy}@action=power"], 2, episode_length=3)
    assert played == pytest.approx(solver, rel=1e-3)


def test_full_power_drains_no_battery_below_zero():
    env = gym.make("HarvestingHetNet-v0", action="power")
    env.reset(seed=0)
    for _ in range(5):
        available = env.unwrapped.problem().available_energy_j
        info = env.step(np.ones(env.action_space.shape, np.float32))[4]
        assert (info["spent_j"] <= available + 1e-9).all() and info["batteries_j"].min() >= 0


@given(arrays(np.float32, 3, elements=st.floats(-0.875, 1, width=32)))
def test_weights_give_the_optimum_for_those_weights(action):
    problem, info = first_step("NomaWsr-v0", action, action="weights", **CAPPED)
    weights = (action.astype(float) + 1) / 2
    best = noma_gym.solve(problem.model_copy(update={"weights": weights}), "lddp").value
    assert weights @ info["rates_bps"] >= best * (1 - 1e-9)


def test_a_table_in_the_weights_form_lets_the_others_pick_users():
    def own_weights(problem):
        return problem.weights

    policies = [own_weights, "optimal", "greedy", "random"]
    report = noma_gym.evaluate("NomaWsr-v0", policies, 3, quiet=True, action="weights")
    assert shares_of(report)[:2] == pytest.approx([1, 1], abs=1e-4)
    assert report["policies"]["greedy"]["action"] == "assignment"


def test_equal_weights_give_the_sum_rate_on_the_same_channels():
    equal, drawn = (play("NomaWsr-v0", "optimal", weights=each) for each in ("equal", "random"))
    assert column(equal, "weighted_sum_rate_bps") == pytest.approx(column(equal, "sum_rate_bps"))
    np.testing.assert_array_equal(equal[-1][0].gains, drawn[-1][0].gains)
    listed = play("NomaWsr-v0", "optimal", num_users=2, weights=[0, 3])
    assert not column(listed, "rates_bps")[:, 0].any()


def test_power_in_dbm():
    problem = play("NomaWsr-v0", "random", max_power_dbm=20, episode_length=1)[0][0]
    assert problem.max_power_w == pytest.approx(0.1)
    with pytest.raises(ValueError, match="not both"):
        gym.make("NomaWsr-v0", max_power_dbm=20, max_power_w=1)
