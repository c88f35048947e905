import gymnasium as gym
import h5py
import multicell_reference as reference
import numpy as np
import pytest
from helpers import column, mean_return, play
from scipy.special import j0
from scipy.stats import kstest

from noma_gym import solve

VARIANTS = [
    {},
    {"noma": True, "sic_residual": 0.02, "max_users_per_subcarrier": 2},
    {"max_station_power_w": 3, "max_subcarriers_per_user": 2, "weights": "fair"},
    {"layout": "pairs", "num_users": 6, "wrap_around": True, "weights": "random"},
    {"layout": "rayleigh", "noise_w": 0.1, "num_users": 4, "max_sinr_db": None},
    {"fading": "TDL-A", "num_cells": 7, "num_users": 7, "wrap_around": True},
]


@pytest.mark.parametrize("action", ["assignment", "power"])
@pytest.mark.parametrize("settings", VARIANTS)
def test_any_action_keeps_the_limits_and_earns_the_equations_rates(settings, action):
    env = gym.make("MultiCell-v0", action=action, csi_delay=0, **settings).unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(5):
        problem = env.problem()
        _, reward, _, _, info = env.step(env.action_space.sample())
        assert reference.feasible(problem, info["power_w"])
        np.testing.assert_allclose(info["rates"], reference.rates(problem, info["power_w"]), 1e-7)
        assert reward * len(problem.cell) == pytest.approx(
            reference.value(problem, info["power_w"])
        )


@pytest.mark.parametrize("settings", VARIANTS[:2])
def test_outage_on_exact_reports_delivers_the_capacities(settings):
    ideal, outage = (
        play("MultiCell-v0", "fp", csi_delay=0, episode_length=4, delivery=each, **settings)
        for each in ("capacity", "outage")
    )
    np.testing.assert_allclose(column(outage, "rates"), column(ideal, "rates"), 1e-6, 1e-9)


def test_fading_is_rayleigh_with_the_stated_memory_and_reports_are_one_slot_late():
    envs = gym.make_vec("MultiCell-v0", 60, action="power")
    envs.reset(seed=0)
    world = envs.batch.simulator.world
    before = world.cnr.copy()
    envs.step(envs.action_space.sample())
    np.testing.assert_array_equal(world.known, before)
    old, new = ((each / world.mean_cnr[..., None]).ravel() for each in (before, world.cnr))
    assert kstest(new, "expon").pvalue > 0.01
    assert np.corrcoef(old, new)[0, 1] == pytest.approx(j0(2 * np.pi * 0.2) ** 2, abs=0.02)


def test_users_lie_in_their_own_hexagon_and_wrapping_makes_all_cells_alike():
    def mean_gains(**settings):
        sizes = {"num_cells": 7, "num_users": 700, "shadowing_db": 0}
        return play("MultiCell-v0", "random", episode_length=1, **sizes, **settings)[0][
            0
        ].mean_gains

    plain, wrapped = mean_gains(), mean_gains(wrap_around=True)
    assert (plain.argmax(axis=0) == np.arange(700) // 100).all()
    metres = 1e3 * (plain.max(axis=0) * 10**12.81) ** (-1 / 3.76)
    assert metres.min() >= 35 and 440 < metres.max() <= 800 / 3**0.5
    spreads = [np.ptp(np.log10(gains).mean(axis=1)) for gains in (plain, wrapped)]
    assert spreads[0] > 0.3 and spreads[1] < 0.06


def test_given_positions_and_an_own_channel_set_the_gains():
    placed = {
        "station_positions_m": [[0, 0], [2000, 0]],
        "user_positions_m": [[1000, 0], [1900, 0]],
    }
    still = {"num_users": 2, "episode_length": 1}
    ((problem, *_),) = play(
        "MultiCell-v0", "fp", layout="positions", shadowing_db=0, **placed, **still
    )
    np.testing.assert_allclose(-10 * np.log10(problem.mean_gains[1]), [128.1, 90.5])

    def counted(rng, slots, paths, subcarriers):
        return np.broadcast_to(np.arange(1.0, 1 + paths)[:, None], (slots, paths, subcarriers))

    ((problem, *_),) = play("MultiCell-v0", "fp", channel=counted, num_cells=2, **still)
    np.testing.assert_allclose(problem.gains[..., 0], [[1, 2], [3, 4]])


def test_fair_weights_lift_the_worst_link():
    plain, fair = (play("MultiCell-v0", "search", weights=each) for each in ("equal", "fair"))
    assert fair[-1][2]["worst_user_rate"] > 0.5 > plain[-1][2]["worst_user_rate"]


def test_traffic_is_conserved_on_the_nr_link():
    steps = play("MultiCell-v0", "search", traffic="bursty", delivery="nr", episode_length=20)
    offered, *fates = (
        column(steps, f"{fate}_bits").sum()
        for fate in ("offered", "delivered", "expired", "dropped")
    )
    assert sum(fates) == pytest.approx(offered) and fates[0] > 0.2 * offered


@pytest.mark.parametrize("between", [["fp"], ["pricing", "best-response"]])
def test_central_and_distributed_baselines_rank_as_published(between):
    names = ["tuned", "search", *between, "random"]
    returns = mean_return("MultiCell-v0", names, 4)
    assert returns == sorted(returns, reverse=True)


@pytest.mark.parametrize("links", [2, 5, 9, 12, 16])
def test_optimal_matches_the_published_optima(data, links):
    with h5py.File(data / "interference" / "chan.h5") as file:
        channels = file["channels"][:]
    optima = np.loadtxt(data / "interference" / "optima.csv", delimiter=",", skiprows=1)
    keys = {"kind": "multicell", "cell": np.arange(links), "noise_w": 0.01, "max_user_power_w": 1}
    for _, instance, value in optima[optima[:, 0] == links][: 100 if links <= 12 else 5]:
        gains = channels[int(instance), :links, :links].T[..., None]
        found = solve(keys | {"gains": gains, "max_subcarriers_per_user": 1}, tolerance=0.01)
        assert abs(found.value - value) <= 0.01 and found.bound >= value


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"num_users": 21}, "multiple of 5 cells"),
        ({"wrap_around": True}, "whole rings"),
        ({"layout": "rayleigh"}, "give noise_w"),
        ({"layout": "positions"}, "station_positions_m should list"),
        ({"speed_kmh": 30}, "set doppler_hz"),
        ({"num_cells": 2000, "num_users": 2000}, "above the limit"),
    ],
)
def test_bad_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        gym.make("MultiCell-v0", **settings)
