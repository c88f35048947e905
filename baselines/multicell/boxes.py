"""A box of powers: its upper bound, and the parts of it that cannot hold a better answer.

A link's rate r(p, I) grows with its power p and falls with its interference I. In a box with the
lower corner (l, L), r(p, I) ≤ r(p, L) − [r(l, L) − r(l, I)], because interference costs more at a
higher power. The bracket is concave in I, so its chord lies below it, and the chord is linear in
the others' powers. That puts a price on each watt, and leaves a water-filling problem for each
link. The error shrinks with the square of the box's size. Rates are in nats.
"""

import math
from typing import NamedTuple

from noma_gym.base.arrays import Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import copy_into, simd_log1p

LOWER, UPPER, HELD = range(3)
"""The rows of a box. A link that is held counts towards the quotas even at zero power."""
ROUNDING = 1e-12


class Model(NamedTuple):
    """A problem link by link."""

    gain: Floats
    weight: Floats
    coupling: Floats
    """Victims × sources: what the first hears of each watt of the second."""
    max_sinr: float
    groups: Ints
    """For each link, its two budgets and then its two quotas, as indices into `limits`."""
    limits: Floats
    plain: bool
    """Whether no user cancels another, so that `coupling` is the same for all powers."""


class Relaxation(NamedTuple):
    """What is known of the latest box, for each link."""

    least: Floats
    most: Floats
    """The range of its noise and interference."""
    price: Floats
    blend: Floats
    """The share of its rate that is bounded as if it had no cap. Any share gives a true bound."""
    least_harm: Floats
    most_harm: Floats
    """The range of what one more watt costs the other links."""
    power: Floats
    term: Floats
    """Its part of the bound, which it reaches at `power`."""
    used: Floats
    """(By the lower corner, by the upper) × limits."""


@kernel
def keep_limits(model: Model, box: Floats, used: Floats) -> bool:
    """Lower the upper corner to what the limits leave. False if nothing in the box keeps them."""
    used.fill(0.0)
    for link in range(len(model.gain)):
        box[HELD, link] = box[HELD, link] > 0.0 or box[LOWER, link] > 0.0
        for kind in range(4):
            used[LOWER, model.groups[link, kind]] += box[LOWER if kind < 2 else HELD, link]
    for link in range(len(model.gain)):
        for kind in range(4):
            group = model.groups[link, kind]
            room = model.limits[group] - used[LOWER, group]
            if room < -ROUNDING * model.limits[group]:
                return False
            if kind < 2 or not (room or box[HELD, link]):
                box[UPPER, link] = min(box[UPPER, link], box[LOWER, link] + max(room, 0.0))
        for kind in range(4):
            upper = box[UPPER, link]
            counted = 1.0 if upper > 0.0 or box[HELD, link] else 0.0
            used[UPPER, model.groups[link, kind]] += upper if kind < 2 else counted
    return True


@inline
def _rate(model: Model, link: int, power: float, interference: float) -> float:
    """A link's weighted rate."""
    sinr = min(model.gain[link] * power / interference, model.max_sinr)
    return model.weight[link] * simd_log1p(sinr)


@kernel
def _set_prices(model: Model, box: Floats, known: Relaxation) -> None:
    copy_into(known.term, known.price)  # The prices of the box before.
    known.price.fill(0.0)
    known.least_harm.fill(0.0)
    known.most_harm.fill(0.0)
    for link in range(len(model.gain)):
        heard, least, most = model.coupling[link], 1.0, 1.0
        for source in range(len(heard) if box[UPPER, link] > 0.0 else 0):
            least += heard[source] * box[LOWER, source]
            most += heard[source] * box[UPPER, source]
        known.least[link], known.most[link] = least, most
        low, high = model.gain[link] * box[LOWER, link], model.gain[link] * box[UPPER, link]
        weight = model.weight[link]
        chord = gentlest = weight * low / (most * (most + low))
        if low > 0.0 and most > least:
            loss = simd_log1p(low * (most - least) / (least * (most + low)))
            chord = weight * loss / (most - least)
        known.blend[link] = 1.0
        if high > model.max_sinr * least:  # Above the cap, interference is free.
            at_cap = (1.0 + model.max_sinr) * least / model.gain[link]
            # With this share, the link's latest price would stop it just at the cap.
            blend = min(known.term[link] * at_cap / weight, 1.0)
            blend = blend if 0.0 < low < model.max_sinr * most else 0.0
            known.blend[link], chord, gentlest = blend, chord * blend, 0.0
        steepest = weight * high / (least * (least + high)) * (low < model.max_sinr * most)
        for source in range(len(heard) if high > 0.0 else 0):
            known.price[source] += chord * heard[source]
            known.least_harm[source] += gentlest * heard[source]
            known.most_harm[source] += steepest * heard[source]


