"""Methods for the weighted sum-rate of uplink NOMA."""

from operator import attrgetter

from noma_gym.base.registry import Method

from .methods import fractional, full_power, greedy, local_search, optimal, power

METHODS = {
    "optimal": Method(optimal, weights=attrgetter("weights")),
    "local-search": Method(local_search),
    "greedy": Method(greedy),
    "full-power": Method(full_power, own_power=True),
    "fractional": Method(fractional, own_power=True),
    "power": Method(power, is_policy=False),
}
