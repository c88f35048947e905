"""Methods for the weighted harmonic mean satisfaction of an overloaded cell."""

from noma_gym.registry import Method

from .local_search import greedy, whms, whms_phase1
from .optimal import optimal

METHODS = {
    "optimal": Method(optimal, is_policy=False),
    "whms": Method(whms),
    "whms-phase1": Method(whms_phase1),
    "greedy": Method(greedy),
}
