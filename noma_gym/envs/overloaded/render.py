"""The picture of an overloaded cell."""

from typing import Any

import numpy as np

from noma_gym.base.problem import to_assignment
from noma_gym.envs.overloaded.cell import OverloadedOfdma
from noma_gym.loop.canvas import draw_map, draw_stacks, draw_users, latest


def draw(panels: list[Any], cell: OverloadedOfdma, row: int) -> str:
    """Fill three small panels and a wide one, and return the headline."""
    left, middle, right, wide = panels
    rates, demands = latest(cell, row, "rates_bps"), latest(cell, row, "demands_bps")
    held = to_assignment(cell.served[row, :, None], len(rates)) * (cell.slots[row] > 0)
    if not draw_map(left, getattr(cell, "channels", None), row, cell.present[row]):
        draw_users(left, held.sum(axis=1), "Subcarriers")
    draw_users(
        middle, rates / 1e6, "Rate and demand (–), Mb/s", np.where(demands, demands / 1e6, np.nan)
    )
    draw_users(right, rates / np.maximum(demands, 1e-300), "Satisfaction")
    draw_stacks(wide, held * cell.world.power[row], "Power of each subcarrier's user, W")
    return f"WHMS {latest(cell, row, 'whms'):.3f}, {latest(cell, row, 'reassigned')} reassigned"
