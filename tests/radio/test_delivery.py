"""The delivery stage, against plain NumPy and closed forms."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import column, play
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

import noma_gym
from noma_gym.radio.decoding import flat_surplus
from noma_gym.radio.schemes import Schemes, mcs_table, transport_blocks

ONE_LINK = {
    "action": "schemes",
    "num_users": 1,
    "num_subcarriers": 1,
    "bandwidth_hz": 1.44e6,
    "traffic": "full",
    "fading": "none",
    "csi_error": 0,
    "cqi": False,
    "mcs_table": 1,
}


def totals(settings, action, slots, keys):
    envs = gym.make_vec("NomaLink-v0", 50, episode_length=slots, **settings)
    envs.reset(seed=0)
    infos = [envs.step(np.full((50, 1), action))[4] for _ in range(slots)]
    return [np.array([info[key] for info in infos]) for key in keys]


def test_outage_equals_decoding_signal_by_signal():
    env = gym.make(
        "NomaWsr-v0",
        num_users=4,
        max_users_per_subcarrier=3,
        power="ftpc",
        csi_error=0.05,
        delivery="outage",
        rate_backoff_db=2,
    ).unwrapped
    policy, observation = noma_gym.make_policy("random", env), env.reset(seed=0)[0]
    uncancelled = 0
    for _ in range(20):
        known, true = (each[0].copy() for each in env.batch.simulator.world[4:6][::-1])
        observation, _, _, _, info = env.step(policy.predict(observation)[0])
        expected = np.zeros(4)
        for n, watts in enumerate(info["power_w"].T):
            order = [user for user in np.argsort(-known[:, n]) if watts[user] > 0]
            below = np.cumsum(watts[order]) - watts[order]
            planned = watts[order] / (below + 10**0.2 / known[order, n])
            for place, user in enumerate(order):
                noise = 1 / true[user, n]
                for weaker in range(len(order) - 1, place, -1):
                    if watts[order[weaker]] / (below[weaker] + noise) < planned[weaker]:
                        noise, uncancelled = noise + watts[order[weaker]], uncancelled + 1
                if watts[user] / (below[place] + noise) >= planned[place]:
                    expected[user] += 5e5 * np.log2(1 + planned[place])
        np.testing.assert_allclose(info["rates_bps"], expected, rtol=1e-9)
    assert uncancelled


def test_a_report_that_says_nothing_fails_as_often_as_rayleigh_fading_gives():
    envs = gym.make_vec(
        "NomaWsr-v0", 200, num_users=1, csi_delay=1, delivery="outage", power="equal"
    )
    envs.reset(seed=0)
    errors = [envs.step(np.zeros((200, 10), int))[4]["block_error_rate"] for _ in range(20)]
    assert errors[-1].mean() == pytest.approx(1 / (1 + 10**0.3), abs=0.01)


@pytest.mark.parametrize(
    ("env_id", "policy"),
    [
        ("NomaWsr-v0", "jspa"),
        ("NomaFair-v0", "jspa"),
        ("MultiUserOfdma-v0", "greedy"),
        ("HarvestingHetNet-v0", "cover"),
    ],
)
def test_exact_reports_lose_nothing_to_outage_and_something_to_nr(env_id, policy):
    ideal, outage, nr = (
        play(env_id, policy, episode_length=8, delivery=each)
        for each in ("capacity", "outage", "nr")
    )
    assert [step[1] for step in outage] == pytest.approx([step[1] for step in ideal], rel=1e-6)
    assert 0.2 < column(nr, "goodput_bps").sum() / column(outage, "goodput_bps").sum() < 0.95


def test_table_marks_capacity_on_imperfect_reports_as_idealised():
    def is_marked(**settings):
        report = noma_gym.evaluate("NomaWsr-v0", ["greedy"], 1, quiet=True, **settings)
        return "Idealised" in str(report)

    assert is_marked(csi_delay=1) and is_marked(cqi=True)
    assert not is_marked() and not is_marked(csi_delay=1, delivery="outage")


def test_margin_keeps_the_hetnets_users_out_of_outage():
    def outage(**settings):
        steps = play("HarvestingHetNet-v0", "cover", csi_error=0.001, **settings)
        return column(steps, "outage_users").mean()

    assert outage(delivery="outage") < 0.5 and outage() > 3


def test_first_transmissions_fail_as_the_curve_says_and_a_second_saves_them():
    scheme = Schemes(*(each[12] for each in mcs_table(1)))
    blocks = transport_blocks(4 * 144, scheme)
    snr_db = np.arange(0, 15, 0.02)
    filled = scheme._replace(code_rate=blocks[2] / (4 * 144) / scheme.bits_per_symbol)
    errors = ndtr(-flat_surplus(snr_db, filled, blocks[2]))
    point = np.argmin(abs(errors - 0.4))
    link = ONE_LINK | {"mean_snr_db": snr_db[point]}
    keys = "block_error_rate", "delivered_bits", "dropped_bits"
    rate, delivered, dropped = totals(link | {"max_transmissions": 1}, 12, 100, keys)
    assert rate[-1].mean() == pytest.approx(errors[point], abs=0.04)
    assert np.unique(delivered + dropped) == [blocks.bits]
    _, delivered, dropped = totals(link, 12, 100, keys)
    assert not dropped.any()
    assert (delivered > 0).mean() == pytest.approx(1 / (1 + errors[point]), abs=0.04)


def test_a_block_is_sent_again_when_its_acknowledgement_has_come_and_then_dropped():
    hopeless = ONE_LINK | {"mean_snr_db": -20, "ack_delay": 3, "max_transmissions": 2}
    offered, dropped = totals(hopeless, 20, 12, ("offered_bits", "dropped_bits"))
    assert (offered[:, 0, 0] > 0).tolist() == ([True] * 3 + [False] * 3) * 2
    np.testing.assert_array_equal(dropped[3:], offered[:-3])


@pytest.mark.parametrize("target", [0.03, 0.2])
def test_outer_loop_holds_its_target(target):
    link = ONE_LINK | {"fading": "TDL-A", "mean_snr_db": 14, "speed_kmh": 10}
    (rate,) = totals(link | {"target_error_rate": target}, 29, 1500, ["block_error_rate"])
    assert rate[-1].mean() == pytest.approx(target, abs=0.02)


@settings(max_examples=40)
@given(
    delivery=st.sampled_from(["capacity", "outage", "nr", "nr"]),
    traffic=st.sampled_from(["periodic", "bursty", "marked"]),
    deadline=st.integers(1, 12),
    harq=st.tuples(st.integers(1, 4), st.integers(1, 5)),
    seed=st.integers(0, 2**32),
)
def test_every_bit_has_one_fate(delivery, traffic, deadline, harq, seed):
    def marked(rng, slots, users):
        return rng.integers(0, 20_000, (slots, users)) * (rng.random((slots, users)) < 0.3)

    own = dict(zip(("max_transmissions", "ack_delay"), harq, strict=True))
    env = gym.make(
        "NomaLink-v0",
        delivery=delivery,
        traffic=marked if traffic == "marked" else traffic,
        deadline_slots=deadline,
        episode_length=60,
        **own if delivery == "nr" else {},
    )
    env.reset(seed=seed)
    env.action_space.seed(seed)
    steps = [(0, 0, env.step(env.action_space.sample())[4]) for _ in range(60)]
    offered, *fates = (
        column(steps, f"{fate}_bits") for fate in ("offered", "delivered", "expired", "dropped")
    )
    assert np.min(fates) >= 0
    backlog = column(steps, "backlog_bits")
    np.testing.assert_allclose((offered - sum(fates)).cumsum(axis=0), backlog, atol=1e-3)
    # A bit that was delivered twice, or late, would need more than its deadline's window holds.
    in_time = np.array([offered[max(t + 1 - deadline, 0) : t + 1].sum(axis=0) for t in range(60)])
    assert (sum(fates) + backlog <= in_time + 1e-3).all()
    assert steps[-1][2]["delivered_share"] * offered.sum() == pytest.approx(fates[0].sum())
