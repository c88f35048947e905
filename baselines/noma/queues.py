"""Classical schedulers for NomaQueues-v0. Each takes the problems of a whole batch."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.problem import IDLE, Answers
from noma_gym.envs.noma.problem import QueueProblem
from noma_gym.loop.batch import Batch

from ..planning.families import Family, Parameters, Planner
from ..planning.oracles import Rollout
from .gradient import jspa_batch


def _bits(problem: QueueProblem, gains: Floats) -> Floats:
    """What each link carries in the slot, alone at an equal split of the power."""
    snr = gains / problem.noise_w * problem.max_power_w / gains.shape[-1]
    return np.log2(1.0 + snr) * problem.subcarrier_bandwidth_hz * problem.slot_s


def _predicted(problem: QueueProblem) -> tuple[Floats, Floats]:
    """The part of each gain that its report foretells, and the mean of the rest."""
    kept = problem.correlation[..., None] ** 2
    return kept * problem.gains, (1.0 - kept) * problem.mean_gains[..., None]


def _urgency(problem: QueueProblem, haste: float) -> Floats:
    return np.arange(1.0, problem.queues_bits.shape[-1] + 1) ** -haste


def weighted_jspa(
    problem: QueueProblem, *, haste: float, power: float, fairness: float, backoff_db: float
) -> Answers:
    """JSPA on predicted, backed-off gains.

    A user's weight is (Σ bits / slots left ^ haste) ^ power / its mean rate ^ fairness.
    """
    gains = sum(_predicted(problem)) * 10.0 ** (-backoff_db / 10.0)
    weights = (problem.queues_bits @ _urgency(problem, haste)) ** power
    weights /= np.maximum(_bits(problem, gains).mean(axis=-1), 1e-30) ** fairness  # type: ignore[arg-type]
    weights /= np.maximum(weights.max(axis=-1, keepdims=True), 1e-300)
    changed = problem.model_copy(update={"gains": gains, "weights": weights})
    return Answers(jspa_batch(changed).picks)


@inline
def _take(queue: Floats, worth: Floats, bits: float, remove: bool) -> float:
    """The worth of a queue's most urgent bits."""
    total = 0.0
    for left in range(len(queue)):
        taken = min(queue[left], bits)
        total += taken * worth[left]
        bits -= taken
        queue[left] -= taken * remove
        if bits == 0.0:
            break
    return total


class _Offer(NamedTuple):
    """What a batch's links could carry. Each array has a row for every problem and user."""

    queues: Floats
    worth: Floats
    """Of a bit, by slots left."""
    bits: Floats
    chance: Floats
    values: Floats
    """What each link would gain in the place that is being filled."""


@inline
def _appraise(offer: _Offer, row: int, user: int, share: float, picks: Ints, place: int) -> None:
    queue, worth = offer.queues[row, user], offer.worth[row, user]
    for n in range(len(picks)):
        is_open = picks[n, place] == IDLE and (place == 0 or picks[n, place - 1] != IDLE)
        for earlier in picks[n, :place]:
            is_open &= earlier != user
        gain = _take(queue, worth, share * offer.bits[row, user, n], False) if is_open else 0.0
        offer.values[row, user, n] = offer.chance[row, user, n] * gain


@inline
def _fill_place(offer: _Offer, row: int, share: float, picks: Ints, place: int) -> None:
    """Fill one place of every subcarrier, each time with the most valuable link."""
    values = offer.values[row]
    for user in range(len(values)):
        _appraise(offer, row, user, share, picks, place)
    for _ in range(len(picks)):
        best, winner, where = 0.0, IDLE, 0
        for n in range(len(picks)):
            for user in range(len(values) if picks[n, place] == IDLE else 0):
                if values[user, n] > best:
                    best, winner, where = values[user, n], user, n
        if winner == IDLE:
            break
        picks[where, place] = winner
        sent = share * offer.bits[row, winner, where] * offer.chance[row, winner, where]
        _take(offer.queues[row, winner], offer.worth[row, winner], sent, True)
        _appraise(offer, row, winner, share, picks, place)


@kernel
def _drain(offer: _Offer, picks: Ints, pairing: float) -> None:
    for row in range(len(picks)):
        for place in range(picks.shape[2] if pairing > 0.0 else 1):
            _fill_place(offer, row, pairing**place, picks[row], place)


def drain(
    problem: QueueProblem,
    true_gains: Floats | None = None,
    *,
    haste: float,
    fairness: float,
    pairing: float,
    trust: float,
) -> Answers:
    """Greedy by expected urgent bits, taking each pick off the queue and weighing its risk."""
    sent = problem.gains * 10.0 ** (-problem.rate_backoff_db / 10.0)
    if true_gains is None:  # A normal law in place of the Rice amplitude.
        foretold, rest = _predicted(problem)
        chance = ndtr((np.sqrt(foretold + rest / 2) - np.sqrt(sent)) / np.sqrt(rest / 2 + 1e-300))
    else:
        chance = (true_gains >= sent).astype(np.float64)
    bits = _bits(problem, sent)
    mean_bits = np.maximum(bits.mean(axis=-1, keepdims=True), 1e-30)
    worth = mean_bits**-fairness * _urgency(problem, haste)
    picks = np.full((len(bits), bits.shape[2], problem.places), IDLE, dtype=np.int64)
    offer = _Offer(problem.queues_bits.copy(), worth, trust * bits, chance, np.empty_like(bits))
    _drain(offer, picks, float(pairing))
    # A spare subcarrier lets a user send slower, and so more safely.
    waiting = problem.queues_bits.any(axis=-1, keepdims=True)
    np.copyto(picks[..., 0], (bits * chance * waiting).argmax(axis=1), where=picks[..., 0] == IDLE)
    return Answers(picks)


def _drain_knowing(parameters: Parameters, batch: Batch, rows: Bools) -> Answers:
    simulator: Any = batch.simulator
    true_gains = simulator.world.cnr[rows] * simulator.noise_w
    return drain(simulator.problem(rows), true_gains, **parameters)


def _oracle(tuned: Mapping[str, Parameters]) -> Rollout:
    changes: list[Parameters] = [{}, {"pairing": 0.0}, {"pairing": 0.5}, {"fairness": 0.5}]
    return Rollout([partial(_drain_knowing, tuned["drain"] | each) for each in changes], 10)


_JSPA_GRID = {
    "power": (0.02, 0.04, 0.07, 0.125, 0.25, 0.5, 1.0),
    "fairness": (-2.0, -1.0, -0.5, 0.0, 0.25, 0.5, 0.75, 1.0, 2.0),
    "backoff_db": (0.0, 3.0, 6.0, 10.0, 15.0, 20.0, 30.0),
}
_HASTE = (0.125, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0)

PLANNER = Planner(
    {
        "max-weight": Family(partial(weighted_jspa, haste=0.0), _JSPA_GRID, batched=True),
        "deadline": Family(weighted_jspa, {"haste": _HASTE, **_JSPA_GRID}, batched=True),
        "drain": Family(
            drain,
            {
                "haste": _HASTE,
                "fairness": _JSPA_GRID["fairness"],
                "pairing": (0.0, 0.1, 0.25, 0.5, 1.0),
                "trust": (0.25, 0.5, 1.0, 2.0, 4.0),
            },
            batched=True,
        ),
    },
    _oracle,
    Path(__file__).with_suffix(".json"),
)
