"""What the shared stages add to an observation, and the kernels that write it."""

import math
from typing import NamedTuple

from noma_gym.base.arrays import Bools, Floats, Ints, Observations
from noma_gym.base.jit import inline, kernel
from noma_gym.base.numerics import clip_feature, single_log, snr_feature
from noma_gym.loop.layout import Feature, signed
from noma_gym.radio.harq import Known
from noma_gym.radio.queues import Queues
from noma_gym.radio.settings import DeliverySettings
from noma_gym.radio.sources import PERIODIC, Sources

DEADLINE_BINS = 10
"""The observation shows each queue in this many bins of the time left."""
_LINK = (
    signed("offset", "user"),
    Feature("feedback", "user", -1.0),
    signed("average_sent", "user"),
    signed("repeat_bits", "user"),
    Feature("repeat_urgency", "user"),
    Feature("repeat_subcarriers", "user"),
    Feature("repeat_scheme", "user"),
)


def source_feature(settings: DeliverySettings) -> str:
    """Return the name of the feature that shows a source's state."""
    return "frame_phase" if getattr(settings, "source", "") == "periodic" else "bursting"


def stage_features(settings: DeliverySettings) -> tuple[Feature, ...]:
    """Return the features that follow a family's own."""
    queues = (
        Feature(source_feature(settings), "user"),
        Feature("waiting", "user"),
        *(signed(f"due_{bin_}", "user") for bin_ in range(DEADLINE_BINS)),
        Feature("time_left", "cell"),
    )
    return (
        *queues * settings.has_queues,
        *_LINK * (settings.delivery == "nr"),
        *(signed(f"report_{age}", "link") for age in range(settings.history)),
        *[Feature("report_age", "cell")] * (settings.csi_period > 1),
    )


class QueueView(NamedTuple):
    """What the queues write, and where their features lie in the observation."""

    observations: Observations
    weights: Floats
    present: Bools
    """Set to who has bits to send, unless it is empty."""
    repeat_bits: Floats
    repeat_slots_left: Floats
    """Empty without HARQ."""
    unit_bits: float
    length: int
    source: slice
    waiting: slice
    due: slice
    time_left: slice


@inline
def _show_queue(view: QueueView, queue: Floats, env: int, user: int) -> float:
    """Write a user's bits that are due within each bin. Returns Σ bits / slots left."""
    due_by_bin = view.observations[env][view.due].reshape(DEADLINE_BINS, view.weights.shape[1])
    urgency = due = feature = 0.0
    left = 0
    for bin_ in range(DEADLINE_BINS):
        before = due
        while left * DEADLINE_BINS < (bin_ + 1) * len(queue):
            if queue[left] > 0.0:
                due += queue[left]
                urgency += queue[left] / (left + 1.0)
            left += 1
        if due > before:
            feature = clip_feature(0.5 * math.log1p(due / view.unit_bits))
        due_by_bin[bin_, user] = feature
    return urgency


@kernel
def show_queues(view: QueueView, sources: Sources, queues: Queues, rows: Bools) -> None:
    """Weight each user by its urgency, and write the queues' features."""
    _, num_users, deadline = queues.bits.shape
    for env in range(len(rows)):
        if not rows[env]:
            continue
        shown, weights, slot = view.observations[env], view.weights[env], queues.slots[env]
        most_urgent = 1e-30
        for user in range(num_users):
            weights[user] = _show_queue(view, queues.bits[env, user], env, user)
            if len(view.repeat_bits) and view.repeat_bits[env, user] > 0.0:
                weights[user] += view.repeat_bits[env, user] / view.repeat_slots_left[env, user]
            most_urgent = max(most_urgent, weights[user])
            shown[view.waiting][user] = weights[user] > 0.0
            if len(view.present):
                view.present[env, user] = weights[user] > 0.0
            shown[view.source][user] = sources.active[env, user]
            if sources.kind == PERIODIC:
                to_go = (sources.on_time[env, user] - slot) / sources.frame_period
                shown[view.source][user] = min(max(1.0 - to_go, 0.0), 1.0)
        for user in range(num_users):
            weights[user] /= most_urgent
        shown[view.time_left][0] = min(max(view.length - slot, 0) / (2.0 * deadline), 1.0)


class LinkView(NamedTuple):
    """Where the NR link's features lie in the observation."""

    offset: slice
    feedback: slice
    average_sent: slice
    repeat_bits: slice
    repeat_urgency: slice
    repeat_subcarriers: slice
    repeat_scheme: slice


@kernel
def show_link(
    observations: Observations, at: LinkView, known: Known, units: Floats, rows: Bools
) -> None:
    """Write what is known of each user's link. `units` are bits, subcarriers and schemes."""
    for env in range(len(rows)):
        shown = observations[env]
        for user in range(known.feedback.shape[1] if rows[env] else 0):
            shown[at.offset][user] = known.offset_db[env, user] / 10.0
            shown[at.feedback][user] = known.feedback[env, user]
            sent, repeat = known.average_bits[env, user], known.repeat_bits[env, user]
            shown[at.average_sent][user] = clip_feature(single_log(1.0 + sent / units[0]))
            shown[at.repeat_bits][user] = clip_feature(0.5 * single_log(1.0 + repeat / units[0]))
            left = known.repeat_slots_left[env, user]
            shown[at.repeat_urgency][user] = 1.0 / left if left else 0.0
            shown[at.repeat_subcarriers][user] = known.repeat_subcarriers[env, user] / units[1]
            shown[at.repeat_scheme][user] = known.repeat_scheme[env, user] / units[2]


class ReportView(NamedTuple):
    """The reports, and where their features lie in the observation. Either may be left out."""

    observations: Observations
    slots: Ints
    history: Floats
    home: Ints
    power_w: Floats
    period: int
    report: slice
    report_age: slice


@kernel
def show_reports(view: ReportView, rows: Bools) -> None:
    """Write the history of each user's own link as SNRs, and the latest report's age."""
    _, count, _, num_subcarriers = view.history.shape
    num_users = len(view.home)
    for env in range(len(rows)):
        if not rows[env]:
            continue
        shown = view.observations[env][view.report].reshape(count, num_users, num_subcarriers)
        for age in range(count):
            for user in range(num_users):
                report = view.history[env, age, view.home[user] * num_users + user]
                for n in range(num_subcarriers):
                    shown[age, user, n] = snr_feature(report[n] * view.power_w[user])
        if view.period > 1:
            age = view.slots[env] % view.period
            view.observations[env][view.report_age][0] = age / view.period
