"""The power problems of NomaQos-v0 and NomaUplink-v0 in CVXPY, to check and to time our solvers."""

import itertools
import math
import warnings
from typing import Any

import cvxpy as cp
import gymnasium
import numpy as np

from noma_gym.base.solving import solve
from noma_gym.speed.timing import time_ratio

_PROBLEMS = 20


def _value(goal: Any, rules: list[Any]) -> float:
    """The optimum; NaN if the rules cannot be kept, or the solver gives up."""
    program = cp.Problem(goal, rules)
    with warnings.catch_warnings(action="ignore"):
        try:
            program.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return math.nan
    return float(program.value) if program.status == cp.OPTIMAL else math.nan


def downlink_value(problem: Any) -> float:
    """Return the objective under the best power for a `QosProblem`'s assignment.

    The unknowns are the links' rates in nats. Energy efficiency takes Dinkelbach's iteration.
    """
    noise = problem.noise_w / problem.gains / problem.max_power_w
    bps = problem.subcarrier_bandwidth_hz / math.log(2.0)
    nats, spent = cp.Variable(noise.shape, nonneg=True), cp.Constant(0.0)
    for n, column in enumerate(problem.assignment.T):
        users = np.flatnonzero(column)[np.argsort(noise[column, n])]
        for place, rise in enumerate(np.diff(noise[users, n], prepend=0.0)):
            if rise > 0.0:
                spent += cp.exp(cp.sum(nats[users[place:], n]) + math.log(rise)) - rise
    rates, watts = cp.sum(nats, axis=1), spent * problem.max_power_w
    rules = [nats <= 100.0 * problem.assignment, spent <= 1.0, rates >= problem.min_rates_bps / bps]
    if problem.objective == "min_power":
        return _value(cp.Minimize(watts), rules)
    earned = cp.min(rates) if problem.objective == "min_rate" else problem.weights @ rates
    if problem.objective != "energy_efficiency":
        return bps * _value(cp.Maximize(earned), rules)
    drawn, ratio = watts / problem.amplifier_efficiency + problem.circuit_power_w, 0.0
    while (gain := _value(cp.Maximize(earned - ratio * drawn), rules)) > 1e-6 * ratio:
        ratio = earned.value / drawn.value
    return gain if math.isnan(gain) else bps * ratio


def uplink_value(problem: Any) -> float:
    """Return the weighted sum-rate under the best power for an `UplinkProblem`'s assignment."""
    snr = problem.gains / problem.noise_w * problem.max_user_power_w[:, None] * problem.assignment
    shares, order = cp.Variable(snr.shape, nonneg=True), np.argsort(-problem.weights)
    steps, total = -np.diff(problem.weights[order], append=0.0), cp.Constant(0.0)
    for count in np.flatnonzero(steps) + 1:
        users = order[:count]
        scale = 1.0 + snr[users].sum(axis=0)
        heard = 1.0 / scale + cp.sum(cp.multiply(snr[users] / scale, shares[users]), axis=0)
        total += steps[count - 1] * (cp.sum(cp.log(heard)) + np.log(scale).sum())
    value = _value(cp.Maximize(total), [cp.sum(shares, axis=1) <= 1.0])
    return value * problem.subcarrier_bandwidth_hz / math.log(2.0)


def speed_up(env_id: str) -> float:
    """Return how many times faster `solve` finds the power for `greedy`'s users."""
    env: Any = gymnasium.make(env_id).unwrapped
    drawn = (env.problem() for seed in range(_PROBLEMS) if env.reset(seed=seed))
    problems = [each.replace(assignment=solve(each, "greedy").assignment) for each in drawn]
    ours, theirs = itertools.cycle(problems), itertools.cycle(problems)
    peer = uplink_value if problems[0].kind == "uplink" else downlink_value
    return time_ratio(lambda: peer(next(theirs)), lambda: solve(next(ours), "power"), 4)
