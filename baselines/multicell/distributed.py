"""Classical policies that each link follows alone. They read its local observation and no more."""

from collections.abc import Callable
from typing import Any

import numpy as np

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.problem import Answers
from noma_gym.envs.multicell.local import NEIGHBOURS
from noma_gym.loop import picking
from noma_gym.loop.batch import Batch
from noma_gym.loop.power import share_of

from .batches import answers

_SHARES = (10.0 ** (-np.array([0, 2, 4, 7, 10, 14, 19, 25]) / 10.0)).astype(np.float32)
"""The powers tried, over the most that is of use."""

Seen = dict[str, Floats]


def _ratio(feature: Floats) -> Floats:
    return 100.0 ** (feature + 1.0)


def _decide(seen: Seen, worth: Floats, shares: Floats, chance: Any) -> Floats:
    """Take the best subband, if the dice say `chance`. Otherwise only choose the power anew."""
    worth = np.where((seen["dice"] >= chance) & (seen["last_power"] == 0.0), -np.inf, worth)
    best = worth.argmax(axis=2, keepdims=True) == np.arange(worth.shape[2])
    return shares * (best & (worth > 0.0))


def best_response(seen: Seen, cap: float, *, chance: float, target_db: float) -> Floats:
    """The subband with the best SINR, at the least power that reaches a target."""
    sinr = _ratio(seen["own_sinr"])
    return _decide(seen, sinr, np.minimum(10.0 ** (target_db / 10.0) / sinr, 1.0), chance)


def pricing(
    seen: Seen,
    cap: float,
    *,
    chance: float,
    price: float,
    inertia: float,
    headroom_db: float,
    loyalty: float,
) -> Floats:
    """The subband and power with the most weighted rate, less `price` × what neighbours lose.

    Its own subband counts `loyalty` nats more. It moves with a chance that is `chance` for a gain
    of three nats, grows with the gain's square, and doubles if the link is silent. A link that
    stays changes its power by only 1 − `inertia` of the way, in dB.
    """
    sinr, cap = _ratio(seen["own_sinr"])[..., None], cap * 10.0 ** (headroom_db / 10.0)
    shares = np.minimum(cap / sinr, 1.0) * _SHARES
    worth = np.expm1(seen["own_weight"])[..., None] * np.log1p(sinr * shares)
    for rank in range(NEIGHBOURS):
        harm, theirs = (
            _ratio(seen[f"victim_{each}_{rank}"])[..., None] for each in ("harm", "sinr")
        )
        before, after = (np.log1p(np.minimum(theirs / x, cap)) for x in (1.0, 1.0 + harm * shares))
        worth -= price * np.expm1(seen[f"victim_weight_{rank}"])[..., None] * (before - after)
    wanted = np.take_along_axis(shares, worth.argmax(axis=3, keepdims=True), 3)[..., 0]
    last = share_of(seen["last_power"])
    wanted = np.where(last > 0.0, wanted ** (1.0 - inertia) * last**inertia, wanted)
    worth, held = worth.max(axis=3), last > 0.0
    gain = np.maximum(worth - np.maximum(worth * held, 0.0).max(axis=2, keepdims=True), 0.0)
    eager = chance * (gain / 3.0) ** 2 * (2.0 - held.any(axis=2, keepdims=True))
    return _decide(seen, worth + loyalty * held, wanted, eager)


def _within_quotas(simulator: Any, rows: Bools, shares: Floats) -> Answers:
    """Drop what breaks a quota, as the step would."""
    board = picking.new_board(simulator.present[rows], simulator.num_subcarriers, simulator.quotas)
    scores, count = shares.reshape(len(shares), -1).astype(np.float64), len(shares)
    work = np.zeros(count, np.int64), np.empty((2, scores.shape[1]), np.int64)
    picking.pick_by_score(board, *work, np.ones(count, bool), scores)
    picked = (board.picks[:, None] == np.arange(simulator.num_users)[:, None, None]).any(axis=3)
    return answers(simulator.network, shares * picked * simulator.limits.link)


def locally(rule: Callable[..., Floats], batch: Batch, rows: Bools, **parameters: float) -> Answers:
    """Let every link follow a rule, which gives its shares of its budget on the subbands."""
    simulator: Any = batch.simulator
    view = simulator.local_view
    seen = view.layout.split(view()[rows])
    return _within_quotas(simulator, rows, rule(seen, simulator.network.max_sinr, **parameters))


def at_random(batch: Batch, rows: Bools) -> Answers:
    """Nasir and Guo's: each link draws among the subbands and silence, and a uniform power."""
    simulator = batch.simulator
    count, users, subcarriers = int(rows.sum()), simulator.num_users, simulator.num_subcarriers
    draws = np.empty((count, 2, users, 1))
    for index, row in enumerate(rows.nonzero()[0].tolist()):
        simulator.generator(row, 2, simulator.slots.item(row)).random(out=draws[index])
    chosen = (draws[:, 0] * (subcarriers + 1)).astype(int) == np.arange(subcarriers)
    return _within_quotas(simulator, rows, chosen * draws[:, 1])
