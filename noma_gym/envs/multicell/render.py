"""The picture of many cells."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import RegularPolygon

from noma_gym.envs.multicell.network import MultiCell
from noma_gym.loop.canvas import colours, draw_grid, latest

_RANGE_DB = 50.0


def _draw_map(axes: Any, network: MultiCell, row: int, subband: np.ndarray, level: Any) -> None:
    settings, users = network.settings, network.channels.state.position[row]
    stations = network.channels.stations[row]
    for centre in stations if settings.layout == "hexagons" else ():
        radius = settings.cell_radius_m / 0.75**0.5
        axes.add_patch(RegularPolygon(centre, 6, radius=radius, fc="0.95", ec="0.7"))
    on, segments = level > 0.0, np.stack([stations[settings.home], users], axis=1)
    widths = 0.4 + 3.0 * level[on]
    axes.add_collection(LineCollection(list(segments[on]), colors=colours(subband[on]), lw=widths))
    axes.scatter(*stations.T, marker="^", color="black", s=25, zorder=3)
    axes.scatter(*users[on].T, color=colours(subband[on]), s=18, zorder=4)
    axes.scatter(*users[~on].T, color="0.5", marker="x", s=14, zorder=4)
    axes.set(
        title="Links, m. Colour is the subband, width the power, and × silence", aspect="equal"
    )


def draw(panels: list[Any], network: MultiCell, row: int) -> str:
    """Draw the map in the place of three panels, with each link's rate and power beside it."""
    figure, settings = panels[0].figure, network.settings
    for axes in panels:
        axes.remove()
    grid = figure.add_gridspec(2, 3, left=0.09, right=0.98, top=0.88, bottom=0.08, hspace=0.35)
    large, upper, lower = (
        figure.add_subplot(each) for each in (grid[:, :2], grid[0, 2], grid[1, 2])
    )
    watts = latest(network, row, "power_w")
    subband, total = watts.argmax(axis=1), watts.sum(axis=1)
    below_db = 10.0 * np.log10(settings.max_user_power_w / np.maximum(total, 1e-30))
    level = np.clip(1.0 - below_db / _RANGE_DB, 0.01, 1.0) * (total > 0.0)
    if settings.layout == "rayleigh" or settings.channel is not None:
        draw_grid(large, watts, "Power, W")
    else:
        _draw_map(large, network, row, subband, level)
    links = np.arange(len(total))
    upper.bar(links, latest(network, row, "rates"), color=colours(subband))
    upper.set(title="Rate, bit/s/Hz", xlabel="Link", ylim=(0, None))
    lower.bar(links, 1e3 * total, color=colours(subband))
    lower.set(title="Power, mW", xlabel="Link", yscale="log" if total.any() else "linear")
    return f"{latest(network, row, 'rate_per_user'):.2f} bit/s/Hz per link"
