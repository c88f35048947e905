"""The NOMA model in plain NumPy and SciPy, sharing no code with the package."""

import itertools

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import brentq


def caps_of(problem):
    caps = problem.max_subcarrier_power_w
    caps = problem.max_power_w if caps is None else caps
    return np.broadcast_to(np.minimum(caps, problem.max_power_w), problem.gains.shape[1])


def rates_of(problem, power):
    """Equation (2): a user hears those with a stronger channel, ties to the lower index."""
    cnr = problem.gains / problem.noise_w
    rates = np.zeros(len(cnr))
    for n in range(cnr.shape[1]):
        heard = 0.0
        for user in np.argsort(-cnr[:, n], kind="stable"):
            rates[user] += np.log1p(power[user, n] * cnr[user, n] / (1 + heard * cnr[user, n]))
            heard += power[user, n]
    return rates * problem.subcarrier_bandwidth_hz / np.log(2)


def check_solution(problem, solution):
    """Feasibility, and that the value is what the power earns."""
    power = solution.power
    assert (power >= 0).all()
    assert not power[~solution.assignment].any()
    assert solution.assignment.sum(axis=0).max() <= problem.max_users_per_subcarrier
    assert power.sum() <= problem.max_power_w * (1 + 1e-12)
    assert (power.sum(axis=0) <= caps_of(problem) * (1 + 1e-12)).all()
    rates = rates_of(problem, power)
    np.testing.assert_allclose(solution.rates, rates, rtol=1e-9)
    np.testing.assert_allclose(solution.value, problem.weights @ rates, rtol=1e-9)


def _envelope_integral(users, budget):
    """The integral from 0 to `budget` of the largest weight / (depth + noise)."""
    cuts = {0.0, budget}
    for (w1, n1), (w2, n2) in itertools.combinations(users, 2):
        if w1 != w2:
            cuts.add(min(max((w1 * n2 - w2 * n1) / (w2 - w1), 0.0), budget))
    return sum(
        max((w * np.log1p((high - low) / (low + noise)) for w, noise in users), default=0.0)
        for low, high in itertools.pairwise(sorted(cuts))
    )


def best_value(problem, selection):
    """The optimal weighted sum-rate for a list of users on each subcarrier."""
    cnr, caps = problem.gains / problem.noise_w, caps_of(problem)
    carriers = [
        [(problem.weights[k], 1 / cnr[k, n]) for k in users if cnr[k, n] * problem.weights[k] > 0]
        for n, users in enumerate(selection)
    ]

    def budgets(level):
        wanted = [max((w * level - noise for w, noise in users), default=0) for users in carriers]
        return [min(max(each, 0.0), cap) for each, cap in zip(wanted, caps, strict=True)]

    level = 1e12
    if sum(budgets(level)) > problem.max_power_w:
        level = brentq(
            lambda x: sum(budgets(x)) - problem.max_power_w, 0, level, xtol=1e-15, maxiter=500
        )
    nats = sum(map(_envelope_integral, carriers, budgets(level)))
    return nats * problem.subcarrier_bandwidth_hz / np.log(2)


def enumerated_optimum(problem):
    users, subcarriers = problem.gains.shape
    groups = itertools.combinations(range(users), min(problem.max_users_per_subcarrier, users))
    return max(best_value(problem, each) for each in itertools.product(groups, repeat=subcarriers))


@st.composite
def small_problems(draw, max_users=4, max_subcarriers=3):
    """Problems rich in ties, zeros, identical users and binding caps."""
    users, subcarriers = draw(st.integers(1, max_users)), draw(st.integers(1, max_subcarriers))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    weights = rng.uniform(0.05, 1, users)
    # Heavy users with weak channels are the ones worth multiplexing.
    gains = rng.exponential(size=(users, subcarriers)) / weights[:, None] ** draw(st.integers(0, 4))
    gains *= 10.0 ** draw(st.integers(-3, 3))
    quirks = draw(st.sets(st.sampled_from("ABCDEF"), max_size=2))
    if "A" in quirks:
        weights[:] = weights[0]
    if "B" in quirks:
        gains[-1], weights[-1] = gains[0], weights[0]
    if "C" in quirks:
        gains[rng.random(gains.shape) < 0.4] = 0
    if "D" in quirks:
        weights[rng.random(users) < 0.4] = 0
    if "E" in quirks:
        gains[:] = gains[:, :1]
    if "F" in quirks:
        gains[-1] = gains[0]
    caps = [None, 0.4, (rng.random(subcarriers) * rng.integers(0, 3, subcarriers)).tolist()]
    return {
        "kind": "noma",
        "gains": gains.tolist(),
        "noise_w": 1.0,
        "weights": weights.tolist(),
        "subcarrier_bandwidth_hz": 1.0,
        "max_power_w": 1.0,
        "max_users_per_subcarrier": draw(st.sampled_from([1, 2, 2, 3, 7])),
        "max_subcarrier_power_w": draw(st.sampled_from(caps)),
    }
