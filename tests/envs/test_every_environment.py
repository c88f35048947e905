"""The rules that hold for every environment."""

import multiprocessing
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from helpers import ID_FORMS, IDS, brief, mean_return, play, python

from noma_gym.loop.batch import simulator_type
from noma_gym.policies.making import baselines_of, policy_names

every_form = pytest.mark.parametrize(("env_id", "form"), ID_FORMS)
every_id = pytest.mark.parametrize("env_id", IDS)


@every_form
def test_both_checkers_pass_without_a_warning(env_id, form):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    env = gym.make(env_id, action=form)
    check_env(env.unwrapped, skip_render_check=form != "assignment")
    sb3_check_env(env)
    assert gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json())).spec == env.spec


@every_form
def test_vector_row_equals_single_env(env_id, form):
    settings = {"action": form, **brief(env_id, 2)}
    envs, env = gym.make_vec(env_id, 3, **settings), gym.make(env_id, **settings)
    first = 2**63 + 5
    np.testing.assert_array_equal(envs.reset(seed=first)[0][2], env.reset(seed=first + 2)[0])
    envs.action_space.seed(0)
    keys = None
    for _ in range(2):
        over = False
        while not over:
            actions = envs.action_space.sample()
            *rows, infos = envs.step(actions)
            *single, info = env.step(actions[2])
            assert [type(each) for each in single[1:]] == [float, bool, bool]
            np.testing.assert_equal([each[2] for each in rows], single)
            np.testing.assert_equal({key: infos[key][2] for key in info}, info)
            assert env.observation_space.contains(single[0])
            assert abs(single[1]) < 100
            assert info.keys() == (keys := keys or info.keys())
            over = single[2] or single[3]
        observations, rewards, *_ = envs.step(envs.action_space.sample())
        np.testing.assert_array_equal(observations[2], env.reset()[0])
        assert not rewards.any()


@every_id
def test_world_does_not_depend_on_actions(env_id):
    exogenous = ("gains", "subcarrier_rates", "demands", "harvest_j")
    first, second = (
        play(env_id, policy, **brief(env_id, 12)) for policy in ("random", "round-robin")
    )
    for (one, _, one_info), (other, _, other_info) in zip(first, second, strict=True):
        for name in exogenous:
            np.testing.assert_array_equal(getattr(one, name, 0), getattr(other, name, 0))
        for key in ("offered_bits", "harvested_j"):
            np.testing.assert_array_equal(one_info.get(key, 0), other_info.get(key, 0))
    assert [step[1] for step in first] != [step[1] for step in second]


@every_id
def test_a_policy_earns_the_same_in_every_form(env_id):
    for policy in {simulator_type(env_id).main_baselines[0], policy_names(env_id)[-1]}:
        forms = ("assignment", "scores", "sequential")
        returns = [
            mean_return(env_id, [policy], 1, action=form, **brief(env_id, 10))[0] for form in forms
        ]
        assert returns == pytest.approx([returns[0]] * 3, rel=1e-9)


@every_id
def test_every_policy_keeps_the_rules_and_idling_earns_least(env_id):
    def nobody(problem):
        return np.zeros(gym.make(env_id).unwrapped.batch.form.layout.shape("link"))

    idle = sum(reward for _, reward, _ in play(env_id, nobody, **brief(env_id, 2)))
    too_large = {"optimal"} if env_id == "MultiCell-v0" else set()
    for name in baselines_of(env_id).keys() - too_large:
        steps = play(env_id, name, **brief(env_id, 2))
        assert sum(reward for _, reward, _ in steps) > idle, name
        picks_the_absent = name == "round-robin" or (name, env_id) == ("greedy", "NomaLink-v0")
        assert picks_the_absent or not any(info["dropped_picks"] for *_, info in steps)
        assert all(info.get("share_of_bound", 0) <= 1 + 1e-9 for *_, info in steps)


@every_id
def test_pickled_env_goes_on_alike_also_after_rendering(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=3)
    before = env.render()
    env.step(env.action_space.sample())
    picture = env.render()
    assert picture.dtype == np.uint8 and picture.shape == before.shape
    assert (picture != before).any()
    copy = pickle.loads(pickle.dumps(env))
    for _ in range(3):
        action = env.action_space.sample()
        assert data_equivalence(env.step(action), copy.step(action), exact=True)


@every_id
def test_sequential_masks_are_exact(env_id):
    picks_only = {"choose_schemes": False} if env_id == "NomaLink-v0" else {}
    env = gym.make(env_id, action="sequential", **picks_only).unwrapped
    rng = np.random.default_rng(0)
    env.reset(seed=0)
    for _ in range(150):
        mask, action = env.action_masks(), rng.integers(env.action_space.n)
        assert mask[-1]
        assert env.step(action)[4]["dropped_picks"] == (not mask[action])


@every_form
def test_action_outside_the_space_raises(env_id, form):
    env = gym.make(env_id, action=form).unwrapped
    env.reset(seed=0)
    good = np.asarray(env.action_space.sample())
    for bad in (good + 1000, good - 1000, good * np.nan, np.append(good, good), "first", None):
        with pytest.raises(ValueError, match="the action should"):
            env.step(bad)


