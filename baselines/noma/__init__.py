"""Methods for the weighted sum-rate problem of multi-carrier NOMA."""

from noma_gym.base.registry import Method

from .gradient import jspa, mcpc, scpc, scus
from .heuristics import ftpc, greedy
from .lddp import lddp
from .optimal import optimal, power

METHODS = {
    "optimal": Method(optimal),
    "jspa": Method(jspa),
    "lddp": Method(lddp),
    "ftpc": Method(ftpc),
    "greedy": Method(greedy),
    "scus": Method(scus),
    "power": Method(power, is_policy=False),
    "mcpc": Method(mcpc, is_policy=False),
    "scpc": Method(scpc, is_policy=False),
}
