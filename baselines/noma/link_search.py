"""The search behind every scheduler of NomaLink-v0: the users and schemes with the most worth.

A user's worth is its weight times the bits that its block is expected to deliver. The search gives
each subband in turn to the best user or pair, and goes round until nothing changes. It expects the
step's default power: equal on the subbands, and FTPC within a pair.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.problem import IDLE
from noma_gym.envs.noma.power import FTPC_DECAY
from noma_gym.radio.adaptation import MODULATIONS, Menu
from noma_gym.radio.decoding import block_error, grid_point, symbol_information

_ROUNDS = 3
_LACKING = 0.35
"""The share of its information that a block is taken to lack when it has failed."""
_PARTS = 5
_COUNT, _MEAN, _NOISE, _VARIANCE, _DEVIATION = range(_PARTS)
"""Links; information; its variance by noise; the surprises that add up apart, and together."""


class Outlook(NamedTuple):
    """A batch of slots. Arrays have a row for each problem and user."""

    reported: Floats
    """Each link's SNR alone on its subband."""
    possible: Floats
    """The same for each of some equally likely channels, on a last axis."""
    weights: Floats
    waiting: Floats
    repeat_bits: Floats
    repeat_subcarriers: Floats
    repeat_scheme: Floats
    salvage: Floats
    """What a bit is still worth in a block that fails."""
    coherence: Floats
    """How far the surprises on a user's subbands go together, from 0 to 1."""


class Tally(NamedTuple):
    """Working space. Each entry is modulations × parts."""

    held: Floats
    """Subbands × places."""
    totals: Floats
    """Users."""
    trial: Floats
    """Places."""
    base: Floats
    """Each user's worth without the subband in hand."""


def new_tally(num_users: int, num_subcarriers: int) -> Tally:
    """Return the buffers of the search."""
    entry = MODULATIONS, _PARTS
    held, totals = np.zeros((num_subcarriers, 2, *entry)), np.zeros((num_users, *entry))
    return Tally(held, totals, np.zeros((2, *entry)), np.zeros(num_users))


@kernel
def _appraise(
    menu: Menu, outlook: Outlook, row: int, user: int, partner: int, n: int, entry: Floats
) -> None:
    """Set what a subband would give a user, alone or beside a partner."""
    share, needed, cancels = 1.0, 0.0, False
    if partner != IDLE:
        own, other = outlook.reported[row, user, n], outlook.reported[row, partner, n]
        share = 1.0 / (1.0 + (max(own, 1e-30) / max(other, 1e-30)) ** FTPC_DECAY)
        cancels, needed = (own, -user) > (other, -partner), other
    entry.reshape(entry.size).fill(0.0)
    possible = outlook.possible[row, user, n]
    for snr in possible:
        left = 0.0 if cancels and snr >= needed else (1.0 - share) * snr
        point = grid_point(share * snr / (1.0 + left), 0.0)
        for modulation in range(menu.modulation[-1] + 1):
            information, variance = symbol_information(menu.information, modulation, point)
            entry[modulation, _MEAN] += menu.symbols * information / len(possible)
            entry[modulation, _NOISE] += menu.symbols * variance / len(possible)
            entry[modulation, _DEVIATION] += (menu.symbols * information) ** 2 / len(possible)
    for part in entry:
        luck = max(part[_DEVIATION] - part[_MEAN] ** 2, 0.0)
        part[_COUNT], part[_DEVIATION] = 1.0, math.sqrt(luck * outlook.coherence[row, user])
        part[_VARIANCE] += luck * (1.0 - outlook.coherence[row, user])


@inline
def _success(total: Floats, needed: float, code_blocks: float) -> float:
    """A surprise meets all code blocks alike, but the noise of the worst one decides."""
    noise = total[_NOISE] * code_blocks
    worst = math.sqrt(noise * min(0.3 * (code_blocks - 1.0), 2.0 + 0.05 * code_blocks))
    variance = noise + total[_VARIANCE] + total[_DEVIATION] ** 2
    return 1.0 - block_error(total[_MEAN] - worst, variance, needed, 1.0)


