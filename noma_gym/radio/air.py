"""The links that are on the air in a slot, and the SINR that each expects and gets.

On a subcarrier, the links of a station are listed from the one that is decoded last. A receiver
tries to cancel the signals after its own in that list, from the end, and hears all else as noise.
"""

from typing import NamedTuple

import numpy as np

from noma_gym.base.arrays import Floats, Ints, buffers
from noma_gym.base.jit import inline, kernel
from noma_gym.base.problem import IDLE

ROUNDING = 1.0 - 1e-8
"""An SINR within this of what is needed is enough."""


class Air(NamedTuple):
    """A batch's channels and power. Gains are environments × (stations × users) × subcarriers."""

    known: Floats
    cnr: Floats
    watts: Floats
    """Environments × users × subcarriers."""
    home: Ints
    precedence: Floats
    """Like `watts`, in an uplink: the highest is decoded last. Empty in a downlink."""
    cancels: bool
    sic_residual: float
    planned_residual: float
    """What the sender expects cancellation to leave."""
    margin: float
    max_sinr: float


class Links(NamedTuple):
    """One environment's links, subcarriers × places."""

    size: Ints
    user: Ints
    power: Floats
    expected: Floats
    """The SINR by the reports, less the margin."""
    needed: Floats
    """The SINR at which others can cancel the signal."""
    heard: Floats
    scratch: Floats
    """Two rows of working space for one subcarrier."""


def new_links(num_subcarriers: int, places: int) -> Links:
    """Return the buffers for one environment."""
    shape = num_subcarriers, places
    size, user = np.zeros(num_subcarriers, dtype=np.int64), np.zeros(shape, dtype=np.int64)
    return buffers(Links, shape, size=size, user=user, scratch=np.zeros((2, places)))


@inline
def _signal(air: Air, gains: Floats, links: Links, n: int, listener: int, link: int) -> float:
    """A link's power at another link's receiver, over the noise."""
    user = links.user[n, link]
    if len(air.precedence):
        return links.power[n, link] * gains[user, n]
    return links.power[n, link] * gains[air.home[user] * len(air.home) + links.user[n, listener], n]


@inline
def _together(air: Air, links: Links, n: int, one: int, other: int) -> bool:
    return air.home[links.user[n, one]] == air.home[links.user[n, other]]


@inline
def _parts(
    air: Air, gains: Floats, links: Links, n: int, listener: int, link: int
) -> tuple[float, float, float]:
    """What a receiver hears beside a link: noise and other stations, then before and after it."""
    outside, before, after = 1.0, 0.0, 0.0
    for other in range(links.size[n]):
        signal = _signal(air, gains, links, n, listener, other) * (other != link)
        if not _together(air, links, n, link, other):
            outside += signal
        elif other < link or not air.cancels:
            before += signal
        else:
            after += signal
    return outside, before, after


@inline
def _order(air: Air, links: Links, env: int, n: int) -> None:
    """Sort a subcarrier's links by the strength that the reports imply, with ties by user."""
    keys, users, power = links.scratch[0], links.user[n], links.power[n]
    for link in range(links.size[n]):
        if len(air.precedence):
            keys[link] = air.precedence[env, users[link], n]
        else:
            own = air.known[env, air.home[users[link]] * len(air.home) + users[link], n]
            keys[link] = own / _parts(air, air.known[env], links, n, link, link)[0]
    for end in range(1, links.size[n]):
        at = end
        while at > 0 and (keys[at], -users[at]) > (keys[at - 1], -users[at - 1]):
            keys[at], keys[at - 1] = keys[at - 1], keys[at]
            users[at], users[at - 1] = users[at - 1], users[at]
            power[at], power[at - 1] = power[at - 1], power[at]
            at -= 1


@kernel
def expect(air: Air, links: Links, env: int, picks: Ints) -> None:
    """List the picks that have power, in their decoding order and with their expected SINR."""
    known = air.known[env]
    for n in range(len(picks)):
        size = 0
        for user in picks[n]:
            if user != IDLE and air.watts[env, user, n] > 0.0:
                links.user[n, size], links.power[n, size] = user, air.watts[env, user, n]
                size += 1
        links.size[n] = size
        if air.cancels and size > 1:
            _order(air, links, env, n)
        for link in range(size):
            outside, before, after = _parts(air, known, links, n, link, link)
            # A downlink's own station fades as one, but an uplink's users fade each on its own.
            inside = (before + air.planned_residual * after) * (
                air.margin if len(air.precedence) else 1.0
            )
            sinr = _signal(air, known, links, n, link, link) / (outside * air.margin + inside)
            links.expected[n, link] = min(sinr, air.max_sinr)


@kernel
def hear(air: Air, links: Links, env: int) -> None:
    """Set each link's true SINR. A signal that is heard below its `needed` stays as noise."""
    cnr, signals, below = air.cnr[env], links.scratch[0], links.scratch[1]
    for n in range(len(links.size)):
        for link in range(links.size[n]):
            noise, total = 1.0, 0.0
            for other in range(links.size[n]):
                signals[other], below[other] = _signal(air, cnr, links, n, link, other), total
                if other == link or (air.cancels and _together(air, links, n, link, other)):
                    total += signals[other]
                else:
                    noise += signals[other]
            for other in range(links.size[n] - 1, link if air.cancels else links.size[n], -1):
                if _together(air, links, n, link, other):
                    enough = links.needed[n, other] * (noise + below[other]) * ROUNDING
                    left = air.sic_residual if signals[other] >= enough else 1.0
                    noise += left * signals[other]
            links.heard[n, link] = min(signals[link] / (noise + below[link]), air.max_sinr)


@kernel
def hear_ideally(air: Air, links: Links, env: int) -> None:
    """Set the SINR at which each link gets through to its user, and to all who cancel it."""
    cnr, must_share = air.cnr[env], air.cancels and not len(air.precedence)
    for n in range(len(links.size)):
        for link in range(links.size[n]):
            least = air.max_sinr
            for listener in range(0 if must_share else link, link + 1):
                if _together(air, links, n, link, listener):
                    outside, before, after = _parts(air, cnr, links, n, listener, link)
                    signal = _signal(air, cnr, links, n, listener, link)
                    least = min(least, signal / (outside + before + air.sic_residual * after))
            links.heard[n, link] = least