@every_id
def test_bound_can_be_left_out_without_changing_the_reward(env_id):
    with_bound, without = (
        play(env_id, "random", bound=each, **brief(env_id, 10)) for each in (True, False)
    )
    assert [step[1] for step in with_bound] == [step[1] for step in without]
    assert "bound" not in without[0][2]


@every_id
def test_state_holds_the_whole_world(env_id):
    envs = gym.make_vec(env_id, 2)
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    for rows in envs.batch.simulator.state:
        rows[1] = rows[0]
    for _ in range(5):
        observations, rewards, *_ = envs.step(np.tile(envs.single_action_space.sample(), (2, 1)))
        assert rewards[0] == rewards[1] and (observations[0] == observations[1]).all()


@every_form
def test_restoring_a_snapshot_repeats_what_followed(env_id, form):
    env = gym.make(env_id, action=form).unwrapped
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(4)]
    before = env.step(actions[0])[0]
    state, runs = env.snapshot(), []
    for _ in range(3):
        runs.append([*(env.step(action) for action in actions), env.reset()])
        np.testing.assert_array_equal(env.restore(state), before)
    assert data_equivalence(runs[0], runs[1], exact=True) and data_equivalence(runs[0], runs[2])


@every_id
def test_threads_change_no_bit(env_id):
    one, two = (gym.make_vec(env_id, 5, num_threads=count, **brief(env_id, 10)) for count in (1, 2))
    assert data_equivalence(one.reset(seed=0), two.reset(seed=0), exact=True)
    for _ in range(13):
        actions = one.action_space.sample()
        assert data_equivalence(one.step(actions), two.step(actions), exact=True)


@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_envs_run_in_worker_processes(method):
    code = f"""
import gymnasium as gym, numpy as np, noma_gym
for name in ("noma_gym:NomaWsr-v0", "noma_gym:HarvestingHetNet-v0"):
    native = gym.make_vec(name, 2, num_threads=2)
    native.reset(seed=4)
    actions = native.action_space.sample()
    rewards = native.step(actions)[1]
    workers = gym.make_vec(name, 2, "async", vector_kwargs={{"context": {method!r}}})
    workers.reset(seed=4)
    print(np.array_equal(workers.step(actions)[1], rewards))
    workers.close()
"""
    assert python(code).split() == ["True", "True"]


def test_import_and_first_step_load_nothing_heavy():
    code = """
import sys, gymnasium, noma_gym
env = gymnasium.make("NomaWsr-v0"); env.reset(); env.step(env.action_space.sample())
print(list({"torch", "matplotlib", "pandas", "noma_gym.baselines"} & set(sys.modules)))
"""
    assert python(code).strip() == "[]"


@pytest.mark.parametrize(
    ("env_id", "settings", "message"),
    [
        ("NomaWsr-v0", {"num_user": 3}, "Did you mean 'num_users'"),
        ("NomaWsr-v0", {"num_users": -3}, "num_users should be at least 1"),
        ("NomaWsr-v0", {"num_users": 10**9}, "num_users should be at most 2,000"),
        ("NomaWsr-v0", {"num_users": 2000, "num_subcarriers": 8000}, "above the limit"),
        ("NomaWsr-v0", {"max_power_w": float("nan")}, "max_power_w should be a finite"),
        ("NomaWsr-v0", {"max_subcarrier_power_w": [1, [2]]}, "ragged"),
        ("NomaWsr-v0", {"action": "shares"}, "action should be"),
        ("NomaWsr-v0", {"speed_kmh": [30, 3]}, "speed_kmh should be"),
        ("NomaWsr-v0", {"trace_unit": "gain"}, "no effect without trace"),
        ("NomaWsr-v0", {"trace": "nowhere"}, "cannot read the trace"),
        ("NomaQueues-v0", {"offered_bps": 1e12}, "above the limit"),
        ("OverloadedOfdma-v0", {"load": 0}, "load should be at least"),
        ("MultiUserOfdma-v0", {"objective": "sumrate"}, "objective should be"),
        ("MultiUserOfdma-v0", {"bit_levels": [1, 2]}, "only to the objective min_power"),
        ("MultiUserOfdma-v0", {"instances": "matching", "num_subcarriers": 9}, "num_subcarriers=8"),
        ("HarvestingHetNet-v0", {"scenario": 3}, "scenario should be at most 2"),
        ("HarvestingHetNet-v0", {"battery_j": [1, 2, 3, 4]}, "each of 3 stations"),
        ("HarvestingHetNet-v0", {"user_positions_m": [[1, 2]]}, "20 pairs"),
    ],
)
def test_bad_setting_is_named(env_id, settings, message):
    with pytest.raises(ValueError, match=message):
        gym.make(env_id, **settings)


def test_absurd_vector_is_refused():
    with pytest.raises(ValueError, match="above the limit"):
        gym.make_vec("NomaWsr-v0", 60_000, num_users=500)
