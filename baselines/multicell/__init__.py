"""Methods for cells that interfere."""

from noma_gym.base.registry import Method

from .heuristics import at_full_power, fp, power, search, wmmse
from .optimal import optimal

METHODS = {
    "search": Method(search),
    "wmmse": Method(wmmse),
    "fp": Method(fp),
    "full-power": Method(at_full_power),
    "optimal": Method(optimal),
    "power": Method(power, is_policy=False),
}
