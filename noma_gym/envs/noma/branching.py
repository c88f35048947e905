"""Branch and price: the proven best selection, for rate targets and for the uplink.

An option is a subcarrier with a full group of users. Once the rules that join the subcarriers have
prices, each option has a surplus, and the best surplus of each subcarrier adds up to a bound. A
linear program, in which the options met so far share each subcarrier's time, proposes better
prices. Where it shares a subcarrier among too many users, the search splits on one of them. Only
the bound ever discards anything, so the proof does not rest on the linear program.
"""

import itertools
import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.linear import simplex
from noma_gym.base.problem import PROOF_TOLERANCE
from noma_gym.envs.noma.scoring import Scorer

NODE_LIMIT = 2_000
MAX_OPTIONS = 2_000_000
MAX_ROWS = 400
"""The most users plus subcarriers. Past either limit there is no search."""
_BOX = 2.0
"""How far a price may move in one round."""
_ROUNDS = 80
_BISECTIONS = 12


class Offers(NamedTuple):
    """Options, each with what its users get and what that comes to in all."""

    option: Ints
    amounts: Floats
    total: Floats

    def only(self, index: np.ndarray) -> "Offers":
        """Return some of the offers."""
        return Offers(self.option[index], self.amounts[index], self.total[index])


class Node(NamedTuple):
    """A part of the search: the options still open, and what is known to start from."""

    options: Ints
    prices: Floats
    offers: Offers | None


def can_search(scorer: Scorer) -> bool:
    """Whether a problem's options are few enough to list."""
    _, users, subcarriers = scorer.cnr.shape
    options = subcarriers * math.comb(users, scorer.places)
    return options * scorer.places <= 3 * MAX_OPTIONS and users + subcarriers <= MAX_ROWS


