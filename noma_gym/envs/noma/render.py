"""The picture of a NOMA cell."""

from typing import Any

import numpy as np

from noma_gym.envs.noma.cell import NomaCell
from noma_gym.envs.noma.queued import QueuedCell
from noma_gym.loop.canvas import draw_grid, draw_map, draw_stacks, draw_users, latest

_MOST_SCHEMES = 16


def _draw_cell(left: Any, wide: Any, cell: NomaCell, row: int) -> None:
    if not draw_map(left, cell.channels, row):
        snr = cell.channels.known[row] * np.reshape(cell.channels.radio.equal_power_w, (-1, 1))
        draw_grid(left, 10 * np.log10(snr + 1e-6), "Next SNR, dB")
    draw_stacks(wide, latest(cell, row, "power_w"), "Power of each user, W", log=True)


def draw(panels: list[Any], cell: NomaCell, row: int) -> str:
    """Fill three small panels and a wide one, and return the headline."""
    left, middle, right, wide = panels
    _draw_cell(left, wide, cell, row)
    draw_users(middle, latest(cell, row, "rates_bps") / 1e6, "Rate, Mb/s")
    draw_users(right, latest(cell, row, "weights"), "Weight")
    return f"weighted sum-rate {latest(cell, row, 'weighted_sum_rate_bps') / 1e6:.1f} Mb/s"


def _draw_traffic(panels: list[Any], cell: QueuedCell, row: int) -> None:
    left, middle, right, wide = panels
    _draw_cell(left, wide, cell, row)
    delivered, lost = (latest(cell, row, f"{fate}_bits") / 1e3 for fate in ("delivered", "lost"))
    draw_users(middle, delivered, "Delivered of sent (–), kbit", delivered + lost)
    if cell.traffic:
        queues = cell.traffic.queues.bits[row] / 1e3
        draw_users(right, queues.sum(axis=1), "Queued and due (–), kbit", queues[:, 0])
    else:
        right.set_axis_off()


def draw_queues(panels: list[Any], cell: QueuedCell, row: int) -> str:
    """The same with the queues in place of the rates and weights."""
    _draw_traffic(panels, cell, row)
    return f"{100 * latest(cell, row, 'delivered_share'):.1f}% of the episode's bits delivered"


def draw_link(panels: list[Any], cell: QueuedCell, row: int) -> str:
    """The same with each user's coding scheme."""
    _draw_traffic(panels, cell, row)
    if "schemes" in cell.info and cell.slots[row] and cell.num_users <= _MOST_SCHEMES:
        schemes = [str(each) if each >= 0 else "" for each in cell.info["schemes"][row]]
        panels[1].bar_label(panels[1].containers[0], schemes, fontsize=7)
        panels[1].set_xlabel("User, with its scheme")
    errors = 100 * latest(cell, row, "block_error_rate")
    return f"{latest(cell, row, 'goodput_bps') / 1e6:.1f} Mb/s, {errors:.0f}% block errors so far"


def draw_targets(panels: list[Any], cell: Any, row: int) -> str:
    """The same with each user's target."""
    left, middle, right, wide = panels
    _draw_cell(left, wide, cell, row)
    targets = cell.problem(row).min_rates_bps / 1e6
    draw_users(middle, latest(cell, row, "rates_bps") / 1e6, "Rate and target (–), Mb/s", targets)
    draw_users(right, 1e3 * latest(cell, row, "power_w").sum(axis=1), "Power, mW")
    efficiency, missed = (latest(cell, row, key) for key in ("energy_efficiency", "outage_users"))
    return f"{efficiency / 1e6:.1f} Mbit/J, {missed} users missed"
