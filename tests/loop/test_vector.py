"""Gymnasium's contracts, held against its own vector, and those of libraries built on it."""

import gc
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

SMALL = {"num_users": 3, "num_subcarriers": 2, "episode_length": 2}


def unmasked(info):
    return {key: rows for key, rows in info.items() if key[0] != "_"}


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "keys"),
    [
        ("NomaWsr-v0", {}),
        ("NomaFair-v0", {"action": "sequential"}),
        ("NomaFair-v0", {"action": "sequential", "max_episode_steps": 5}),
    ],
)
def test_native_vector_equals_gymnasiums_in_every_mode(mode, env_id, keys):
    ours = gym.make_vec(env_id, 3, autoreset_mode=mode, **keys, **SMALL)
    theirs = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **keys, **SMALL)
    assert ours.metadata == theirs.metadata
    assert data_equivalence(ours.reset(seed=1), theirs.reset(seed=1), exact=True)
    for step in range(25):
        actions = ours.action_space.sample()
        (*mine, my_info), (*other, info) = ours.step(actions), theirs.step(actions)
        if mode is AutoresetMode.NEXT_STEP:  # We mask the rows that only restarted.
            my_info, info = unmasked(my_info), unmasked(info)
        for each in (my_info, info) if "final_obs" in info else ():
            each["final_obs"] = list(each["final_obs"])
        np.testing.assert_equal((mine, my_info), (other, info))
        ended = mine[2] | mine[3] if mode is AutoresetMode.DISABLED else np.zeros(3, dtype=bool)
        ended[1] |= step == 2
        if ended.any():
            one, two = (each.reset(options={"reset_mask": ended}) for each in (ours, theirs))
            assert data_equivalence(one, two, exact=True)
    np.testing.assert_equal(ours.call("action_masks"), theirs.call("action_masks"))
    assert ours.get_attr("action_space") == theirs.get_attr("action_space")


def test_a_vector_without_autoreset_refuses_to_step_past_the_end():
    envs = gym.make_vec("NomaWsr-v0", 2, autoreset_mode="Disabled", episode_length=1)
    envs.reset()
    envs.step(envs.action_space.sample())
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(envs.action_space.sample())


def test_frames_are_collected():
    env = gym.make("NomaWsr-v0", render_mode="rgb_array_list", **SMALL)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    assert [frame.ndim for frame in env.render()] == [3, 3]


def test_frameskip_is_refused_in_the_words_that_torchrl_waits_for():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make("NomaWsr-v0", frameskip=1)


def test_minari_records_infos(in_tmp, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(in_tmp))
    with warnings.catch_warnings(action="ignore"):  # Minari asks for an author and a link.
        import minari

        env = minari.DataCollector(gym.make("NomaWsr-v0", **SMALL), record_infos=True)
        env.reset(seed=0)
        rates = [env.step(env.action_space.sample())[4]["rates_bps"] for _ in range(2)]
        stored = env.create_dataset("noma/infos-v0")[0].infos
        env.close()
        del env  # It leaves a temporary folder to its finaliser, which warns.
        gc.collect()
    np.testing.assert_array_equal(stored["rates_bps"], [np.zeros(3), *rates])
    assert stored["slot_done"].tolist() == [False, True, True]
