import gymnasium as gym
import numpy as np
import pytest
from scipy.special import j0

from noma_gym.radio.profiles import taps


def record(slots, num_envs=400, **settings):
    """True and known fading, and the mean in dB; each slots × envs × users (× subcarriers)."""
    envs = gym.make_vec("NomaWsr-v0", num_envs, bound=False, episode_length=10**6, **settings)
    envs.reset(seed=0)
    channels, idle, rows = envs.batch.simulator.channels, envs.action_space.high, []
    for _ in range(slots):
        mean = channels.state.mean_cnr[..., None]
        rows.append((channels.cnr / mean, channels.known / mean, 10 * np.log10(mean[..., 0])))
        envs.step(idle)
    return [np.array(each) for each in zip(*rows, strict=True)]


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.mark.parametrize("fading", ["rayleigh", "TDL-A", "TDL-B", "TDL-C"])
def test_autocorrelation_is_bessel(fading):
    power = record(16, fading=fading, speed_kmh=30, carrier_hz=3e9)[0]
    doppler_hz = 30 / 3.6 * 3e9 / 299_792_458
    assert power.mean() == pytest.approx(1, abs=0.02)
    assert (power < 0.1).mean() == pytest.approx(1 - np.exp(-0.1), abs=0.006)
    for lag in range(1, 12):  # The power's correlation is the square of the amplitude's.
        expected = j0(2 * np.pi * doppler_hz * lag * 1e-3) ** 2
        assert correlation(power[lag:], power[:-lag]) == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize("profile", ["TDL-A", "TDL-B", "TDL-C"])
def test_frequency_correlation_follows_the_profile(profile):
    delays, powers = taps(profile, 400e-9)
    assert np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) == pytest.approx(400e-9, rel=1e-3)
    power = record(1, 1500, fading=profile, delay_spread_s=400e-9, bandwidth_hz=2e6)[0]
    for lag in range(1, 9):
        expected = abs(powers @ np.exp(-2j * np.pi * delays * lag * 2e5)) ** 2
        assert correlation(power[..., lag:], power[..., :-lag]) == pytest.approx(expected, abs=0.04)


def test_shadowing_decorrelates_with_distance():
    ring = {"min_distance_m": 99_000, "cell_radius_m": 100_000}
    levels = record(11, fading="none", speed_kmh=18, slot_s=1.0, shadowing_distance_m=25, **ring)[2]
    assert levels[-1].std() == pytest.approx(8, abs=0.25)
    assert correlation(levels[0], levels[5]) == pytest.approx(np.exp(-1), abs=0.04)


def test_moving_users_stay_in_the_cell():
    envs = gym.make_vec("NomaWsr-v0", 20, speed_kmh=72, slot_s=1.0, episode_length=100)
    envs.reset(seed=0)
    positions = envs.batch.simulator.channels.state.position
    for _ in range(50):
        before = positions.copy()
        envs.step(envs.action_space.sample())
        assert set(np.linalg.norm(positions - before, axis=-1).round(6).ravel()) <= {0, 20}
        assert (abs(np.linalg.norm(positions, axis=-1) - 142.5) <= 107.5).all()
    assert (positions != before).any()


def test_independent_fading_and_geometry_have_the_papers_laws():
    power, _, levels = record(2, 2000)
    assert (power.mean(), power.var()) == pytest.approx((1, 1), abs=0.02)
    assert abs(correlation(power[0], power[1])) < 0.01
    km = np.sqrt(np.linspace(0.035**2, 0.25**2, 10_001))
    expected = -128.1 - 37.6 * np.log10(km) + 204 - 10 * np.log10(5e5)
    assert (levels.mean(), levels.var()) == pytest.approx(
        (expected.mean(), expected.var() + 64), rel=0.03
    )


def test_knowledge_is_late_or_noisy():
    true, known, _ = record(8, 10, csi_delay=3)
    np.testing.assert_array_equal(known[3:], true[:-3])
    assert abs(correlation(known[0], true[0])) < 0.15
    true, known, _ = record(1, csi_error=0.25)
    assert known.mean() == pytest.approx(1.25, abs=0.03)
    assert correlation(known, true) == pytest.approx(1 / 1.25, abs=0.02)
