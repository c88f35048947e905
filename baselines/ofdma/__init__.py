"""Methods for multi-user and cellular OFDMA."""

from noma_gym.base.registry import Method

from .heuristics import greedy, local_search, power
from .optimal import optimal
from .polynomial import EXACT_METHODS

METHODS = {
    "optimal": Method(optimal),
    "local-search": Method(local_search),
    "greedy": Method(greedy),
    "power": Method(power, is_policy=False),
    **{name: Method(case.solve, is_policy=False) for name, case in EXACT_METHODS.items()},
}