@inline
def _term(model: Model, box: Floats, known: Relaxation, link: int, power: float) -> float:
    """A link's part of the bound at a power. It is concave."""
    sinr = model.gain[link] * power / known.least[link]
    nats = simd_log1p(sinr)
    if sinr > model.max_sinr:
        nats += (1.0 - known.blend[link]) * (simd_log1p(model.max_sinr) - nats)
    return model.weight[link] * nats - known.price[link] * (power - box[LOWER, link])


@kernel
def relax(model: Model, box: Floats, known: Relaxation) -> float:
    """Return the bound of a box."""
    _set_prices(model, box, known)
    for link in range(len(model.gain)):
        known.power[link] = known.term[link] = 0.0
        if box[UPPER, link] > 0.0:
            floor, level = (
                known.least[link] / model.gain[link],
                model.weight[link] / known.price[link],
            )
            beyond = known.blend[link] * level - floor if known.blend[link] else 0.0
            power = min(level - floor, max(model.max_sinr * floor, beyond))
            power = known.power[link] = max(min(power, box[UPPER, link]), box[LOWER, link])
            known.term[link] = _term(model, box, known, link, power)
    return known.term.sum()


@inline
def _cut_by_slack(model: Model, box: Floats, known: Relaxation, link: int, slack: float) -> None:
    """Cut off the powers at which a link's term alone loses the whole slack."""
    lower, upper = box[LOWER, link], box[UPPER, link]
    floor, needed = known.least[link] / model.gain[link], known.term[link] - slack
    if known.power[link] < upper:
        short = needed - _term(model, box, known, link, upper)
        share = 1.0 if upper <= model.max_sinr * floor else known.blend[link]
        fall = known.price[link] - share * model.weight[link] / (floor + upper)
        if short > 0.0 and fall > 0.0:
            box[UPPER, link] = max(upper - short / fall, known.power[link])
    if needed > 0.0 and known.power[link] > lower:
        least = floor * math.expm1(needed / model.weight[link])
        box[LOWER, link] = max(lower, min(least, known.power[link]))


@inline
def _cut_by_slope(model: Model, box: Floats, known: Relaxation, link: int) -> None:
    """Cut off the powers from which a step down, or up, gains whatever the others do."""
    least, most, floor = known.least[link], known.most[link], 1.0 / model.gain[link]
    enough = min(
        model.weight[link] / known.least_harm[link] - least * floor, model.max_sinr * most * floor
    )
    box[UPPER, link] = max(min(box[UPPER, link], enough), box[LOWER, link])
    for group in model.groups[link]:
        if known.used[UPPER, group] > model.limits[group]:
            return
    wanted = min(
        model.weight[link] / known.most_harm[link] - most * floor, model.max_sinr * least * floor
    )
    box[LOWER, link] = max(min(box[UPPER, link], wanted), box[LOWER, link])


@kernel
def shrink(model: Model, box: Floats, known: Relaxation, slack: float) -> bool:
    """Shrink a box whose bound is `slack` above what is wanted. True if it shrank by much."""
    much = False
    for link in range(len(model.gain)):
        width = box[UPPER, link] - box[LOWER, link]
        if width > 0.0:
            _cut_by_slack(model, box, known, link, slack)
            if model.plain:
                _cut_by_slope(model, box, known, link)
            much |= box[UPPER, link] - box[LOWER, link] < 0.5 * width
    return much


@kernel
def widest(model: Model, box: Floats, known: Relaxation) -> tuple[int, float]:
    """Return the link whose range of power moves the rates most, or -1, and where to split it."""
    found, largest, middle = -1, 0.0, 0.0
    for link in range(len(model.gain)):
        lower, upper, least = box[LOWER, link], box[UPPER, link], known.least[link]
        if upper == lower:
            continue
        doubt = _rate(model, link, upper, least) - _rate(model, link, lower, least)
        for victim in range(len(model.gain)):
            heard, power = model.coupling[victim, link] * (upper - lower), box[UPPER, victim]
            if heard > 0.0 and power > 0.0:
                doubt += _rate(model, victim, power, known.least[victim])
                doubt -= _rate(model, victim, power, known.least[victim] + heard)
        if doubt > largest:
            # This halves the link's range of rates at a middling interference.
            floor = math.sqrt(least * known.most[link]) / model.gain[link]
            found, largest = link, doubt
            middle = math.sqrt(lower + floor) * math.sqrt(upper + floor) - floor
            middle = middle if lower < middle < upper else 0.5 * (lower + upper)
    return found, middle
