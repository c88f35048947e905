"""Small problems on a shared band for Hypothesis, and all their selections."""

import itertools

import numpy as np
from hypothesis import strategies as st


@st.composite
def bands(draw, sizes):
    """The keys that downlink and uplink share, from low SNR to high, and often with ties."""
    users, subcarriers, places = draw(st.sampled_from(sizes))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    gains = rng.exponential(size=(users, subcarriers)) * 10 ** rng.uniform(-1, 1, (users, 1))
    weights = rng.uniform(0.1, 1, users)
    if draw(st.booleans()):
        gains, weights = np.ceil(gains), np.ceil(2 * weights)
    return {
        "gains": gains * draw(st.sampled_from([0.03, 1, 100])),
        "noise_w": 1,
        "subcarrier_bandwidth_hz": 1,
        "weights": weights,
        "max_users_per_subcarrier": places,
        "assignment": rng.random((users, subcarriers)).argsort(axis=0) < places,
    }


def selections(problem):
    users, subcarriers = problem.gains.shape
    groups = itertools.combinations(range(users), problem.places)
    columns = [np.isin(np.arange(users), group) for group in groups]
    for chosen in itertools.product(columns, repeat=subcarriers):
        yield problem.replace(assignment=np.transpose(chosen))
