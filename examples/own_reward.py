"""Energy efficiency as one's own reward: a function of the slot's `info`."""

import noma_gym

CIRCUIT_W = 0.2


def efficiency(info):
    """Bits for each joule, in hundreds of millions."""
    return info["sum_rate_bps"] / (info["power_w"].sum() + CIRCUIT_W) / 1e8


def frugal(problem):
    """JSPA on a fiftieth of the budget."""
    return noma_gym.solve(problem.model_copy(update={"max_power_w": 0.02}), "jspa")


policies = ["jspa", frugal, "random"]
noma_gym.evaluate("NomaWsr-v0", policies, 20, reward=efficiency, action="power", weights="equal")
