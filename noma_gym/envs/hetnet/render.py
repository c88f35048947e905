"""The picture of a two-tier network."""

from typing import Any

import numpy as np

from noma_gym.envs.hetnet.network import HarvestingHetNet
from noma_gym.loop.canvas import draw_map, draw_stacks, draw_users, latest


def draw(panels: list[Any], network: HarvestingHetNet, row: int) -> str:
    """Fill three small panels and a wide one, and return the headline."""
    left, middle, right, wide = panels
    energy, stations = latest(network, row, "energy_j"), np.arange(len(network.rules.battery))
    if not draw_map(left, network.channels, row):
        draw_users(left, energy.sum(axis=1), "Energy, J")
    draw_users(
        middle, latest(network, row, "rates"), "Rate and target (–), bit/s/Hz", network.min_rates
    )
    right.bar(stations, network.rules.battery, color="none", edgecolor="0.3")
    right.bar(stations, network.world.available[row], color="tab:green", label="stored")
    right.bar(stations, network.world.harvest[row], 0.3, color="gold", label="harvest")
    right.set(title="Batteries, J", xlabel="Station")
    right.locator_params(axis="x", integer=True)
    right.legend(frameon=False, loc="upper right")
    draw_stacks(wide, energy, "Energy of each user, J", log=True)
    gee, outage = (latest(network, row, key) for key in ("gee", "outage_users"))
    return f"GEE {gee:.0f} bit/J/Hz, {outage} in outage"
