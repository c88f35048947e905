"""Users' functions in the place of the channel, the power and the reward."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import IDS, column, play

import noma_gym

SMALL = {"num_users": 3, "num_subcarriers": 2}


def gains(rng, slots, users, subcarriers):
    return 1e-11 * rng.exponential(size=(slots, users, subcarriers))


def even(problem, assignment):
    return assignment * problem.max_power_w / assignment.sum()


def third_time(answer, good):
    """Return a stage that goes wrong in slot 2."""
    calls = []

    def broken(*arguments):
        calls.append(None)
        return answer(*arguments) if len(calls) == 3 else good(*arguments)

    return broken


@pytest.mark.parametrize("env_id", IDS)
def test_reward_is_the_function_of_info(env_id):
    steps = play(env_id, "random", episode_length=10, reward=lambda info: len(info) + 0.5)
    assert [reward for _, reward, _ in steps] == [len(steps[0][2]) + 0.5] * 10


def test_own_reward_hides_the_share_of_a_bound_that_is_not_its_own():
    def report(**keys):
        return str(noma_gym.evaluate("NomaWsr-v0", ["greedy"], 2, quiet=True, **keys))

    def halved(env):
        return gym.wrappers.TransformReward(env, lambda reward: reward / 2)

    assert "bound" in report(power=even) and "bound" in report(channel=gains)
    assert "bound" not in report(reward=lambda info: 1) + report(wrappers=[halved])


def test_power_is_the_functions():
    for watts in column(play("NomaWsr-v0", "random", power=even, **SMALL), "power_w"):
        assert sorted(watts.ravel()) == [0, 0, 0.25, 0.25, 0.25, 0.25]


@pytest.mark.parametrize("delay", [0, 2])
def test_channel_is_the_functions_and_follows_the_seed(delay):
    drawn = []

    def noted(*arguments):
        drawn.append(gains(*arguments))
        return drawn[-1]

    for seed in (1, 1, 2):
        steps = play("NomaWsr-v0", "random", seed, channel=noted, csi_delay=delay, **SMALL)
        np.testing.assert_allclose([step[0].gains for step in steps], drawn[-1][:20], rtol=1e-6)
    assert (drawn[0] == drawn[1]).all() and (drawn[0] != drawn[2]).all()


def test_vector_rows_equal_single_environments_with_every_stage_replaced():
    stages = {"channel": gains, "power": even, "reward": lambda info: info["rates_bps"][0], **SMALL}
    envs, env = gym.make_vec("NomaWsr-v0", 3, **stages), gym.make("NomaWsr-v0", **stages)
    envs.reset(seed=5), env.reset(seed=7)
    for _ in range(4):
        actions = np.tile([0, 1, 2, 0], (3, 1))
        assert envs.step(actions)[1][2] == env.step(actions[2])[1] > 0


@pytest.mark.parametrize(
    ("stage", "answer", "message"),
    [
        ("reward", lambda info: info["nothing"], "raised KeyError"),
        ("reward", lambda info: np.nan, "not a finite number"),
        ("reward", lambda info: info["rates_bps"], "not one number"),
        ("reward", lambda info: None, "not one number"),
        ("power", lambda problem, assignment: np.zeros(3), r"shape \(3,\)"),
        ("power", lambda problem, assignment: assignment * np.nan, "returned nan W"),
        ("power", lambda problem, assignment: -0.1 * assignment, "power of 0 or more"),
        ("power", lambda problem, assignment: 0.3 * assignment, "too much power: 1.2 W"),
        ("power", lambda problem, assignment: 0.01 * ~assignment, "assignment leaves out"),
    ],
)
def test_fault_names_the_function_and_the_slot(stage, answer, message):
    broken = third_time(answer, {"reward": lambda info: 0.0, "power": even}[stage])
    with pytest.raises(ValueError, match=f"^In slot 2, {stage}=.*broken .*{message}"):
        noma_gym.evaluate("NomaWsr-v0", ["random"], 1, quiet=True, **SMALL, **{stage: broken})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda found: found[0], "slots × users × subcarriers"),
        (lambda found: found * 1j, "complex"),
        (lambda found: np.where(np.arange(20)[:, None, None] == 4, np.nan, found), "for slot 4"),
        (lambda found: 10 * np.log10(found), "not negative"),
    ],
)
def test_faulty_channel_is_named(change, message):
    with pytest.raises(ValueError, match=f"channel=.*{message}"):
        play("NomaWsr-v0", "random", channel=lambda *arguments: change(gains(*arguments)))
