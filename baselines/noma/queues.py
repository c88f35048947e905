"""Classical schedulers for NomaQueues-v0."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtr

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import inline, kernel
from noma_gym.base.problem import IDLE, to_assignment
from noma_gym.base.solving import solve
from noma_gym.envs.noma.problem import QueueProblem
from noma_gym.loop.batch import Batch

from ..planning.families import Family, Parameters, Planner
from ..planning.oracles import Rollout


def _bits(problem: QueueProblem, gains: Floats) -> Floats:
    """What each link carries in the slot, alone at an equal split of the power."""
    snr = gains / problem.noise_w * problem.max_power_w / gains.shape[1]
    return np.log2(1.0 + snr) * problem.subcarrier_bandwidth_hz * problem.slot_s


def _predicted(problem: QueueProblem) -> tuple[Floats, Floats]:
    """The part of each gain that its report foretells, and the mean of the rest."""
    kept = problem.correlation[:, None] ** 2
    return kept * problem.gains, (1.0 - kept) * problem.mean_gains[:, None]


def _urgency(problem: QueueProblem, haste: float) -> Floats:
    return np.arange(1.0, problem.queues_bits.shape[1] + 1) ** -haste


def weighted_jspa(
    problem: QueueProblem, *, haste: float, power: float, fairness: float, backoff_db: float
) -> Bools:
    """JSPA on predicted, backed-off gains.

    A user's weight is (Σ bits / slots left ^ haste) ^ power / its mean rate ^ fairness.
    """
    gains = sum(_predicted(problem)) * 10.0 ** (-backoff_db / 10.0)
    weights = (problem.queues_bits @ _urgency(problem, haste)) ** power
    weights /= np.maximum(_bits(problem, gains).mean(axis=1), 1e-30) ** fairness  # type: ignore[arg-type]
    changes = {"gains": gains, "weights": weights / max(weights.max(), 1e-300)}
    return solve(problem.model_copy(update=changes), "jspa").assignment


@inline
def _take(queue: Floats, worth: Floats, bits: float, remove: bool) -> float:
    """The worth of a queue's most urgent bits."""
    total = 0.0
    for left in range(len(queue)):
        taken = min(queue[left], bits)
        total += taken * worth[left]
        bits -= taken
        queue[left] -= taken * remove
    return total


@kernel
def _drain(
    queues: Floats, worth: Floats, bits: Floats, chance: Floats, picks: Ints, pairing: float
) -> None:
    """Fill one place of every subcarrier after another, each time with the most valuable link."""
    for place in range(picks.shape[1] if pairing > 0.0 else 1):
        share = pairing**place
        for _ in range(len(picks)):
            best, winner, where = 0.0, IDLE, 0
            for n in range(len(picks)):
                if picks[n, place] != IDLE or (place > 0 and picks[n, place - 1] == IDLE):
                    continue
                for user in range(len(queues)):
                    value = chance[user, n] * _take(
                        queues[user], worth[user], share * bits[user, n], False
                    )
                    for earlier in picks[n, :place]:
                        value *= earlier != user
                    if value > best:
                        best, winner, where = value, user, n
            if winner == IDLE:
                break
            picks[where, place] = winner
            _take(
                queues[winner],
                worth[winner],
                share * bits[winner, where] * chance[winner, where],
                True,
            )


def _drained(
    problem: QueueProblem,
    true_gains: Floats | None,
    haste: float,
    fairness: float,
    pairing: float,
    trust: float,
) -> Ints:
    sent = problem.gains * 10.0 ** (-problem.rate_backoff_db / 10.0)
    if true_gains is None:  # A normal law in place of the Rice amplitude.
        foretold, rest = _predicted(problem)
        chance = ndtr((np.sqrt(foretold + rest / 2) - np.sqrt(sent)) / np.sqrt(rest / 2 + 1e-300))
    else:
        chance = (true_gains >= sent).astype(np.float64)
    bits = _bits(problem, sent)
    worth = np.outer(np.maximum(bits.mean(axis=1), 1e-30) ** -fairness, _urgency(problem, haste))
    picks = np.full((bits.shape[1], problem.places), IDLE, dtype=np.int64)
    _drain(problem.queues_bits.copy(), worth, trust * bits, chance, picks, pairing)
    # A spare subcarrier lets a user send slower, and so more safely.
    waiting = problem.queues_bits.any(axis=1)
    spare = picks[:, 0] == IDLE
    picks[spare, 0] = (bits * chance * waiting[:, None]).argmax(axis=0)[spare]
    return picks


def drain(problem: QueueProblem, **parameters: float) -> Bools:
    """Greedy by expected urgent bits, taking each pick off the queue and weighing its risk."""
    return to_assignment(_drained(problem, None, **parameters), len(problem.gains))


def _drain_knowing(parameters: Parameters, batch: Batch, row: int) -> Ints:
    simulator: Any = batch.simulator
    return _drained(
        simulator.problem(row), simulator.world.cnr[row] * simulator.noise_w, **parameters
    )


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
        "max-weight": Family(partial(weighted_jspa, haste=0.0), _JSPA_GRID),
        "deadline": Family(weighted_jspa, {"haste": _HASTE, **_JSPA_GRID}),
        "drain": Family(
            drain,
            {
                "haste": _HASTE,
                "fairness": _JSPA_GRID["fairness"],
                "pairing": (0.0, 0.1, 0.25, 0.5, 1.0),
                "trust": (0.25, 0.5, 1.0, 2.0, 4.0),
            },
        ),
    },
    _oracle,
    Path(__file__).with_suffix(".json"),
)
