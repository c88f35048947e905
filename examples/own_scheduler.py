"""A hand-written scheduler: a function from a problem to a users × subcarriers table."""

import numpy as np

import noma_gym


def near_and_far(problem):
    """Pair each subcarrier's best weighted user with its strongest one."""
    users, subcarriers = problem.gains.shape
    snr = problem.gains / problem.noise_w * problem.max_power_w / subcarriers
    assignment = np.zeros((users, subcarriers), dtype=bool)
    for score in (problem.weights[:, None] * np.log2(1 + snr), snr):
        assignment[score.argmax(axis=0), np.arange(subcarriers)] = True
    return assignment


noma_gym.evaluate("NomaWsr-v0", ["optimal", near_and_far, "greedy"], episodes=20)
