"""The picture of a multi-user OFDMA cell."""

from typing import Any

import numpy as np

from noma_gym.envs.ofdma.multi_user import MultiUserOfdma
from noma_gym.loop.canvas import draw_grid, draw_map, draw_stacks, draw_users, latest


def draw(panels: list[Any], cell: MultiUserOfdma, row: int) -> str:
    """Fill three small panels and a wide one, and return the headline."""
    left, middle, right, wide = panels
    power, problem = latest(cell, row, "power_w"), cell.blank
    if not draw_map(left, cell.channels, row):
        draw_grid(left, 10 * np.log10(cell.world.known[row] + 1e-6), "Next gain over noise, dB")
    draw_users(middle, latest(cell, row, "rates"), "Rate, bit/s/Hz", problem.min_rates)
    draw_users(right, power.sum(axis=1), "Power and budget (–), W", problem.max_user_power_w)
    draw_stacks(wide, power, "Power of each subcarrier's user, W")
    value, missed = (latest(cell, row, key) for key in ("value", "outage_users"))
    return f"{problem.objective} {value:.4g}, {missed} missed"
