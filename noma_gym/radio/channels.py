"""The channels of a batch, from its settings."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from noma_gym.base.arrays import Bools, Floats
from noma_gym.base.errors import InputError
from noma_gym.base.jit import Bound
from noma_gym.base.worlds import Worlds
from noma_gym.radio import kernels
from noma_gym.radio.fading import flatness, new_spectrum
from noma_gym.radio.geometry import Site
from noma_gym.radio.reports import Reports, cqi_levels, publish
from noma_gym.radio.settings import CellSettings, ChannelSettings, DeliverySettings, span

if TYPE_CHECKING:
    from noma_gym.traces.trace import Trace

S = TypeVar("S", bound=ChannelSettings)

_CHANNEL = 0
"""Keeps the generator of a user's channel apart from those of other stages."""
_LIGHT_M_PER_S = 299_792_458.0
_MACRO_LOSS_AT_1_M_DB = 128.1 - 30.0 * 3.76
_PLAUSIBLE_SNR_DB = (-60.0, 110.0)


class Reporting(NamedTuple):
    """How reports are made, as far as a predictor needs to know."""

    period: int
    error: float
    wideband: bool
    flatness: float
    """The variance of the band's mean gain over that of one subcarrier's."""
    levels: Floats
    """The SNRs at an equal split of the power that a report can stand for. Empty if any."""


class Radio(NamedTuple):
    """What turns a trace's units and a delay profile into gains over noise."""

    spacing_hz: float
    noise_w: float
    equal_power_w: Any
    """A subcarrier's watts under an equal split; one number, or one for each user."""


def cnr_at_1_m_db(noise_w: float) -> float:
    """Return a macro station's gain over noise at one metre."""
    return -_MACRO_LOSS_AT_1_M_DB - 10.0 * math.log10(noise_w)


def macro_cell(settings: CellSettings, num_users: int, noise_w: float) -> Site:
    """Return one cell whose default path loss is 3GPP's at 2 GHz: 128.1 + 37.6 log10(km) dB."""
    return Site(
        stations=np.zeros((1, 2)),
        home=np.zeros(num_users, dtype=np.int64),
        rings=np.array([[settings.min_distance_m, settings.cell_radius_m]]),
        keep_out=0.0,
        positions=np.zeros((0, 2)),
        cnr_at_1_m_db=cnr_at_1_m_db(noise_w),
        path_loss_exponent=settings.path_loss_exponent,
        shadowing_db=settings.shadowing_db,
    )


def _at_mean_snr(site: Site, mean_snr_db: Any, radio: Radio) -> Site:
    low, high = span("mean_snr_db", mean_snr_db, -60, 110)
    level_db = low - 10.0 * math.log10(np.mean(radio.equal_power_w))
    return site._replace(
        cnr_at_1_m_db=level_db, path_loss_exponent=0.0, shadowing_db=0.0, spread_db=high - low
    )


def with_trace(settings: S, users: str | None = "num_users") -> tuple[S, "Trace | None"]:
    """Read the settings' trace, which sets the sizes that were not given."""
    if settings.trace is None:
        return settings, None
    from noma_gym.traces.reading import read_trace  # pandas is slow to import

    trace = read_trace(settings)
    sizes = {users: trace.num_users, "num_subcarriers": trace.num_subcarriers}
    return settings.with_sizes(sizes), trace


