"""Power for given links: in full, by WMMSE, or by fractional programming.

WMMSE is that of Shi, Razaviyayn, Luo and He (2011) for one antenna, and fractional programming is
the closed form of Shen and Yu (2018). Both repeat one update of all amplitudes. They differ in one
term, which fractional programming takes from the SINR of the round before.
"""

import math
from typing import NamedTuple

from noma_gym.base.arrays import Floats, buffers
from noma_gym.base.jit import inline, kernel
from noma_gym.envs.multicell.links import (
    Links,
    charge,
    load,
    measure,
    run_end,
    score,
    sinr,
    store,
)
from noma_gym.envs.multicell.problem import Network

FULL, WMMSE, FP = range(3)
RULES = {"full": FULL, "wmmse": WMMSE, "fp": FP}
ROUNDS = 100
_SETTLED = 1e-6
_FAINT = 1e-30
"""Of a user's budget. Less power counts as none, which keeps clear of slow subnormal numbers."""


class Update(NamedTuple):
    """Working space, with a number for each link. Its new amplitude is reward / (cost + toll)."""

    rate: Floats
    old_sinr: Floats
    price: Floats
    reward: Floats
    cost: Floats
    toll: Floats
    """The multiplier of the budget that binds."""


def new_update(links: Links) -> Update:
    """Return the working space for these links."""
    return buffers(Update, len(links.order))


@kernel
def fit_stations(network: Network, watts: Floats, spent: Floats) -> None:
    """Scale down the flat users × subcarriers of each station that overspends."""
    width = network.num_subcarriers
    spent.fill(0.0)
    for user in range(len(network.cell)):
        spent[network.cell[user]] += watts[user * width : (user + 1) * width].sum()
    for user in range(len(network.cell)):
        total, budget = spent[network.cell[user]], network.station_budgets[network.cell[user]]
        for index in range(user * width, (user + 1) * width if total > budget else 0):
            watts[index] *= budget / total


@kernel
def full_power(network: Network, watts: Floats, spent: Floats) -> None:
    """Split each user's budget evenly over its links with power, and fit the stations'."""
    width = network.num_subcarriers
    for user in range(len(network.cell)):
        held = watts[user * width : (user + 1) * width]
        count = 0
        for n in range(width):
            count += 1 if held[n] > 0.0 else 0
        for n in range(width):
            held[n] = network.user_budgets[user] / count if held[n] > 0.0 else 0.0
    fit_stations(network, watts, spent)


@kernel
def _spend(update: Update, power: Floats, start: int, end: int, budget: float) -> None:
    """Raise these links' tolls to the one level, if any is needed, at which they keep a budget."""
    level, low, high = 0.0, 0.0, math.inf
    for _ in range(100):
        total = slope = rewards = 0.0
        for link in range(start, end):
            divisor = update.cost[link] + max(update.toll[link], level)
            power[link] = (update.reward[link] / divisor) ** 2 if update.reward[link] > 0.0 else 0.0
            total += power[link]
            rewards += update.reward[link] ** 2
            if level >= update.toll[link] and power[link] > 0.0:
                slope += power[link] / divisor
        if (level == 0.0 and total <= budget) or abs(total - budget) <= 1e-6 * budget:
            break
        high = min(high, math.sqrt(rewards / budget) * (1.0 + 1e-9))
        low, high = (level, high) if total > budget else (low, level)
        # Newton's method on total ** -½, which is nearly linear in the level.
        level += total / slope * (math.sqrt(total / budget) - 1.0)
        if not low < level < high:
            level = 0.5 * (low + high)
    for link in range(start, end):
        update.toll[link] = max(update.toll[link], level)
        if total > budget:  # Within the root's tolerance.
            power[link] *= budget / total
            update.reward[link] *= math.sqrt(budget / total)


@inline
def _keep_budgets(network: Network, links: Links, update: Update) -> None:
    size, start = links.size[0], 0
    while start < size:
        end, budget = run_end(links.user, start, size), network.user_budgets[links.user[start]]
        if end > start + 1:
            _spend(update, links.power, start, end, budget)
        elif update.reward[start] > 0.0:
            links.power[start] = min((update.reward[start] / update.cost[start]) ** 2, budget)
            update.toll[start] = max(
                update.reward[start] / math.sqrt(budget) - update.cost[start], 0.0
            )
        else:
            links.power[start] = 0.0
        start = end
    start = 0
    while start < size and network.station_budgets[0] < math.inf:
        end = run_end(links.station, start, size)
        _spend(update, links.power, start, end, network.station_budgets[links.station[start]])
        start = end


@inline
def _set_prices(weights: Floats, links: Links, update: Update, lagging: bool) -> None:
    for link in range(links.size[0]):
        now, weight = sinr(links, link), weights[links.user[link]]
        signal = links.gain[link] * links.power[link]
        earlier = update.old_sinr[link] if lagging else now
        price = weight * (1.0 + earlier) * signal / (signal + links.interference[link]) ** 2
        update.reward[link] = math.sqrt(price * weight * (1.0 + now) * links.gain[link])
        update.price[link], update.old_sinr[link] = price, now


@kernel
def iterate(
    network: Network,
    cnr: Floats,
    weights: Floats,
    links: Links,
    update: Update,
    watts: Floats,
    rule: int,
    rounds: int,
) -> int:
    """Improve flat users × subcarriers of watts, and return how many rounds that took.

    The update knows nothing of the cap on the SINR, so the best round's watts are kept.
    """
    load(network, cnr, watts, False, links)
    best = previous = -1.0
    for done in range(rounds + 1):
        measure(network, cnr, links)
        value = score(network, weights, links, update.rate)
        if value > best:
            best = value
            store(links, watts)
        if done == rounds or abs(value - previous) <= _SETTLED * value:
            break
        previous = value
        _set_prices(weights, links, update, rule == FP and done > 0)
        charge(network, cnr, links, update.price, update.cost)
        for link in range(links.size[0]):
            update.cost[link] += update.price[link] * links.gain[link]
            update.toll[link] = 0.0
        _keep_budgets(network, links, update)
        for link in range(links.size[0]):
            links.power[link] *= links.power[link] > _FAINT * network.user_budgets[links.user[link]]
    return done
