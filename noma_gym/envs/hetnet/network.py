"""HarvestingHetNet-v0. `docs/hetnet.md` describes it."""

import math
from types import MappingProxyType
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from noma_gym.base.arrays import Bools, Floats, Ints
from noma_gym.base.jit import Bound
from noma_gym.base.solving import solve
from noma_gym.envs.hetnet import kernels
from noma_gym.envs.hetnet.harvest import SolarHarvest, UniformHarvest
from noma_gym.envs.hetnet.newton import new_work
from noma_gym.envs.hetnet.problem import HetNetProblem, Network, tier_quotas
from noma_gym.envs.hetnet.settings import HetNetSettings
from noma_gym.envs.staged import Staged
from noma_gym.loop.layout import Feature, Layout, signed
from noma_gym.loop.power import Limits
from noma_gym.loop.simulator import Metric
from noma_gym.radio.channels import Radio, with_trace
from noma_gym.radio.delivery import Receivers
from noma_gym.radio.geometry import Site

if TYPE_CHECKING:
    from noma_gym.traces.trace import Trace

_ENERGY = (
    Feature("macro", "user"),
    signed("target", "user"),
    signed("available", "user"),
    Feature("charge", "user"),
    Feature("powered", "user"),
    signed("harvest", "user"),
)


def _with_users_of(trace: "Trace | None", settings: HetNetSettings) -> HetNetSettings:
    """Share a trace's users among the stations, half to the macro one, unless counts were given."""
    counts = {"num_macro_users", "users_per_small_station"}
    if trace is None or not trace.num_users or counts & settings.model_fields_set:
        return settings
    each = trace.num_users // 2 // max(settings.num_small_stations, 1)
    macro = trace.num_users - each * settings.num_small_stations
    return settings.replace(num_macro_users=macro, users_per_small_station=each)


class HarvestingHetNet(Staged[HetNetSettings]):
    """A macro and small NOMA stations on harvested energy: serve every user, efficiently."""

    settings_type: ClassVar[type[HetNetSettings]] = HetNetSettings
    rewards_are = MappingProxyType(
        {
            "served": "the share of users served, plus less than one user's worth for efficiency",
            "gee": "the energy efficiency in bit/J/Hz",
        }
    )
    kind = "hetnet"
    has_stations = True
    painter = "noma_gym.envs.hetnet.render:draw"
    main_baselines: ClassVar[tuple[str, ...]] = (
        "search",
        "cover",
        "da-swap",
        "ofdma-cover",
        "random",
    )
    user_rates = Metric("rates", "bit/s/Hz")
    metrics = (
        Metric("gee", "GEE, bit/J/Hz"),
        Metric("outage_users", "Users in outage"),
        Metric("sum_rate", "Sum-rate, bit/s/Hz"),
        Metric("total_energy_j", "Energy, J"),
    )

    def __init__(self, settings: HetNetSettings, num_envs: int) -> None:
        settings, trace = with_trace(settings, None)
        settings = _with_users_of(trace, settings)
        home, stations, subcarriers = settings.home, settings.num_stations, settings.num_subcarriers
        harvest_type = SolarHarvest if settings.sunlit else UniformHarvest
        gains = (
            signed("snr", "link"),
            *(signed(f"from_station_{s}", "link") for s in range(stations)),
        )
        layout = Layout(gains + _ENERGY + harvest_type.features, len(home), subcarriers)
        super().__init__(
            settings, num_envs, layout, tier_quotas(home, subcarriers, *settings.quota_limits)
        )
        self._add_channels(trace)
        self.min_rates = np.where(home == 0, settings.macro_min_rate, settings.small_min_rate)
        network = Network(
            cnr=np.zeros((0, subcarriers)),
            available=np.zeros(stations),
            home=home,
            circuit=settings.by_station("circuit_energy_j"),
            cap=settings.max_subcarrier_energy_j,
            targets=self.min_rates * math.log(2.0),
            sic_residual=settings.sic_residual,
        )
        self.rules = kernels.Rules(
            network=network,
            battery=settings.by_station("battery_j"),
            initial_charge=settings.initial_charge,
            gee_scale=settings.gee_scale,
            gee_as_reward=settings.reward == "gee",
            static=settings.is_static,
            starts=settings.solver_starts,
        )
        shared = self.streams, self.slots, self.observations, self.rewards
        available, harvest, spilled, spendable = (self.zeros(stations) for _ in range(4))
        caps = np.full(subcarriers, network.cap)
        given = self.limit_power(Limits(np.tile(caps, (len(home), 1)), caps, home, spendable))
        self.harvest = harvest_type(self, harvest)
        report = self.report(
            kernels.SlotInfo,
            outage_users=self.zeros(dtype=np.int64),
            **{
                f"{name}_j": self.zeros(stations)
                for name in ("harvested", "spilled", "spent", "batteries")
            },
            rates=self.zeros(len(home)),
            energy_j=self.zeros(len(home), subcarriers),
        )
        energies = available, harvest, spilled, spendable, given
        carried = self.add_delivery(report.energy_j, Receivers())
        channels = self.channels.cnr, self.channels.planned
        self.world = kernels.World(*shared, *channels, *energies, carried)
        work = new_work(network, self.quotas.places)
        self._send = Bound(kernels.send, self.rules, self.world, work, report)
        self._serve = Bound(kernels.serve, self.rules, self.world, work, report)
        self._keep_order = Bound(kernels.keep_order, self.rules, self.world, work.links)
        self._charge = Bound(
            kernels.pose, self.rules, self.world, self.layout.locate(kernels.Shown)
        )

    def _add_channels(self, trace: "Trace | None") -> None:
        settings = self.settings
        site = Site(
            stations=settings.stations(),
            home=settings.home,
            rings=settings.rings(),
            keep_out=settings.keep_out_m,
            positions=settings.positions(),
            cnr_at_1_m_db=-10.0 * math.log10(settings.noise_j),
            path_loss_exponent=settings.path_loss_exponent,
            shadowing_db=settings.shadowing_db,
        )
        equal_energy = settings.max_subcarrier_energy_j / settings.num_stations
        self.add_channels(
            site, Radio(settings.subcarrier_spacing_hz, settings.noise_j, equal_energy), trace
        )

    def trim_power(self, rows: Bools, picks: Ints) -> None:
        self._keep_order(rows, picks)

    def power_for(self, row: int, assignment: Bools) -> Floats:
        problem = self.problem(row).model_copy(update={"assignment": assignment})
        return solve(problem, "power", starts=self.settings.solver_starts).power

    def _pose(self, rows: Bools) -> None:
        self.harvest.draw(rows)
        self._charge(rows)

    def problem(self, row: int) -> HetNetProblem:
        settings, network = self.settings, self.rules.network
        known = self.world.known[row].reshape(-1, *self.layout.shape("link"))
        return HetNetProblem.unchecked(
            gains=known * settings.noise_j,
            cell=network.home.copy(),
            noise_j=settings.noise_j,
            available_energy_j=self.world.available[row].copy(),
            circuit_energy_j=network.circuit.copy(),
            max_subcarrier_energy_j=network.cap,
            min_rates=self.min_rates.copy(),
            max_users_per_subcarrier=settings.quota_limits[0],
            max_subcarriers_per_user=settings.quota_limits[1],
            sic_residual=network.sic_residual,
            assignment=None,
            **self.stage_keys(row),
        )
