"""SolarHetNet-v0. `docs/solar.md` describes it."""

from typing import ClassVar

import numpy as np

from noma_gym.base.settings import EpisodeLength
from noma_gym.envs.hetnet.network import HarvestingHetNet
from noma_gym.envs.hetnet.problem import SolarProblem
from noma_gym.envs.hetnet.settings import Battery, Charge, Harvest, HetNetSettings, MaxHarvest


class SolarSettings(HetNetSettings):
    """The settings of SolarHetNet-v0."""

    static_by_default: ClassVar[bool] = False

    episode_length: EpisodeLength = 24
    harvest: Harvest = "solar"
    max_harvest_j: MaxHarvest = [0.3, 0.06]  # noqa: RUF012
    battery_j: Battery = [0.6, 0.15]  # noqa: RUF012
    initial_charge: Charge = 0.2


class SolarHetNet(HarvestingHetNet):
    """The two-tier network through a day of sun, clouds and night, on batteries that run out."""

    settings_type = SolarSettings
    terminates = True
    main_baselines = ("tuned", "cover", "da-swap", "random")

    def problem(self, row: int) -> SolarProblem:
        return SolarProblem.unchecked(
            **vars(super().problem(row)),
            battery_j=self.rules.battery.copy(),
            harvest_j=self.world.harvest[row].copy(),
            clear_sky_j=np.outer(self.harvest.peak, self.harvest.usual()[self.slots[row] + 1 :]),
        )
