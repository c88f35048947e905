"""MultiCell-v0. `docs/multicell.md` describes it."""

import copy
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import Bound
from noma_gym.envs.multicell import kernels
from noma_gym.envs.multicell.channels import CellChannels
from noma_gym.envs.multicell.links import new_links
from noma_gym.envs.multicell.local import Local, LocalView, reward_locally
from noma_gym.envs.multicell.power import RULES, new_update
from noma_gym.envs.multicell.problem import MultiCellProblem, quotas_of, to_network
from noma_gym.envs.multicell.settings import MultiCellSettings
from noma_gym.envs.staged import Staged
from noma_gym.envs.weighting import fixed_weights
from noma_gym.loop.layout import Feature, Layout, signed
from noma_gym.loop.power import Limits
from noma_gym.loop.simulator import Metric
from noma_gym.radio.channels import Radio, with_trace
from noma_gym.radio.delivery import Receivers
from noma_gym.radio.traffic import with_packets

_FEATURES = (
    signed("snr", "link"),
    Feature("weight", "user"),
    signed("gain", "path"),
    signed("mean_gain", "pair"),
)
_SHARED_KEYS = (
    "noise_w",
    "max_user_power_w",
    "max_subcarriers_per_user",
    "max_station_power_w",
    "max_users_per_subcarrier",
    "noma",
    "sic_residual",
)


def _blank_problem(settings: MultiCellSettings) -> MultiCellProblem:
    return MultiCellProblem(
        gains=np.zeros((settings.num_stations, settings.num_users, settings.num_subcarriers)),
        cell=settings.home,
        max_sinr=None if settings.max_sinr_db is None else 10.0 ** (settings.max_sinr_db / 10.0),
        **settings.record(_SHARED_KEYS),
    )


def _limits(blank: MultiCellProblem) -> Limits:
    """The links' budgets. `trim_power` then keeps the stations'."""
    alone = blank.max_user_power_w
    if blank.max_station_power_w is not None:
        alone = np.minimum(alone, blank.max_station_power_w[blank.cell])
    _, users, subcarriers = blank.gains.shape
    link, uncapped = np.repeat(alone[:, None], subcarriers, axis=1), np.full(subcarriers, np.inf)
    return Limits(link, uncapped, np.arange(users), blank.max_user_power_w[None].copy())


class MultiCell(Staged[MultiCellSettings]):
    """Cells that interfere: subbands and power for every link, centrally or by each link alone."""

    settings_type = MultiCellSettings
    rewards_are = MappingProxyType({"rate": "the weighted rate per link in bit/s/Hz"})
    kind = "multicell"
    has_stations = True
    baselines_form = "power"
    usual_remark = "central"
    painter = "noma_gym.envs.multicell.render:draw"
    main_baselines = ("tuned", "search", "wmmse", "fp", "pricing", "best-response", "random")
    own_forms: ClassVar[Mapping[str, Any]] = {"local": Local}
    user_rates = Metric("rates", "bit/s/Hz")
    metrics = (
        Metric("rate_per_user", "Rate per link, bit/s/Hz"),
        Metric("worst_user_rate", "Worst link's rate, bit/s/Hz", 1.0, "last"),
        Metric("total_power_w", "Power, W"),
    )
    channels: CellChannels

    def __init__(self, settings: MultiCellSettings, num_envs: int) -> None:
        settings, packets = with_packets(settings)
        settings, trace = with_trace(settings)
        self._blank = _blank_problem(settings)
        network = self.network = to_network(self._blank)
        stations, users, subcarriers = self._blank.gains.shape
        layout = Layout(_FEATURES, users, subcarriers, stations)
        super().__init__(settings, num_envs, layout, quotas_of(network))
        radio = Radio(settings.subcarrier_bandwidth_hz, settings.noise_w, settings.max_user_power_w)
        channels = self.add_channels(settings.site(), radio, trace, CellChannels)
        granted = self.limit_power(_limits(self._blank))
        watts = self.info["power_w"] = granted if self.power else self.zeros(users, subcarriers)
        slot = self.report(kernels.SlotInfo, rates=self.zeros(users), weights=self.zeros(users))
        self.world = kernels.World(
            self.streams,
            self.slots,
            self.observations,
            self.rewards,
            channels.cnr,
            channels.known,
            channels.state.mean_cnr,
            self.zeros(users),
            watts,
            self.zeros(users, subcarriers),
            self.zeros(users),
            self.zeros(users),
            self.add_delivery(watts, Receivers(settings.noma, max_sinr=network.max_sinr)),
        )
        self.add_traffic(self.world.weights, packets)
        links = new_links(network)
        shared, update = (network, self.world, links), new_update(links)
        self._allocate = Bound(kernels.allocate, *shared, update, RULES.get(settings.power, 0))
        self._score = Bound(kernels.serve, *shared, update.rate, slot)
        self._fit = Bound(kernels.fit_all, network, watts, np.zeros(stations))
        self._pay: Bound | None = None
        if settings.action == "local":
            paid = self.info["local_rewards"] = self.zeros(users)
            self._pay = Bound(reward_locally, *shared, slot.rates, paid)
        is_fair = settings.weights == "fair"
        kind = kernels.OF_QUEUES if self.traffic else kernels.FAIR if is_fair else kernels.DRAWN
        fixed = fixed_weights("equal" if is_fair else settings.weights, users)
        at = self.layout.locate(kernels.Shown)
        self._pose = Bound(kernels.pose, network, self.world, kind, fixed, at)
        self.local_view = LocalView(self)

    def after_first_draw(self, rows: Bools) -> None:
        self.world.watts[rows] = self.world.total[rows] = 0.0
        self.world.average[rows] = 1.0

    def trim_power(self, rows: Bools, picks: Ints) -> None:
        if self.settings.max_station_power_w is not None:
            self._fit(rows)

    def _send(self, rows: Bools, picks: Ints) -> None:
        if not self.power:
            self._allocate(rows, picks)

    def _serve(self, rows: Bools, picks: Ints) -> None:
        if not self.delivery:
            self._send(rows, picks)
        self._score(rows)
        if self._pay:
            self._pay(rows)

    def _gains(self, cnr: Floats, shape: tuple[int, ...], row: int | Bools) -> Floats:
        leading = () if np.ndim(row) == 0 else (-1,)
        return cnr[row].reshape(*leading, *shape) * self.settings.noise_w

    def problem(self, row: int | Bools) -> MultiCellProblem:
        """For a mask of rows, every array that differs between them gains a first axis."""
        keys = {
            name: copy.copy(value) for name, value in vars(self._blank).items() if name != "gains"
        }
        keys["gains"] = self._gains(self.world.known, self.layout.shape("path"), row)
        keys["mean_gains"] = self._gains(self.world.mean_cnr, self.layout.shape("pair"), row)
        keys["weights"], keys["correlation"] = (
            self.world.weights[row].copy(),
            self.channels.correlation,
        )
        return MultiCellProblem.unchecked(**keys | self.stage_keys(row))
