import gymnasium as gym
import numpy as np
import pytest
from helpers import column, mean_return, play

import noma_gym
from noma_gym.baselines.reproductions.link import SCENARIO


def first_user_at(scheme):
    return lambda problem: (np.outer(np.arange(6) == 0, np.ones(6)), np.full(6, scheme))


@pytest.mark.parametrize("form", ["assignment", "scores", "sequential", "power"])
def test_every_form_carries_the_schemes(form):
    for scheme in (0, 9, 27):
        steps = play(
            "NomaLink-v0", first_user_at(scheme), action=form, traffic="full", episode_length=2
        )
        assert steps[-1][2]["schemes"].tolist() == [scheme] + [-1] * 5


def test_reward_is_the_goodput_and_no_degenerate_policy_pays():
    steps = play("NomaLink-v0", "olla")
    np.testing.assert_allclose([step[1] for step in steps], column(steps, "goodput_bps") / 17.28e6)
    names = ["tuned", "m-lwdf", "round-robin", first_user_at(-1)]
    returns = mean_return("NomaLink-v0", names, 12)
    assert returns == sorted(returns, reverse=True)


def test_one_user_on_a_subband_is_ofdma():
    power = column(play("NomaLink-v0", "tuned", max_users_per_subcarrier=1), "power_w")
    assert (power > 0).sum(axis=1).max() == 1


def test_predictor_beats_the_outer_loop_at_link_adaptation():
    tuned, outer_loop = mean_return("NomaLink-v0", ["tuned", "olla"], 6, **SCENARIO)
    assert tuned > 1.05 * outer_loop


def test_table_says_when_schemes_are_replaced():
    report = noma_gym.evaluate("NomaLink-v0", ["tuned"], 1, choose_schemes=False, quiet=True)
    assert "schemes replaced by the outer loop" in str(report)


def test_bad_schemes_are_refused():
    with pytest.raises(ValueError, match="schemes should be a whole number for each user"):
        play("NomaLink-v0", first_user_at(28))
    env = gym.make("NomaLink-v0").unwrapped
    env.reset(seed=0)
    with pytest.raises(ValueError, match="at most 6 in its entry 0"):
        env.step(np.full(18, 7))
