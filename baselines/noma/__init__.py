"""Methods for the weighted sum-rate problem of multi-carrier NOMA."""

from operator import attrgetter

from noma_gym.base.registry import Method

from .gradient import jspa, jspa_batch, mcpc, scpc, scus, scus_batch
from .heuristics import ftpc, ftpc_batch, greedy, greedy_batch
from .lddp import lddp
from .optimal import optimal, optimal_batch, power

METHODS = {
    "optimal": Method(optimal, weights=attrgetter("weights"), batched=optimal_batch),
    "jspa": Method(jspa, own_power=True, batched=jspa_batch),
    "lddp": Method(lddp, own_power=True),
    "ftpc": Method(ftpc, own_power=True, batched=ftpc_batch),
    "greedy": Method(greedy, batched=greedy_batch),
    "scus": Method(scus, own_power=True, batched=scus_batch),
    "power": Method(power, is_policy=False),
    "mcpc": Method(mcpc, is_policy=False),
    "scpc": Method(scpc, is_policy=False),
}