@kernel
def _worth(menu: Menu, outlook: Outlook, row: int, user: int, total: Floats) -> tuple[float, int]:
    """A user's worth on its subbands, and the scheme that gives it."""
    count, weight = round(total[0, _COUNT]), outlook.weights[row, user]
    if count == 0:
        return 0.0, 0
    if outlook.repeat_bits[row, user] > 0.0:
        first = int(outlook.repeat_subcarriers[row, user]), int(outlook.repeat_scheme[row, user])
        chance = _success(total[menu.modulation[first[1]]], _LACKING * menu.needed[first], 1.0)
        return weight * outlook.repeat_bits[row, user] * max(chance, 1e-3), first[1]
    best, chosen, waiting = 0.0, 0, outlook.waiting[row, user]
    for scheme in range(len(menu.modulation) - 1, -1, -1):
        bits = min(menu.bits[count, scheme], waiting)
        if bits < best:
            break
        part, needed = total[menu.modulation[scheme]], menu.needed[count, scheme]
        chance = _success(part, needed, menu.code_blocks[count, scheme])
        # A second transmission saves a block the more surely, the less it lacks.
        saved = outlook.salvage[row, user] * min(part[_MEAN] / needed, 1.0) ** 2
        useful = bits * (chance + (1.0 - chance) * saved)
        if useful >= best:
            best, chosen = useful, scheme
    return weight * best, chosen


@inline
def _add(total: Floats, entry: Floats, sign: float) -> None:
    for modulation in range(MODULATIONS):
        for part in range(_PARTS):
            total[modulation, part] = max(
                total[modulation, part] + sign * entry[modulation, part], 0.0
            )


@kernel
def _gain(
    menu: Menu, outlook: Outlook, tally: Tally, row: int, user: int, partner: int, n: int
) -> float:
    trial = tally.trial[0]
    _appraise(menu, outlook, row, user, partner, n, trial)
    _add(trial, tally.totals[user], 1.0)
    return _worth(menu, outlook, row, user, trial)[0] - tally.base[user]


@inline
def _best_on(
    menu: Menu, outlook: Outlook, tally: Tally, row: int, n: int, pairs: bool
) -> tuple[int, int]:
    """The user or the pair that gains most from a subband. A pair has one of the best two alone."""
    best, chosen, runner_up, second = 0.0, (IDLE, IDLE), IDLE, 0.0
    weights = outlook.weights[row]
    for user in range(len(weights)):
        gain = _gain(menu, outlook, tally, row, user, IDLE, n) if weights[user] > 0.0 else 0.0
        if gain > best:
            best, chosen, runner_up, second = gain, (user, IDLE), chosen[0], best
        elif gain > second:
            runner_up, second = user, gain
    for user in (chosen[0], runner_up):
        for partner in range(len(weights) if pairs and user != IDLE else 0):
            if partner != user and weights[partner] > 0.0:
                gain = _gain(menu, outlook, tally, row, user, partner, n)
                gain += _gain(menu, outlook, tally, row, partner, user, n)
                if gain > best:
                    best, chosen = gain, (user, partner)
    return chosen


@inline
def _redo(menu: Menu, outlook: Outlook, tally: Tally, row: int, n: int, picks: Ints) -> bool:
    """Take a subband back and give it to the best. Returns whether it changed hands."""
    places, changed = min(len(picks), 2), False
    for place in range(places):
        user = picks[place]
        if user != IDLE:
            _add(tally.totals[user], tally.held[n, place], -1.0)
            tally.base[user] = _worth(menu, outlook, row, user, tally.totals[user])[0]
    chosen = _best_on(menu, outlook, tally, row, n, places > 1)
    for place in range(places):
        changed |= picks[place] != chosen[place]
        user = chosen[place]
        if user != IDLE:
            _appraise(menu, outlook, row, user, chosen[1 - place], n, tally.held[n, place])
            _add(tally.totals[user], tally.held[n, place], 1.0)
            tally.base[user] = _worth(menu, outlook, row, user, tally.totals[user])[0]
        picks[place] = user
    return changed


@kernel
def search(
    menu: Menu, outlook: Outlook, tally: Tally, given: bool, picks: Ints, schemes: Ints
) -> None:
    """Set each user's scheme, and fill idle `picks` unless one user on a subband is `given`."""
    for row in range(len(picks)):
        tally.totals.reshape(tally.totals.size).fill(0.0)
        tally.base.fill(0.0)
        for n in range(picks.shape[1] if given else 0):
            if picks[row, n, 0] != IDLE:
                _appraise(menu, outlook, row, picks[row, n, 0], IDLE, n, tally.trial[0])
                _add(tally.totals[picks[row, n, 0]], tally.trial[0], 1.0)
        for _ in range(0 if given else _ROUNDS):
            changed = False
            for n in range(picks.shape[1]):
                changed |= _redo(menu, outlook, tally, row, n, picks[row, n])
            if not changed:
                break
        for user in range(schemes.shape[1]):
            schemes[row, user] = _worth(menu, outlook, row, user, tally.totals[user])[1]
