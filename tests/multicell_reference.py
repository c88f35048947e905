"""Interfering cells in plain NumPy, straight from the equations."""

import itertools

import numpy as np
from hypothesis import strategies as st

import noma_gym


def rates(problem, power, gains=None):
    """Return each user's rate for users × subcarriers of watts, with any leading axes."""
    gains = problem.gains if gains is None else gains
    cell, users = problem.cell, np.arange(len(problem.cell))
    own, same = gains[cell, users], (cell[:, None] == cell)[..., None]
    heard = np.swapaxes(gains[cell], 0, 1) * power[..., None, :, :]  # victim, source, subcarrier
    outside = problem.noise_w + (heard * ~same).sum(axis=-2)
    share = 1.0 * (same & (users[:, None] != users)[..., None])
    if problem.noma:
        victim, source = (own / outside)[..., None, :], (own / outside)[..., None, :, :]
        earlier = (users[:, None] < users)[..., None]
        cancels = (victim > source) | ((victim == source) & earlier)
        share = share * np.where(cancels, problem.sic_residual, 1.0)
    sinr = own * power / (outside + (heard * share).sum(axis=-2))
    return np.log1p(np.minimum(sinr, problem.max_sinr or np.inf)).sum(axis=-1) / np.log(2)


def value(problem, power):
    weights = np.ones(len(problem.cell)) if problem.weights is None else problem.weights
    return rates(problem, power) @ weights


def feasible(problem, power):
    members = np.arange(len(problem.gains))[:, None] == problem.cell
    budgets = np.inf if problem.max_station_power_w is None else problem.max_station_power_w
    sharing = members.astype(int) @ (power > 0)
    return (
        (power >= 0).all(axis=(-2, -1))
        & (power.sum(axis=-1) <= problem.max_user_power_w * (1 + 1e-9)).all(axis=-1)
        & (power.sum(axis=-1) @ members.T <= budgets * (1 + 1e-9)).all(axis=-1)
        & ((power > 0).sum(axis=-1) <= problem.max_subcarriers_per_user).all(axis=-1)
        & (sharing <= (problem.max_users_per_subcarrier or np.inf)).all(axis=(-2, -1))
    )


def best_on_a_grid(problem):
    shape = problem.gains.shape[1:]
    shares = [0, 0.003, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1]
    shares = shares if np.prod(shape) <= 4 else [0, 0.05, 0.5, 1]
    grid = np.array(list(itertools.product(shares, repeat=np.prod(shape)))).reshape(-1, *shape)
    grid = grid * problem.max_user_power_w[:, None]
    return value(problem, grid[feasible(problem, grid)]).max()


@st.composite
def problems(draw, shapes):
    """Problems with any mixture of the optional keys, some dead paths and some equal gains."""
    users, subcarriers = draw(st.sampled_from(shapes))
    stations, rng = draw(st.integers(1, users)), np.random.default_rng(draw(st.integers(0, 9999)))
    gains = 10 ** rng.uniform(-1, draw(st.sampled_from([1, 4])), (stations, users, subcarriers))
    optional = [
        {"gains": np.round(gains) * (rng.random(gains.shape) > 0.2)},
        {"weights": rng.integers(0, 5, users)},
        {"max_station_power_w": rng.uniform(0.2, 2, stations)},
        {"max_sinr": 20},
        {"max_users_per_subcarrier": draw(st.integers(1, 2))},
        {"noma": True, "sic_residual": draw(st.sampled_from([0, 0.05]))},
    ]
    keys = {
        "kind": "multicell",
        "gains": gains,
        "cell": rng.integers(stations, size=users),
        "noise_w": 0.5,
        "max_user_power_w": rng.uniform(0.5, 2, users),
        "max_subcarriers_per_user": draw(st.integers(1, subcarriers)),
    }
    for each in optional:
        keys |= each if draw(st.booleans()) else {}
    return noma_gym.load_problem(keys)
