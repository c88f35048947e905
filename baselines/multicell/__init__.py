"""Methods for cells that interfere."""

from functools import partial

from noma_gym.base.registry import Method
from noma_gym.envs.multicell.power import FP, ROUNDS, WMMSE

from .batches import follow_all, optimal_all
from .heuristics import FULL_POWER, SEARCH, Recipe, at_full_power, fp, power, search, wmmse
from .optimal import optimal

METHODS = {
    "search": Method(search, own_power=True, batched=partial(follow_all, SEARCH)),
    "wmmse": Method(wmmse, own_power=True, batched=partial(follow_all, Recipe(WMMSE, ROUNDS))),
    "fp": Method(fp, own_power=True, batched=partial(follow_all, Recipe(FP, ROUNDS))),
    "full-power": Method(at_full_power, own_power=True, batched=partial(follow_all, FULL_POWER)),
    "optimal": Method(optimal, own_power=True, batched=optimal_all),
    "power": Method(power, is_policy=False),
}
