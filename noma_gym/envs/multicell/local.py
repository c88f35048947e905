"""What each link knows by itself, and the action form in which it decides on that alone."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints, Observations
from noma_gym.base.jit import Bound, inline, kernel
from noma_gym.base.numerics import LN2, clip_feature, snr_feature
from noma_gym.base.streams import Stream, uniform
from noma_gym.envs.multicell.kernels import World
from noma_gym.envs.multicell.links import Links, coupling, load, measure
from noma_gym.envs.multicell.problem import Network
from noma_gym.loop.actions import Power
from noma_gym.loop.layout import Feature, Layout, signed
from noma_gym.loop.power import level_of

if TYPE_CHECKING:
    from noma_gym.envs.multicell.network import MultiCell

NEIGHBOURS = 5
_SERIES = ("interferer", "victim_harm", "victim_sinr", "victim_weight")
FEATURES = (
    *(signed(name, "link") for name in ("own_snr", "own_mean_snr", "own_sinr", "own_weight")),
    Feature("last_power", "link"),
    Feature("dice", "link"),
    *(signed(f"{name}_{rank}", "link") for name in _SERIES for rank in range(NEIGHBOURS)),
)
_NOTHING = 1e-3
"""Smaller ratios all look alike."""
_ODD = np.uint64(0xD1342543DE82EF95)


class _Shown(NamedTuple):
    own_snr: slice
    own_mean_snr: slice
    own_sinr: slice
    own_weight: slice
    last_power: slice
    dice: slice
    interferer: slice
    victim_harm: slice
    victim_sinr: slice
    victim_weight: slice


class _Work(NamedTuple):
    active: Ints
    """The users with power on the subcarrier in hand."""
    ranked: Floats
    """(Interferers, victims) × NEIGHBOURS × (key, then three values), by falling key."""
    dice: Stream


@inline
def _rank(ranked: Floats, key: float, first: float, second: float, third: float) -> None:
    at = len(ranked)
    while at > 0 and key > ranked[at - 1, 0]:
        for part in range(4 if at < len(ranked) else 0):
            ranked[at, part] = ranked[at - 1, part]
        at -= 1
    if at < len(ranked):
        ranked[at, 0], ranked[at, 1], ranked[at, 2], ranked[at, 3] = key, first, second, third


@inline
def _path(network: Network, sender: int, receiver: int) -> int:
    return network.cell[sender] * len(network.cell) + receiver


@inline
def _survey(
    network: Network, world: World, work: _Work, env: int, user: int, n: int, count: int
) -> float:
    """Rank a link's neighbours, and return what it hears of the latest slot's powers."""
    watts, heard = world.watts[env], 1.0
    work.ranked.reshape(-1).fill(0.0)
    for other in work.active[:count]:
        if other == user:
            continue
        signal = watts[other, n] * world.cnr[env, _path(network, other, user), n]
        heard += signal
        _rank(work.ranked[0], signal, signal, 0.0, 0.0)
        gain = world.known[env, _path(network, user, other), n]
        floor = max(world.interference[env, other, n] - gain * watts[user, n], 1.0)
        sinr = watts[other, n] * world.known[env, _path(network, other, other), n] / floor
        harm, weight = gain * network.user_budgets[user] / floor, world.weights[env, other]
        _rank(work.ranked[1], weight * harm * sinr / (1.0 + sinr), harm, sinr, weight)
    return heard


@inline
def _ratio(value: float) -> np.float32:
    return snr_feature(max(value, _NOTHING))


@kernel
def _observe(
    network: Network, world: World, keys: Stream, work: _Work, at: _Shown, out: Observations
) -> None:
    users, width = len(network.cell), network.num_subcarriers
    for env in range(len(out)):
        shown, weights = out[env], world.weights[env]
        for n in range(width):
            count = 0
            for user in range(users):
                work.active[count] = user
                count += world.watts[env, user, n] > 0.0
            work.dice[0] = (keys[env] ^ np.uint64(world.slots[env])) * _ODD
            for user in range(users):
                heard, link = _survey(network, world, work, env, user, n, count), user * width + n
                own, budget = _path(network, user, user), network.user_budgets[user]
                shown[at.own_snr][link] = _ratio(budget * world.cnr[env, own, n])
                shown[at.own_mean_snr][link] = _ratio(budget * world.mean_cnr[env, own])
                shown[at.own_sinr][link] = _ratio(budget * world.cnr[env, own, n] / heard)
                shown[at.own_weight][link] = clip_feature(math.log1p(weights[user]))
                shown[at.last_power][link] = level_of(min(world.watts[env, user, n] / budget, 1.0))
                shown[at.dice][link] = uniform(work.dice)
                for rank in range(NEIGHBOURS):
                    spot, victim = rank * users * width + link, work.ranked[1, rank]
                    shown[at.interferer][spot] = _ratio(work.ranked[0, rank, 1])
                    shown[at.victim_harm][spot] = _ratio(victim[1])
                    shown[at.victim_sinr][spot] = _ratio(victim[2])
                    shown[at.victim_weight][spot] = clip_feature(math.log1p(victim[3]))


@kernel
def reward_locally(
    network: Network, world: World, links: Links, rates: Floats, out: Floats, rows: Bools
) -> None:
    """Pay each link its weighted rate, less the capacity that the others would gain without it."""
    for env in range(len(rows)):
        if not rows[env]:
            continue
        cnr, weights = world.cnr[env].reshape(len(links.load), -1), world.weights[env]
        load(network, cnr, world.watts[env].reshape(-1), False, links)
        measure(network, cnr, links)
        for user in range(len(weights)):
            out[env, user] = weights[user] * rates[env, user]
        for victim in range(links.size[0]):
            signal, floor = links.gain[victim] * links.power[victim], links.interference[victim]
            rate = math.log1p(min(signal / floor, network.max_sinr))
            for source in range(links.size[0]):
                if source != victim and links.subcarrier[source] == links.subcarrier[victim]:
                    heard = links.power[source] * coupling(network, cnr, links, victim, source)
                    freed = math.log1p(min(signal / max(floor - heard, 1.0), network.max_sinr))
                    out[env, links.user[source]] -= (
                        weights[links.user[victim]] * (freed - rate) / LN2
                    )


class LocalView:
    """Gives every link's own observation, side by side as `layout` has them."""

    def __init__(self, simulator: "MultiCell") -> None:
        self.layout = Layout(FEATURES, simulator.num_users, simulator.num_subcarriers)
        self._shape = simulator.num_envs, sum(self.layout.sizes)
        active, ranked = np.zeros(simulator.num_users, np.int64), np.zeros((2, NEIGHBOURS, 4))
        work = _Work(active, ranked, np.zeros(1, dtype=np.uint64))
        fixed = simulator.network, simulator.world, simulator.keys, work, self.layout.locate(_Shown)
        self._observe = Bound(_observe, *fixed)

    def __call__(self) -> Observations:
        shown = np.empty(self._shape, dtype=np.float32)
        self._observe(shown)
        return shown


class Local(Power):
    """The power form, in which a user's entries of the observation are all that its link knows."""

    def __init__(self, simulator: "MultiCell") -> None:
        super().__init__(simulator)
        self._view = simulator.local_view
        self.layout, self.space = self._view.layout, self._box("local", self.power[0].size)

    def view(self, observations: Observations) -> Observations:
        return self._view()
