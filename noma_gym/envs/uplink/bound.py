"""A bound on the uplink's weighted sum-rate over all selections and decoding orders.

For any prices of the users' watts, no schedule earns more than the market's gain plus the price of
all budgets. A short search looks for the prices with the least bound.
"""

import math

from noma_gym.base.arrays import Floats
from noma_gym.base.jit import kernel
from noma_gym.base.numerics import copy_into
from noma_gym.envs.noma.bound import ROUNDING_MARGIN
from noma_gym.envs.noma.market import Market, next_stride, respond

ROUNDS = 20


@kernel
def limit_rate(market: Market, cnr: Floats, weights: Floats, budgets: Floats, rounds: int) -> float:
    """Return the bound in nats, and leave the prices that gave it in `market.best`."""
    users, subcarriers = cnr.shape
    for user in range(users):
        best = 0.0
        for n in range(subcarriers):
            best = max(best, cnr[user, n])
        noise, watts = 1.0 / best, budgets[user] * min(users / subcarriers, 1.0)
        market.weights[user], market.strides[user] = weights[user], -watts / (noise + watts)
        market.prices[user] = weights[user] / (noise + watts)
    least = math.inf
    for _ in range(rounds):
        bound = respond(market, cnr)[0]
        for user in range(users):
            bound += market.prices[user] * budgets[user]
        if bound < least:
            least = bound
            copy_into(market.best, market.prices)
        for user in range(users):
            excess = min(market.watts[user] / budgets[user] - 1.0, 1.0)
            market.strides[user] = next_stride(market.strides[user], excess > 0.0)
            factor = 1.0 + abs(market.strides[user] * excess)
            market.prices[user] *= factor if excess > 0.0 else 1.0 / factor
    return least * ROUNDING_MARGIN