class Search(ABC):
    """The search for a selection that beats `picks`.

    Attributes:
        members: The users of each option, in the order that `keys` gave. Options are numbered
            subcarrier by subcarrier.
        groups: `members`, with each option's subcarrier as a last column.
        signs: For each rule, 1 if its use may not exceed one, and −1 if it must reach one.
        threshold: A node whose bound is no higher holds nothing that reaches the aim.
    """

    signs: Floats
    threshold: float

    def __init__(self, scorer: Scorer, picks: Ints, keys: Floats) -> None:
        self.scorer, self.picks, self.best = scorer, picks, scorer.score(picks)
        self.num_users, self.num_subcarriers = keys.shape
        groups = np.array(list(itertools.combinations(range(self.num_users), scorer.places)))
        ranked = np.argsort(keys.T, axis=1, kind="stable")
        self.members = ranked[:, groups].reshape(-1, scorer.places)
        self.subcarrier = np.arange(len(self.members)) // len(groups)
        self.groups = np.ascontiguousarray(np.column_stack([self.members, self.subcarrier]))
        self.nodes, self._tried = 0, {picks.tobytes()}

    @abstractmethod
    def aim(self, merit: float) -> None:
        """Set `threshold`, and whatever else it takes to ask for more than this merit."""

    @abstractmethod
    def price(self, prices: Floats, options: Ints) -> tuple[Floats, Offers]:
        """Return each option's largest surplus, and the offer that has it."""

    @abstractmethod
    def columns(self, offers: Offers) -> tuple[Floats, Floats]:
        """Return what each offer is worth, and its use of each rule: rules × offers."""

    @property
    def level(self) -> float:
        """The merit that counts as better than the best so far."""
        return self.best.merit + 0.5 * PROOF_TOLERANCE * abs(self.best.merit)

    def by_user(self, offers: Offers) -> Floats:
        """Return the offers' amounts as users × offers."""
        amounts = np.zeros((self.num_users, len(offers.option)))
        amounts[self.members[offers.option].T, np.arange(len(offers.option))] = offers.amounts.T
        return amounts

    def _try(self, picks: Ints) -> None:
        picks = np.sort(picks, axis=1)
        if (key := picks.tobytes()) not in self._tried:
            self._tried.add(key)
            if (score := self.scorer.score(picks)) > self.best:
                self.picks, self.best = picks, score
                self.aim(self.level)

    def _share_time(
        self, offers: Offers, centre: Floats, gap: float
    ) -> tuple[float, Floats, Floats, Floats]:
        """Solve the linear program, with prices near `centre`.

        Returns its value, its prices, each offer's share of time and each offer's reduced gain.
        """
        worth, use = self.columns(offers)
        rules, count = use.shape
        rows, upper = rules + self.num_subcarriers, self.signs > 0.0
        low, high = centre * (upper / _BOX), centre * _BOX + gap
        # A price stays within limits if its rule can be broken, or left unused, at those prices.
        below, above = np.where(upper, low, -high), np.where(upper, -high, low)
        table = np.zeros((rows + 1, rows + rules + count + 1))
        basis, first = np.arange(rows), rows + rules
        table[basis, basis], table[basis[:rules], basis[:rules] + rows] = 1.0, -1.0
        table[:rules, first:-1], table[:rows, -1] = use, 1.0
        table[rules + self.subcarrier[offers.option], first + np.arange(count)] = 1.0
        table[:rules, -1] += 1e-12 * self.signs * (1.0 + basis[:rules] / rules)  # Against cycling.
        table[-1, rows:first], table[-1, first:-1] = below + above, worth - below @ use
        table[-1, -1] = -below @ table[:rules, -1]
        simplex(table, basis, 1e-5 * gap)
        shares = np.zeros(table.shape[1])
        shares[basis] = table[:-1, -1]
        prices = np.clip(self.signs * (below - table[-1, :rules]), low, high)
        return -table[-1, -1], prices, shares[first:-1], table[-1, first:-1]

    def _by_link(self, offers: Offers, values: Floats) -> np.ndarray:
        """Add up the offers' values, places × offers, into subcarriers × users."""
        links = self.subcarrier[offers.option] * self.num_users + self.members[offers.option].T
        size = self.num_users * self.num_subcarriers
        return np.bincount(links.ravel(), values.ravel(), size).reshape(-1, self.num_users)

    def _tighten(self, node: Node, may_try: bool) -> tuple[Node, Floats] | None:
        """Return None if the bound discards a node. Else return what is left of it, and how much
        each link, subcarriers × users, would gain from a decision.
        """
        options, prices, offers = node
        centre, least, places = prices, math.inf, self.scorer.places
        for _ in range(_ROUNDS):
            surplus, fresh = self.price(prices, options)
            subcarrier = self.subcarrier[options]
            starts = np.searchsorted(subcarrier, np.arange(self.num_subcarriers))
            most = np.maximum.reduceat(surplus, starts)
            bound = most.sum() + self.signs @ prices
            if bound <= self.threshold:
                return None
            if bound < least:
                centre, least = prices, bound
            # An option that costs more than the bound has to spare is in no better selection.
            loss = most[subcarrier] - surplus
            kept = np.flatnonzero(~(loss > bound - self.threshold))
            options = options[kept]
            fresh = fresh.only(kept[np.argsort(loss[kept])[: 3 * self.num_subcarriers]])
            if offers is not None:
                at = np.minimum(np.searchsorted(options, offers.option), len(options) - 1)
                held = offers.only(options[at] == offers.option)
                fresh = Offers._make(map(np.concatenate, zip(held, fresh, strict=True)))
            threshold = self.threshold
            value, prices, shares, gains = self._share_time(fresh, centre, least - threshold)
            offers = fresh.only(np.argsort(-gains)[: 5 * (len(prices) + self.num_subcarriers)])
            if least - value > 0.3 * (least - threshold):
                continue
            active = self._by_link(fresh, (fresh.amounts.T > 0.0) * shares)
            if may_try:
                self._try(np.argsort(-active, axis=1)[:, :places])
            if (
                self.threshold != threshold
                or not (crowded := (active > 1e-9).sum(axis=1) > places).any()
            ):
                least = math.inf
                continue
            doubt = active * (1.0 - active) * crowded[:, None]
            return Node(options, centre, offers), doubt
        return Node(options, centre, offers), np.zeros((self.num_subcarriers, self.num_users))

    def _split(self, node: Node, doubt: Floats) -> list[Node]:
        """Return the node without and with the most doubtful link, or nothing if all is settled."""
        subcarrier, members = self.subcarrier[node.options], self.members[node.options]
        counts = np.bincount(
            (subcarrier[:, None] * self.num_users + members).ravel(), None, doubt.size
        )
        counts = counts.reshape(doubt.shape)
        undecided = (counts > 0) & (counts < np.bincount(subcarrier)[:, None])
        if not undecided.any():
            self._try(members)
            return []
        n, user = divmod(np.where(undecided, doubt, -np.inf).argmax(), self.num_users)
        elsewhere, holds = subcarrier != n, (members == user).any(axis=1)
        return [node._replace(options=node.options[elsewhere | side]) for side in (~holds, holds)]

    def _root(self, prices: Floats) -> Node:
        return Node(np.arange(len(self.members)), prices, None)

    def run(self, prices: Floats, node_limit: int) -> bool:
        """Search from these prices, and return whether nothing better than `picks` is left."""
        self.aim(self.level)
        waiting = [self._root(prices)]
        while waiting and self.nodes < node_limit:
            self.nodes += 1
            if left := self._tighten(waiting.pop(), True):
                waiting += self._split(*left)
        return not waiting

    def refine(self, prices: Floats, bound: float) -> float:
        """Lower a bound to nearly the least merit that can be ruled out without branching."""
        low = self.level
        for _ in range(_BISECTIONS):
            self.aim(middle := 0.5 * (low + bound))
            if left := self._tighten(self._root(prices), False):
                low, prices = middle, left[0].prices
            else:
                bound = middle
        return bound
