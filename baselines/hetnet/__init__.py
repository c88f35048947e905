"""Methods for the global energy efficiency of a two-tier network."""

from noma_gym.base.registry import Method

from .cover import cover, cover_picks, ofdma_cover
from .matching import da, da_swap, ofdma
from .power import nested, power
from .search import SearchAsPolicy, optimal, search
from .slsqp import slsqp

METHODS = {
    "optimal": Method(optimal, is_policy=False),
    "da-swap": Method(da_swap),
    "da": Method(da),
    "ofdma": Method(ofdma),
    "cover": Method(cover, picks=cover_picks),
    "ofdma-cover": Method(ofdma_cover),
    "search": Method(search, picks=SearchAsPolicy),
    "power": Method(power, is_policy=False),
    "nested": Method(nested, is_policy=False),
    "slsqp": Method(slsqp, is_policy=False),
}
