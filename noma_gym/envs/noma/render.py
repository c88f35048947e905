"""The picture of a NOMA cell."""

from typing import Any

import numpy as np

from noma_gym.envs.noma.cell import NomaCell
from noma_gym.envs.noma.queues import NomaQueues
from noma_gym.loop.canvas import draw_grid, draw_map, draw_stacks, draw_users, latest


def _draw_cell(left: Any, wide: Any, cell: NomaCell, row: int) -> None:
    if not draw_map(left, cell.channels, row):
        snr = cell.world.known[row] * cell.rules.equal_power[0]
        draw_grid(left, 10 * np.log10(snr + 1e-6), "Next SNR, dB")
    draw_stacks(wide, latest(cell, row, "power_w"), "Power of each user, W", log=True)


def draw(panels: list[Any], cell: NomaCell, row: int) -> str:
    """Fill three small panels and a wide one, and return the headline."""
    left, middle, right, wide = panels
    _draw_cell(left, wide, cell, row)
    draw_users(middle, latest(cell, row, "rates_bps") / 1e6, "Rate, Mb/s")
    draw_users(right, latest(cell, row, "weights"), "Weight")
    return f"weighted sum-rate {latest(cell, row, 'weighted_sum_rate_bps') / 1e6:.1f} Mb/s"


def draw_queues(panels: list[Any], cell: NomaQueues, row: int) -> str:
    """The same with the queues in place of the rates and weights."""
    left, middle, right, wide = panels
    _draw_cell(left, wide, cell, row)
    draw_users(middle, latest(cell, row, "delivered_bits") / 1e3, "Delivered, kbit")
    queues = cell.traffic.queues[row] / 1e3
    draw_users(right, queues.sum(axis=1), "Queue and its due part (–), kbit", queues[:, 0])
    return f"{100 * latest(cell, row, 'delivered_share'):.1f}% of the episode's bits delivered"
