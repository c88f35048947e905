import gymnasium as gym
import numpy as np
import pytest
from helpers import column, mean_return, play
from noma_reference import rates_of

import noma_gym
from noma_gym import evaluate, solve


@pytest.mark.parametrize("power", ["optimal", "ftpc", "equal"])
def test_info_follows_from_the_problem_and_the_power(power):
    for problem, reward, info in play(
        "NomaWsr-v0", "random", power=power, max_subcarrier_power_w=0.3
    ):
        np.testing.assert_allclose(info["rates_bps"], rates_of(problem, info["power_w"]), rtol=1e-9)
        assert info["weighted_sum_rate_bps"] == pytest.approx(problem.weights @ info["rates_bps"])
        assert reward == pytest.approx(info["weighted_sum_rate_bps"] / info["reference_bps"])
        assert info["bound"] == pytest.approx(solve(problem).value, rel=1e-3)
        assert info["power_w"].sum() == pytest.approx(1.0)


def test_ftpc_power_is_the_baselines_own():
    for problem, _, info in play("NomaWsr-v0", "ftpc", power="ftpc"):
        np.testing.assert_allclose(info["power_w"], solve(problem, "ftpc").power)


def test_observation_shows_the_problem():
    env = gym.make("NomaWsr-v0").unwrapped
    features, problem = env.split_observation(env.reset(seed=0)[0]), env.problem()
    snr_db = 10 * np.log10(problem.gains / problem.noise_w * 0.1)
    np.testing.assert_allclose(20 * features["snr"] + 20, snr_db, atol=1e-4)
    np.testing.assert_allclose(
        features["weight"], problem.weights / problem.weights.max(), rtol=1e-6
    )


def test_repeats_are_dropped_and_scores_keep_the_best():
    env = gym.make("NomaWsr-v0", num_users=3, num_subcarriers=1, power="equal")
    env.reset(seed=0)
    info = env.step([1, 1])[4]
    assert info["dropped_picks"] == 1 and info["power_w"].ravel().tolist() == [0, 1, 0]
    env = gym.make("NomaWsr-v0", num_users=4, num_subcarriers=1, power="equal", action="scores")
    env.reset(seed=0)
    info = env.step(np.float32([0.2, -0.5, 0.9, 0.3]))[4]
    assert info["dropped_picks"] == 1 and info["power_w"].ravel().tolist() == [0, 0, 0.5, 0.5]


def test_shares_of_the_optimum_are_those_of_the_model():
    report = evaluate("NomaWsr-v0", ["optimal", "greedy"], 600, episode_length=1, quiet=True)
    optimal, greedy = (entry["metrics"] for entry in report["policies"].values())
    assert optimal["weighted_sum_rate_bps"]["mean"] == pytest.approx(70.3e6, abs=1.5e6)
    assert greedy["share_of_bound"]["mean"] == pytest.approx(0.979, abs=0.003)
    envs = gym.make_vec("NomaWsr-v0", 2000)
    envs.reset(seed=0)
    any_users = np.random.default_rng(0).integers(10, size=(2000, 20))
    assert envs.step(any_users)[4]["share_of_bound"].mean() == pytest.approx(0.59, abs=0.015)


def test_fair_return_is_the_index_and_weights_follow_the_averages():
    steps = play("NomaFair-v0", "jspa", initial_average_bps=1e6)
    rates, average = column(steps, "rates_bps"), np.full(10, 1e6)
    index = np.log(rates.mean(axis=0) / 1e6).mean()
    assert sum(reward for _, reward, _ in steps) == pytest.approx(index)
    assert steps[-1][2]["fairness_index"] == pytest.approx(index)
    assert index < steps[-1][2]["fairness_bound"] < index + 0.2
    for (problem, _, _), rate in zip(steps, rates, strict=True):
        np.testing.assert_allclose(problem.weights, average.min() / average)
        np.testing.assert_array_equal(problem.gains, steps[0][0].gains)
        average += (rate - average) / 20


@pytest.mark.parametrize("env_id", ["NomaWsr-v0", "NomaFair-v0", "NomaQueues-v0"])
def test_serving_only_the_best_user_earns_less(env_id):
    def best_user(problem):
        return np.broadcast_to(
            np.arange(10)[:, None] == problem.gains.mean(axis=1).argmax(), (10, 10)
        )

    jspa, selfish = mean_return(env_id, ["jspa", best_user], 5)
    assert selfish < 0.8 * jspa


@pytest.mark.parametrize(
    "settings",
    [{}, {"max_power_w": 1e-3}, {"max_subcarrier_power_w": [0.1, 0.9]}, {"num_users": 1}],
)
@pytest.mark.parametrize("seed", range(2))
def test_frame_bound_is_just_above_the_best_time_sharing(settings, seed):
    env = gym.make("NomaFair-v0", **{"num_users": 3, "num_subcarriers": 2} | settings).unwrapped
    env.reset(seed=seed)
    problem, mean = env.problem(), np.ones(env.problem().weights.shape)
    for played in range(1, 1500):  # The classical proportional fair scheduler.
        rates = noma_gym.solve(problem.model_copy(update={"weights": 1 / mean}), "optimal").rates
        mean += (rates - mean) / (played + 1)
    room = env.step(env.action_space.sample())[4]["fairness_bound"] - np.log(mean / 1e6).mean()
    assert 0 < room < 0.005


def test_frame_bound_is_left_out_when_the_channel_moves():
    assert "fairness_bound" not in play("NomaFair-v0", "random", speed_kmh=10)[0][2]


def test_imperfect_cancellation_leaves_a_share_of_the_weaker_signal():
    settings = {"num_users": 2, "num_subcarriers": 1, "power": "equal", "sic_residual": 0.1}
    for problem, _, info in play("NomaWsr-v0", "random", **settings):
        snr = (0.5 * problem.gains / problem.noise_w).ravel()
        heard = np.where(snr == snr.max(), 0.1, 1.0) * snr
        np.testing.assert_allclose(info["rates_bps"], 5e6 * np.log2(1 + snr / (1 + heard)))


def test_poor_knowledge_costs_rate_and_the_bound_holds():
    shares = [
        column(play("NomaWsr-v0", "jspa", episode_length=100, **each), "share_of_bound")
        for each in ({}, {"csi_error": 0.5}, {"csi_delay": 1})
    ]
    assert shares[0].mean() > shares[1].mean() > shares[2].mean()
    assert np.max(shares) <= 1
