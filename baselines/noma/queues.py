"""Classical schedulers for NomaQueues-v0. Each takes the problems of a whole batch."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import LN2
from noma_gym.base.problem import IDLE, Answers
from noma_gym.envs.noma.problem import QueueProblem
from noma_gym.loop.batch import Batch
from noma_gym.policies.schedulers import ByRule, Scheduler

from ..planning.families import Family, Parameters, Planner, in_batches
from ..planning.memory import Remembering
from ..planning.oracles import Peeking
from ..planning.prediction import forecast
from . import queue_search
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
    *,
    haste: float,
    fairness: float,
    pairing: float,
    trust: float,
) -> Answers:
    """Greedy by expected urgent bits, taking each pick off the queue and weighing its risk."""
    sent = problem.gains * 10.0 ** (-problem.rate_backoff_db / 10.0)
    foretold, rest = _predicted(problem)  # A normal law stands in for the Rice amplitude.
    chance = ndtr((np.sqrt(foretold + rest / 2) - np.sqrt(sent)) / np.sqrt(rest / 2 + 1e-300))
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


def _searched(
    problem: QueueProblem, gains: Floats, spread: Floats, haste: float, fairness: float
) -> Answers:
    count, users, subcarriers = gains.shape
    to_snr = problem.max_power_w / subcarriers / problem.noise_w.flat[0]
    mean_rate = np.log1p(problem.mean_gains * to_snr)[..., None] + 1e-9
    outlook = queue_search.Outlook(
        reported=problem.gains * to_snr + 1e-30,
        foretold=gains * to_snr + 1e-30,
        spread=spread,
        weights=problem.weights,
        queues=problem.queues_bits * (LN2 / problem.subcarrier_bandwidth_hz / problem.slot_s),
        worth=mean_rate**-fairness * _urgency(problem, haste),
        margin=10.0 ** (problem.rate_backoff_db / 10.0),
    )
    picks = np.full((count, subcarriers, problem.places), IDLE)
    queue_search.search(outlook, queue_search.new_tally(users, subcarriers), picks)
    return Answers(picks)


def predictive(
    problem: QueueProblem, *, haste: float, fairness: float, doubt: float, noise_db: float
) -> Answers:
    """The most expected urgent bits, under a Wiener forecast from the latest reports.

    A bit is worth slots left ^ −`haste` × its user's mean rate ^ −`fairness`. The forecast's
    spread is multiplied by `doubt`, and the filter allows for errors of `noise_db` in a report.
    """
    mean, scatter = forecast(problem, 10.0 ** (noise_db / 10.0))
    mean = np.maximum(mean, 1e-4)
    spread = doubt * np.sqrt(scatter * (2.0 - scatter / mean) / mean)
    return _searched(problem, mean * problem.mean_gains[..., None], spread, haste, fairness)


def _with_memory(function: Callable[..., Answers], batch: Batch) -> Scheduler:
    return ByRule(Remembering(function, _REPORTS, batch), batch)


def _knowing(haste: float, fairness: float, batch: Batch, rows: Bools) -> Answers:
    simulator: Any = batch.simulator
    gains = simulator.world.cnr[rows] * simulator.noise_w
    return _searched(simulator.problem(rows), gains, np.full_like(gains, 0.01), haste, fairness)


def _oracle(tuned: Mapping[str, Parameters]) -> Peeking:
    return Peeking(partial(_knowing, tuned["predictive"]["haste"], tuned["predictive"]["fairness"]))


_REPORTS = 6
_JSPA_GRID = {
    "power": (0.02, 0.04, 0.07, 0.125, 0.25, 0.5, 1.0),
    "fairness": (-2.0, -1.0, -0.5, 0.0, 0.25, 0.5, 0.75, 1.0, 2.0),
    "backoff_db": (0.0, 3.0, 6.0, 10.0, 15.0, 20.0, 30.0),
}
_HASTE = (0.125, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0)

PLANNER = Planner(
    {
        "max-weight": Family(partial(weighted_jspa, haste=0.0), _JSPA_GRID, in_batches),
        "deadline": Family(weighted_jspa, {"haste": _HASTE, **_JSPA_GRID}, in_batches),
        "drain": Family(
            drain,
            {
                "haste": _HASTE,
                "fairness": _JSPA_GRID["fairness"],
                "pairing": (0.0, 0.1, 0.25, 0.5, 1.0),
                "trust": (0.25, 0.5, 1.0, 2.0, 4.0),
            },
            in_batches,
        ),
        "predictive": Family(
            predictive,
            {
                "haste": (0.06, 0.125, 0.25, 0.4, 0.6, 1.0, 2.0),
                "fairness": (-0.25, 0.0, 0.125, 0.25, 0.4, 0.6, 1.0),
                "doubt": (0.25, 0.5, 1.0, 2.0, 4.0),
                "noise_db": (-80.0, -70.0, -60.0, -50.0, -40.0, -30.0, -20.0),
            },
            _with_memory,
        ),
    },
    _oracle,
    Path(__file__).with_suffix(".json"),
)
