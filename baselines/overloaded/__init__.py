"""Methods for the weighted harmonic mean satisfaction of an overloaded cell."""

from functools import partial

from noma_gym.base.registry import Method

from .local_search import greedy, picks_after, whms, whms_phase1
from .optimal import optimal
from .shares import demand_shares, picks_by_demand

METHODS = {
    "optimal": Method(optimal, is_policy=False),
    "whms": Method(whms, picks=partial(picks_after, 2)),
    "whms-phase1": Method(whms_phase1, picks=partial(picks_after, 1)),
    "greedy": Method(greedy, picks=partial(picks_after, 0)),
    "demand-shares": Method(demand_shares, picks=picks_by_demand),
}
