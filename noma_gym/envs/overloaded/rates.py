"""What a subcarrier is worth to a user: the same for all, or each user's own on its channel."""

import math
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.jit import Bound, inline, kernel
from noma_gym.base.numerics import LN2, clip_feature, copy_into, simd_log1p, single_log
from noma_gym.envs.overloaded.kernels import Rules, World
from noma_gym.envs.overloaded.settings import OverloadedSettings
from noma_gym.envs.staged import Staged
from noma_gym.loop.layout import Feature, Layout, signed
from noma_gym.radio.channels import Radio, macro_cell

if TYPE_CHECKING:
    from noma_gym.traces.trace import Trace


class SharedRates:
    """The paper's model: only the noise differs between subcarriers, and never between users."""

    features: ClassVar[tuple[Feature, ...]] = ()

    def __init__(self, host: Staged[OverloadedSettings], trace: "Trace | None") -> None:
        self.true = self.paid = host.zeros(1, host.num_subcarriers)
        self.typical_cnr = 1.0 / host.settings.mean_noise_w

    def bind(self, rules: Rules, world: World, layout: Layout) -> None:
        """Take the cell's state, which is built around `true`."""

    def begin(self, rows: Bools) -> None:
        """Set the rates of an episode's first period."""

    def advance(self, rows: Bools) -> None:
        """Set those of the next one."""

    def problem_keys(self, row: int) -> dict[str, Any]:
        """Return what a scheduler knows of the rates."""
        return {"subcarrier_rates": self.true[row, 0].copy(), "previous_rates": None}


class _Reports(NamedTuple):
    cnr: Floats
    known_cnr: Floats
    known: Floats
    previous: Floats
    """The known rates of this period and of the last."""
    can_fail: bool
    """Whether a link is sent at its known rate, and lost if that is above its true one."""


class _Shown(NamedTuple):
    rate: slice
    rate_change: slice
    log_mean_rate: slice


@inline
def _rate_links(rules: Rules, world: World, env: int, cnr: Floats, rates: Floats) -> None:
    power, quietness = world.power[env], world.quietness[env]
    for n in range(len(rates)):
        rates[n] = (
            simd_log1p(cnr[n] * power[n] * quietness[n]) * rules.subcarrier_bandwidth_hz / LN2
        )


@inline
def _observe(world: World, reports: _Reports, at: _Shown, env: int, user: int) -> None:
    """Write one user's features, which are zero if it is absent."""
    shown, here = world.observations[env], world.present[env, user]
    rates, previous = reports.known[env, user], reports.previous[env, user]
    rate = shown[at.rate][user * len(rates) :]
    change = shown[at.rate_change][user * len(rates) :]
    total = max(rates.sum(), 1e-300)
    scale = len(rates) / total if here else 0.0
    for n in range(len(rates)):
        rate[n] = clip_feature(rates[n] * scale)
        change[n] = clip_feature((rates[n] - previous[n]) * scale)
    level = clip_feature(single_log(total / world.capacity[env]))
    shown[at.log_mean_rate][user] = level if here else 0.0


@kernel
def _pose(rules: Rules, world: World, reports: _Reports, at: _Shown, rows: Bools) -> None:
    """Set each present user's own rates, and write their features."""
    for env in range(len(rows)):
        for user in range(world.present.shape[1] if rows[env] else 0):
            if world.present[env, user]:
                rates, previous = reports.known[env, user], reports.previous[env, user]
                copy_into(previous, rates)
                _rate_links(rules, world, env, reports.cnr[env, user], world.rates[env, user])
                _rate_links(rules, world, env, reports.known_cnr[env, user], rates)
                for n in range(len(rates) if reports.can_fail else 0):
                    world.paid[env, user, n] = rates[n] * (rates[n] <= world.rates[env, user, n])
                if world.new_users[env, user]:
                    copy_into(previous, rates)
            _observe(world, reports, at, env, user)
            world.new_users[env, user] = False


class OwnRates(SharedRates):
    """Each user has a channel of its own, from the moment that it arrives."""

    features = (
        signed("rate", "link"),
        signed("rate_change", "link"),
        signed("log_mean_rate", "user"),
    )

    def __init__(self, host: Staged[OverloadedSettings], trace: "Trace | None") -> None:
        settings, noise_w = host.settings, host.settings.mean_noise_w
        site = macro_cell(settings, host.num_users, noise_w)
        if not settings.path_loss:
            level_db = -10.0 * math.log10(noise_w)
            site = site._replace(cnr_at_1_m_db=level_db, path_loss_exponent=0.0, shadowing_db=0.0)
        radio = Radio(settings.subcarrier_bandwidth_hz, noise_w, settings.power_per_subcarrier_w)
        self.channels = host.add_channels(site, radio, trace)
        self.channels.users_come = True
        self.typical_cnr = self.channels.typical_cnr()
        self.true, known, previous = (host.zeros(*host.layout.shape("link")) for _ in range(3))
        can_fail = settings.delivery == "outage"
        self.paid = host.zeros(host.num_users, host.num_subcarriers) if can_fail else self.true
        self._reports = _Reports(
            self.channels.cnr, self.channels.planned, known, previous, can_fail
        )

    def bind(self, rules: Rules, world: World, layout: Layout) -> None:
        self._world = world
        self._pose = Bound(_pose, rules, world, self._reports, layout.locate(_Shown))

    def begin(self, rows: Bools) -> None:
        self.channels.begin(rows)
        self._pose(rows)

    def advance(self, rows: Bools) -> None:
        np.copyto(self.channels.state.new_users, self._world.new_users, where=rows[:, None])
        self.channels.advance(rows)
        self._pose(rows)

    def problem_keys(self, row: int) -> dict[str, Any]:
        here = self._world.present[row, :, None]
        return {
            "subcarrier_rates": self._reports.known[row] * here,
            "previous_rates": self._reports.previous[row] * here,
        }
