"""One's own power allocator, in one table with the papers' rules."""

import numpy as np

import noma_gym


def four_to_one(problem, assignment):
    """Equal power on each subcarrier, of which its weakest user gets four shares, others one."""
    gains = np.where(assignment, problem.gains, np.inf)
    shares = assignment * np.where(gains == gains.min(axis=0), 4.0, 1.0)
    return shares / np.maximum(shares.sum(axis=0), 1) * problem.max_power_w / gains.shape[1]


policies = {
    "jspa": "jspa@action=power",
    "optimal users, 4 to 1": {"policy": "optimal", "power": four_to_one},
    "ftpc": "ftpc@action=power",
}
noma_gym.evaluate("NomaWsr-v0", policies, episodes=20)
