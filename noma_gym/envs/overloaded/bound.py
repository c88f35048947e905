"""The bound on the WHMS: Proposition 1 of the paper, extended to users' own rates.

For any prices μ, demand² / rate ≥ 2 · demand · √μ − μ · rate, and the sum of μ · rate is at most
that of each subcarrier's best bid. With equal prices this is capacity over total demand.
"""

import math

from noma_gym.base.arrays import Floats
from noma_gym.base.jit import kernel
from noma_gym.envs.overloaded.power import EMPTY_CELL
from noma_gym.envs.overloaded.problem import Cell


@kernel
def upper_bound(cell: Cell, prices: Floats, bids: Floats) -> float:
    """Return a proven limit, whatever the standing assignment, and set the prices and best bids."""
    bids.fill(0.0)
    demand = claim = 0.0
    count, first = 0, -1
    for user in range(len(prices)):
        if cell.demands[user] == 0.0:
            continue
        if first < 0 or len(cell.rates) > 1:
            first, rates = user, cell.rates[user if len(cell.rates) > 1 else 0]
            prices[user] = 1.0 / rates.sum()
            if prices[user] == math.inf:
                return 0.0
            for n in range(len(bids)):
                bids[n] = max(bids[n], prices[user] * rates[n])
        prices[user] = prices[first]
        count += 1
        demand += cell.demands[user]
        claim += cell.demands[user] * math.sqrt(prices[user])
    if count == 0:
        return EMPTY_CELL
    return demand / claim * bids.sum() / claim * (1.0 + 1e-12) if count <= len(bids) else 0.0
