import numpy as np
import pytest
from helpers import column, drawn, mean_return, play

from noma_gym import solve

ENV = "HarvestingHetNet-v0"


@pytest.mark.parametrize(
    ("env_id", "keys"),
    [
        (ENV, {"episode_length": 300, "max_harvest_j": [0.3, 0.01], "battery_j": [0.5, 0.02]}),
        (ENV, {"episode_length": 100, "max_harvest_j": 0, "initial_charge": 0.1}),
        (ENV, {"max_harvest_j": 0}),
        ("SolarHetNet-v0", {"csi_error": 0.1}),
    ],
)
def test_energy_is_conserved(env_id, keys):
    steps = play(env_id, "random", **keys)
    harvested, spilled, spent, stored = (
        column(steps, f"{key}_j") for key in ("harvested", "spilled", "spent", "batteries")
    )
    start = steps[0][0].available_energy_j - harvested[0] + spilled[0]
    np.testing.assert_allclose(
        start + (harvested - spilled - spent).cumsum(axis=0), stored, atol=1e-9
    )
    assert stored.min() >= 0 and (stored + spent < 0.005).any()
    for _, reward, info in steps:
        assert reward == pytest.approx(
            (20 - info["outage_users"] + info["gee"] / (info["gee"] + 500)) / 20
        )


def test_degenerate_policies_earn_less_than_da_swap():
    def small_cells(problem):
        return solve(problem, "cover").assignment & (problem.cell > 0)[:, None]

    def best_users(problem):
        own = problem.gains[problem.cell, np.arange(20)]
        table = own == own.max(axis=0)
        return table & (table.cumsum(axis=1) <= 2)

    reference, *others = mean_return(
        ENV, ["da-swap", small_cells, best_users, lambda _: np.zeros((20, 8))], 5
    )
    assert max(others) < 0.7 * reference


def test_users_lie_in_their_rings_and_given_positions_are_used():
    gains = np.array([each.gains[..., 0] for each in drawn(ENV, 50, fading="none")]) ** (-1 / 3)
    assert gains[:, 0, :10].min() >= 15 and gains[:, 0, :10].max() <= 100
    assert gains[:, 1:, :10].min() >= 22.5
    assert gains[:, 1, 10:15].min() >= 3 and gains[:, 2, 15:].max() <= 15
    places = {
        "station_positions_m": [[-40, 0]],
        "user_positions_m": [[20, 0], [0, 30], [-45, 0], [-50, 0]],
    }
    sizes = {"num_macro_users": 2, "num_small_stations": 1, "users_per_small_station": 2}
    problem = next(drawn(ENV, 1, fading="none", num_subcarriers=2, **sizes, **places))
    np.testing.assert_allclose(
        problem.gains[..., 0] ** (-1 / 3), [[20, 30, 45, 50], [60, 50, 5, 10]]
    )


def test_solar_without_the_additions_is_the_parent():
    off = {
        "harvest": "uniform",
        "max_harvest_j": [3, 1.5],
        "battery_j": [10, 5],
        "initial_charge": 0,
    }
    child = play("SolarHetNet-v0", "cover", static_channel=True, episode_length=10, **off)
    np.testing.assert_array_equal(column(child, "rates"), column(play(ENV, "cover"), "rates"))


def test_sun_sets_and_clouds_dim_it():
    clear, cloudy = (
        column(play("SolarHetNet-v0", "random", cloud_cover=each), "harvested_j")[:, 0]
        for each in (0, 1)
    )
    assert clear.sum() == pytest.approx(0.3 * 24 / np.pi) and not clear[12:].any()
    np.testing.assert_allclose(cloudy, 0.25 * clear)