def _playback(
    settings: ChannelSettings, trace: "Trace | None", radio: Radio, users: int, subcarriers: int
) -> kernels.Playback:
    if trace is None:
        nothing = np.zeros((0, 1), dtype=np.float32), np.zeros((0, 2), dtype=np.int64)
        return kernels.Playback(*nothing, np.zeros(0), False, 1.0)
    for what, wanted, held in (
        ("users", users, trace.num_users),
        ("subcarriers", subcarriers, trace.num_subcarriers),
    ):
        if held and wanted > held:
            raise InputError(
                f"the settings ask for {wanted} {what}, but {settings.trace} holds only {held}"
            )
    power_w = np.broadcast_to(radio.equal_power_w, users)
    to_cnr = 1.0 / power_w if trace.is_snr else np.full(users, 1.0 / radio.noise_w)
    if settings.trace_mean_snr_db is not None:
        to_cnr = 10.0 ** (settings.trace_mean_snr_db / 10.0) / trace.mean / power_w
    snr_db = 10.0 * math.log10(trace.mean * (to_cnr * power_w).mean())
    if not _PLAUSIBLE_SNR_DB[0] <= round(snr_db, 6) <= _PLAUSIBLE_SNR_DB[1]:
        raise InputError(
            f"read as {trace.unit}, {settings.trace} has a mean SNR of {snr_db:.0f} dB; correct "
            "trace_unit, or give trace_mean_snr_db if the file has no absolute scale"
        )
    spans = trace.spans_of(settings.trace_part, users)
    step = settings.slot_s if settings.real_time and trace.each_second else 1.0
    return kernels.Playback(trace.samples, spans, to_cnr, trace.aligned, step)


