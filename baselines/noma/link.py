"""Classical schedulers for NomaLink-v0. Each takes the problems of a whole batch."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.problem import IDLE, Answers
from noma_gym.envs.noma.problem import QueueProblem
from noma_gym.envs.staged import LinkState
from noma_gym.loop.batch import Batch
from noma_gym.radio.adaptation import new_menu
from noma_gym.radio.harq import Known

from ..planning.families import Family, Parameters, Planner, in_batches
from ..planning.oracles import Peeking
from ..planning.prediction import Possible, possible_gains
from .link_search import Outlook, new_tally, search


def _link(problem: QueueProblem) -> LinkState:
    """The NR link. Under another delivery, its usual schemes stand in for the rates."""
    if problem.link:
        return problem.link
    hz_s, subcarriers = problem.subcarrier_bandwidth_hz * problem.slot_s, problem.gains.shape[-1]
    nothing = (np.zeros(problem.weights.shape) for _ in Known._fields)
    return LinkState(new_menu(2, max(hz_s, 30.0), 12, subcarriers, 0.1), Known(*nothing))


def _snr(problem: QueueProblem, gains: Floats) -> Floats:
    return gains * (problem.max_power_w / problem.gains.shape[-1] / problem.noise_w.flat[0])


def _mean_rate(problem: QueueProblem) -> Floats:
    return np.log2(1.0 + _snr(problem, problem.mean_gains)) + 1e-9


def _slots_left(problem: QueueProblem) -> Floats:
    """For each user's most urgent bits, queued or to be sent again; infinite if it has none."""
    if problem.queues_bits is None:
        return np.ones(problem.weights.shape)
    queued, known = problem.queues_bits > 0.0, _link(problem).known
    left = np.where(queued.any(axis=-1), queued.argmax(axis=-1) + 1.0, np.inf)
    return np.where(known.repeat_bits > 0.0, known.repeat_slots_left, left)


def _time_to_repeat(problem: QueueProblem) -> Floats:
    """From 0 if a failed block would expire before its next try, to 1 with time for three."""
    link, left = _link(problem), _slots_left(problem)
    if link.max_transmissions == 1 or problem.queues_bits is None:
        return np.full(left.shape, float(link.max_transmissions > 1))
    return np.clip((left - link.ack_delay) / (2.0 * link.ack_delay), 0.0, 1.0)


def _searched(
    problem: QueueProblem, possible: Possible, weights: Floats, salvage: float
) -> Answers:
    (menu, known, *_), queues = _link(problem), problem.queues_bits
    outlook = Outlook(
        reported=_snr(problem, problem.gains),
        possible=_snr(problem, possible.gains),
        weights=np.where(np.isfinite(_slots_left(problem)), weights, 0.0),
        waiting=np.full(weights.shape, np.inf) if queues is None else queues.sum(axis=-1),
        repeat_bits=known.repeat_bits,
        repeat_subcarriers=known.repeat_subcarriers,
        repeat_scheme=known.repeat_scheme,
        salvage=salvage * _time_to_repeat(problem),
        coherence=np.ascontiguousarray(possible.coherence),
    )
    count, users, subcarriers = problem.gains.shape
    picks = np.full((count, subcarriers, problem.places), IDLE)
    schemes, given = np.zeros((count, users), int), problem.assignment is not None
    if given:
        picks[..., 0] = np.where(problem.assignment.any(1), problem.assignment.argmax(1), IDLE)
    search(menu, outlook, new_tally(users, subcarriers), given, picks, schemes)
    return Answers(picks, schemes=schemes)


def _certain(gains: Floats) -> Possible:
    return Possible(gains[..., None], np.zeros(gains.shape[:-1]))


def _with_outer_loop(problem: QueueProblem, weights: Floats) -> Answers:
    """Take the reports, less the outer loop's offset, at their word, and leave it the schemes."""
    lowered = problem.gains * 10.0 ** (-_link(problem).known.offset_db[..., None] / 10.0)
    return Answers(_searched(problem, _certain(lowered), weights, 0.0).picks)


def _average(problem: QueueProblem) -> Floats:
    return problem.link.known.average_bits + 1.0 if problem.link else _mean_rate(problem)


def proportional_fair(problem: QueueProblem) -> Answers:
    """Each bit counts as one over its user's average rate."""
    return _with_outer_loop(problem, 1.0 / _average(problem))


def m_lwdf(problem: QueueProblem) -> Answers:
    """Proportional fair, times the time that a user's oldest bit has waited."""
    deadline = 1 if problem.queues_bits is None else problem.queues_bits.shape[-1]
    return _with_outer_loop(problem, (deadline + 1.0 - _slots_left(problem)) / _average(problem))


def earliest_deadline(problem: QueueProblem) -> Answers:
    """Users in the order of their deadlines, each with the subbands that it can use."""
    left = _slots_left(problem)
    earlier = (left[..., None, :] < left[..., None]).sum(axis=-1)
    return _with_outer_loop(problem, 100.0 ** -np.minimum(earlier, 100.0))


def _weights(problem: QueueProblem, haste: float, fairness: float) -> Floats:
    return np.minimum(_slots_left(problem), 1e9) ** -haste * _mean_rate(problem) ** -fairness


def predictive(
    problem: QueueProblem,
    *,
    haste: float,
    fairness: float,
    salvage: float,
    doubt: float,
    backoff_db: float,
) -> Answers:
    """The most expected useful bits, under a Wiener forecast of each link's gain.

    A bit's weight is slots left ^ −`haste` × mean rate ^ −`fairness`.
    """
    possible = possible_gains(problem, doubt, backoff_db)
    possible = possible._replace(gains=possible.gains * problem.mean_gains[..., None, None])
    return _searched(problem, possible, _weights(problem, haste, fairness), salvage)


def _knowing(parameters: Parameters, batch: Batch, rows: Bools) -> Answers:
    simulator: Any = batch.simulator
    problem, true_gains = simulator.problem(rows), simulator.world.cnr[rows] * simulator.noise_w
    weights = _weights(problem, parameters["haste"], parameters["fairness"])
    return _searched(problem, _certain(true_gains), weights, 0.0)


def _oracle(tuned: Mapping[str, Parameters]) -> Peeking:
    return Peeking(partial(_knowing, tuned["predictive"]))


def round_robin(batch: Batch, rows: Bools) -> Answers:
    """The users who have bits, in turn and one on each subband."""
    simulator: Any = batch.simulator
    return Answers(simulator.in_turn(rows))


PLANNER = Planner(
    {
        "olla": Family(proportional_fair, {}, in_batches),
        "m-lwdf": Family(m_lwdf, {}, in_batches),
        "earliest-deadline": Family(earliest_deadline, {}, in_batches),
        "predictive": Family(
            predictive,
            {
                "haste": (-0.25, 0.0, 0.125, 0.25, 0.5, 0.75, 1.0),
                "fairness": (-1.0, 0.0, 0.25, 0.5, 0.75, 1.0, 2.0),
                "salvage": (0.0, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8),
                "doubt": (0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0),
                "backoff_db": (-3.0, -2.0, -1.0, -0.5, 0.0, 1.0, 2.0),
            },
            in_batches,
        ),
    },
    _oracle,
    Path(__file__).with_suffix(".json"),
    {"round-robin": round_robin},
)
