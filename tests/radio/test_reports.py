import numpy as np
from helpers import play

from noma_gym.radio.reports import cqi_levels

MOVING = {"fading": "TDL-A", "speed_kmh": 30, "episode_length": 12}


def problems(**settings):
    return [problem for problem, _, _ in play("NomaWsr-v0", "random", **MOVING, **settings)]


def test_reports_come_at_their_period_and_the_history_keeps_them():
    fresh = [each.gains for each in problems()]
    for slot, problem in enumerate(problems(csi_period=3, history=2)):
        latest = slot - slot % 3
        np.testing.assert_allclose(problem.gains, fresh[latest])
        np.testing.assert_allclose(problem.past_gains, [fresh[latest], fresh[max(latest - 3, 0)]])


def test_cqi_rounds_down_and_a_wideband_report_is_the_mean():
    levels = cqi_levels(1)
    assert len(levels) == 16 and (np.diff(levels) > 0).all()
    variants = problems(), problems(cqi=True), problems(wideband_reports=True)
    for exact, coarse, wide in zip(*variants, strict=True):
        snr, reported = (0.1 * each.gains / each.noise_w for each in (exact, coarse))
        below = np.maximum(np.searchsorted(levels, snr, side="right") - 1, 0)
        np.testing.assert_allclose(reported, levels[below])
        np.testing.assert_allclose(wide.gains, np.tile(exact.gains.mean(axis=1)[:, None], 10))