class Channels:
    """Gains over noise in 1/W, environments × paths × subcarriers; a path is a station and a user.

    Attributes:
        cnr: The true channel.
        known: What the scheduler is told of it.
        exact: Whether the two are the same.
        planned: `known` less the margin on each user's own path, for solvers that aim at targets.
        history: The latest reports, environments × reports × paths × subcarriers.
    """

    draws_all_paths = False
    """Whether a user's function gives every path, and not only each user's own."""

    def __init__(self, host: Worlds, site: Site, radio: Radio, trace: "Trace | None") -> None:
        settings: DeliverySettings = host.settings
        if (level_db := getattr(settings, "mean_snr_db", None)) is not None:
            site = _at_mean_snr(site, level_db, radio)
        users, subcarriers = host.num_users, host.num_subcarriers
        paths = len(site.stations) * users
        steps_m = [speed / 3.6 * settings.slot_s for speed in settings.speed_range_kmh]
        spectrum, waves = new_spectrum(
            settings.fading, settings.delay_spread_s, radio.spacing_hz, subcarriers
        )
        fading = kernels.CORRELATED
        if settings.fading == "none" or not (settings.fading.startswith("TDL") or steps_m[1]):
            fading = kernels.NO_FADING if settings.fading == "none" else kernels.INDEPENDENT
            waves = (0, 0)
        k_factor = 10.0 ** (settings.rician_k_db / 10.0) if settings.fading == "rician" else 0.0
        self.model = kernels.Model(
            site=site,
            spectrum=spectrum,
            fading=fading,
            direct_share=k_factor / (1.0 + k_factor),
            least_step_m=steps_m[0],
            most_step_m=steps_m[1],
            wavelength_m=_LIGHT_M_PER_S / settings.carrier_hz,
            shadowing_distance_m=settings.shadowing_distance_m,
            report_error=settings.csi_error,
        )
        self.trace, self.function = trace, settings.plugin("channel")
        self._host, self.radio = host, radio
        self.users_come = False
        """Whether the family sets `state.new_users` within an episode."""
        host.constants += [trace, trace.samples] if trace else []
        drawn_slots = 1 if settings.is_static else settings.csi_delay + settings.episode_length
        self.static = settings.is_static
        self.exact = settings.reports_are_exact
        self.cnr: Floats = host.zeros(paths, subcarriers)
        is_off = settings.csi_delay or settings.csi_error
        self.known: Floats = host.zeros(paths, subcarriers) if is_off else self.cnr
        self.state = kernels.State(
            streams=host.streams,
            slots=host.slots,
            new_users=host.zeros(users, dtype=bool),
            position=host.zeros(users, 2),
            step=host.zeros(users, 2),
            shadowing=host.zeros(paths),
            mean_cnr=host.zeros(paths),
            waves=host.zeros(paths, *waves),
            moment=host.zeros(users),
            drawn=host.zeros(
                drawn_slots if self.function else 0,
                paths if self.draws_all_paths else users,
                subcarriers,
            ),
            cnr=self.cnr,
            past=host.zeros(settings.csi_delay, paths, subcarriers),
            known=self.known,
        )
        self._playback = _playback(settings, trace, radio, users, subcarriers)
        self._refresh = Bound(kernels.refresh, self.model, self._playback, self.state)
        self.planned, self.history = self.known, host.zeros(settings.history, paths, subcarriers)
        levels = cqi_levels(settings.mcs_table) if settings.cqi else np.zeros(0)
        self.reporting = Reporting(
            settings.csi_period,
            settings.csi_error,
            settings.wideband_reports,
            flatness(spectrum),
            levels,
        )
        self._publish: Bound | None = None
        coarse = settings.cqi or settings.wideband_reports or settings.csi_period > 1
        margin = 10.0 ** (settings.backoff_db / 10.0) if settings.plans_with_margin else 1.0
        self.margin = margin
        if coarse or settings.history or margin > 1.0:
            self._add_reports(settings, radio, margin)

    def _add_reports(self, settings: DeliverySettings, radio: Radio, margin: float) -> None:
        host, measured = self._host, self.known
        self.planned = self.known = host.zeros(*measured.shape[1:])
        if margin > 1.0:
            self.planned = host.zeros(*measured.shape[1:])
        self._renewed = host.zeros(host.num_users, dtype=bool)
        reports = Reports(
            period=settings.csi_period,
            wideband=settings.wideband_reports,
            levels=self.reporting.levels,
            power_w=np.full(host.num_users, radio.equal_power_w, dtype=np.float64),
            home=self.model.site.home,
            margin=margin,
            slots=host.slots,
            renewed=self._renewed,
            measured=measured,
            known=self.known,
            planned=self.planned,
            history=self.history,
        )
        self._publish = Bound(publish, reports)

    def _move(self, rows: Bools) -> None:
        if self._publish and self.users_come:
            np.copyto(self._renewed, self.state.new_users, where=rows[:, None])
        self._refresh(rows)
        if self._publish:
            self._publish(rows)

    def _call_function(self, rng: np.random.Generator) -> Floats:
        assert self.function is not None
        _, slots, users, subcarriers = self.state.drawn.shape
        answer = self.function(None, rng, slots, users, subcarriers)
        gains = self.function.series(answer, slots=slots, users=users, subcarriers=subcarriers)
        return gains.astype(np.float64) / self.radio.noise_w

    def begin(self, rows: Bools) -> None:
        """Draw the first channels of the episodes in `rows`."""
        for row in rows.nonzero()[0].tolist() if self.function else ():
            self.state.drawn[row] = self._call_function(self._host.generator(row, _CHANNEL))
        self._move(rows)

    def advance(self, rows: Bools) -> None:
        """Move on by one slot."""
        if not self.static:
            self._move(rows)

    def typical_cnr(self) -> float:
        """Return the gain over noise at the median distance from station 0, or the data's mean."""
        if self.function:
            return max(float(self._call_function(np.random.default_rng(0)).mean()), 1e-30)
        if self.trace is not None:
            return float(self.trace.mean * self._playback.to_cnr.mean())
        site = self.model.site
        median_m = math.sqrt((site.rings[0] ** 2).mean())
        level_db = site.cnr_at_1_m_db + site.spread_db / 2.0
        return 10.0 ** (level_db / 10.0) / median_m**site.path_loss_exponent

    def doppler_turn(self, rows: Any) -> Floats:
        """Return each user's 2π × Doppler shift × slot length."""
        step_m = np.linalg.norm(self.state.step[rows], axis=-1)
        return 2.0 * np.pi * step_m / self.model.wavelength_m

    def report_correlation(self, rows: Bools) -> Floats:
        """Return the model's correlation of each user's reported complex gain with the true."""
        from scipy.special import j0  # slow to import

        correlation = j0(self.doppler_turn(rows) * self.state.past.shape[1])
        if self.model.fading == kernels.INDEPENDENT and self.state.past.size:
            correlation[:] = 0.0
        correlation += self.model.direct_share * (1.0 - correlation)
        return correlation / math.sqrt(1.0 + self.model.report_error)
