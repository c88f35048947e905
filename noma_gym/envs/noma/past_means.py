"""The mean SNR that each user had when its reports were measured.

Shadowing drifts at random from slot to slot. A predictor of the fading has to take that drift out
of the reports first, as `tuned` does from memory.
"""

from typing import Any, NamedTuple

from noma_gym.base.arrays import Bools, Floats, Ints, Observations
from noma_gym.base.jit import Bound, kernel
from noma_gym.base.numerics import snr_feature
from noma_gym.envs.noma.cell import NomaCell
from noma_gym.loop.layout import Feature, signed
from noma_gym.radio.settings import DeliverySettings


class _View(NamedTuple):
    observations: Observations
    slots: Ints
    mean_cnr: Floats
    power_w: float
    means: Floats
    """Environments × slots × users: a ring of the mean SNRs, as features."""
    delay: int
    period: int
    past_mean: slice


def past_mean_features(settings: DeliverySettings) -> tuple[Feature, ...]:
    """Return a feature for each report of the history."""
    return tuple(signed(f"past_mean_{age}", "user") for age in range(settings.history))


@kernel
def _show(view: _View, rows: Bools) -> None:
    _, length, num_users = view.means.shape
    for env in range(len(rows)):
        if not rows[env]:
            continue
        past, slot = view.observations[env][view.past_mean], view.slots[env]
        for user in range(num_users):
            view.means[env, slot % length, user] = snr_feature(
                view.mean_cnr[env, user] * view.power_w
            )
        latest = slot - slot % view.period - view.delay
        for index in range(len(past)):
            age, user = divmod(index, num_users)
            past[index] = view.means[env, max(latest - age * view.period, 0) % length, user]


def past_means(cell: NomaCell[Any]) -> Bound:
    """Return the kernel that writes those features."""
    settings = cell.settings
    delay, period = settings.csi_delay, settings.csi_period
    length = min(delay + period * settings.history, settings.episode_length + 1)
    view = _View(
        observations=cell.observations,
        slots=cell.slots,
        mean_cnr=cell.channels.state.mean_cnr,
        power_w=cell.rules.equal_power.item(0),
        means=cell.zeros(length, cell.num_users),
        delay=delay,
        period=period,
        past_mean=cell.layout.span("past_mean"),
    )
    return Bound(_show, view)
