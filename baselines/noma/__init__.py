"""Methods for the weighted sum-rate problem of multi-carrier NOMA."""

from operator import attrgetter

from noma_gym.base.registry import Method

from .gradient import jspa, mcpc, scpc, scus
from .heuristics import ftpc, greedy
from .lddp import lddp
from .optimal import optimal, power

METHODS = {
    "optimal": Method(optimal, weights=attrgetter("weights")),
    "jspa": Method(jspa, own_power=True),
    "lddp": Method(lddp, own_power=True),
    "ftpc": Method(ftpc, own_power=True),
    "greedy": Method(greedy),
    "scus": Method(scus, own_power=True),
    "power": Method(power, is_policy=False),
    "mcpc": Method(mcpc, is_policy=False),
    "scpc": Method(scpc, is_policy=False),
}
