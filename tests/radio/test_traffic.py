import gymnasium as gym
import numpy as np
import pytest
from helpers import column, play


def offered(**settings):
    return column(play("NomaLink-v0", "round-robin", **settings), "offered_bits")


def test_video_frames_have_their_rate_size_and_period():
    bits = offered(episode_length=4030, frame_jitter_s=0)
    assert bits.sum(axis=0) / 2 == pytest.approx([8e6] * 6, rel=0.04)
    assert set(np.diff(bits[:, 0].nonzero()[0])) == {33, 34}
    assert bits[bits > 0].std() / bits[bits > 0].mean() == pytest.approx(0.105, abs=0.01)


def test_a_function_gives_the_bits_and_the_delays_follow():
    def one_packet(rng, slots, users):
        return np.outer(np.arange(slots) == 3, np.arange(users) == 0) * 100

    def after_a_while(problem):
        return np.outer(problem.queues_bits[:, 25] > 0, np.ones(6))

    steps = play("NomaLink-v0", after_a_while, traffic=one_packet, mean_snr_db=40)
    assert column(steps, "delivered_bits")[7, 0] == 100
    assert steps[-1][2]["delay_p50_s"] == steps[-1][2]["delay_p99_s"] == pytest.approx(2.5e-3)


def test_a_packet_log_sets_the_users_and_plays_slot_by_slot(in_tmp):
    rows = ["0.0;ue1;100", "0.2;ue2;50", "1.7;ue1;10", "1.9;ue1;20", "4.6;ue2;1"]
    (in_tmp / "log.csv").write_text("\n".join(["Time (ms);User;Bytes", *rows]))
    expected = np.zeros((10, 2))
    expected[[0, 0, 3, 9], [0, 1, 0, 1]] = 800, 400, 240, 8
    np.testing.assert_array_equal(offered(traffic="log.csv", episode_length=10), expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"traffic": "perodic"}, "Did you mean 'periodic'"),
        ({"traffic": lambda rng, slots, users: np.ones(3)}, "shape"),
        ({"traffic": lambda rng, slots, users: -np.ones((slots, users))}, "traffic"),
        ({"packet_bits": 100}, "no effect with periodic traffic"),
        ({"delivery": "outage", "ack_delay": 2}, "unless delivery is nr"),
        ({"num_subcarriers": 600}, "resource elements"),
    ],
)
def test_bad_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        gym.make("NomaLink-v0", **settings).reset(seed=0)


def test_an_episode_shorter_than_the_deadline_still_has_traffic():
    bits = offered(episode_length=10, frames_per_s=2000, frame_jitter_s=0)
    assert bits[1:6].all() and not bits[6:].any()
