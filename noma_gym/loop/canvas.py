"""What the families' pictures share. A user has the same colour in every panel."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from noma_gym.base import registry
from noma_gym.base.arrays import Floats
from noma_gym.loop.simulator import Simulator
from noma_gym.radio.channels import Channels

_PIXELS = (720, 560)
_MOST_LABELS = 24
_TAB20 = matplotlib.colormaps["tab20"](np.r_[0:20:2, 1:20:2])


def colours(users: Any) -> np.ndarray:
    """Return the users' colours."""
    return _TAB20[np.asarray(users) % len(_TAB20)]


def latest(simulator: Simulator, row: int, key: str) -> Any:
    """Return an entry of the last slot's `info`; zeros before an episode's first."""
    return simulator.info[key][row] * (simulator.slots[row] > 0)


def draw_map(axes: Any, channels: Channels | None, row: int, shown: Any = True) -> bool:
    """Draw the stations and users. Returns False if there is no geometry to show."""
    if not isinstance(channels, Channels) or channels.trace or channels.function:
        return False
    if not channels.model.site.path_loss_exponent:
        return False
    site, positions = channels.model.site, channels.state.position[row]
    users = np.flatnonzero(np.broadcast_to(shown, len(positions)))
    for station, ring in zip(site.stations, site.rings, strict=True):
        axes.add_patch(Circle(station, ring[1], facecolor="0.5", edgecolor="0.3", alpha=0.15))
    axes.scatter(*site.stations.T, marker="^", color="black", s=30)
    axes.scatter(*positions[users].T, color=colours(users), s=22, zorder=3)
    for user in users if len(users) <= _MOST_LABELS // 2 else ():
        axes.annotate(str(user), positions[user], (3, 3), textcoords="offset points", fontsize=7)
    axes.set(title="Cell, m", aspect="equal")
    return True


def draw_grid(axes: Any, table: Floats, title: str) -> None:
    """Draw a users × subcarriers table as shades."""
    image = axes.imshow(table, aspect="auto", cmap="Blues", interpolation="nearest")
    axes.figure.colorbar(image, ax=axes, pad=0.02)
    axes.set(title=title, xlabel="Subcarrier", ylabel="User")
    axes.locator_params(integer=True)


def draw_stacks(axes: Any, table: Floats, title: str, *, log: bool = False) -> None:
    """Draw who has how much on each subcarrier: a bar for each entry of users × subcarriers."""
    subcarriers, users = np.nonzero(table.T)
    counts = np.bincount(subcarriers, minlength=table.shape[1])
    width = 0.85 / max(counts.max(), 1)
    places = np.arange(len(users)) - (np.cumsum(counts) - counts)[subcarriers]
    x = subcarriers + width * (places - (counts[subcarriers] - 1) / 2)
    heights = table[users, subcarriers]
    bars = axes.bar(x, heights, width, color=colours(users))
    if len(users) <= 2 * _MOST_LABELS:
        axes.bar_label(bars, list(map(str, users)), fontsize=6)
    if log and len(users):
        axes.set(
            yscale="log", ylim=(max(heights.min(), 1e-5 * heights.max()) / 3, 3 * heights.max())
        )
        axes.tick_params(axis="y", which="minor", labelleft=False)
    else:
        axes.set_ylim(0, 1.15 * heights.max(initial=0.0) or 1)
    axes.set(title=title, xlabel="Subcarrier", xlim=(-0.6, table.shape[1] - 0.4))
    axes.xaxis.set_major_locator(MaxNLocator(16, integer=True))


def draw_users(axes: Any, values: Floats, title: str, marks: Floats | None = None) -> None:
    """Draw a bar for each user, and a black mark for what it is measured against."""
    users = np.arange(len(values))
    axes.bar(users, values, color=colours(users))
    if marks is not None:
        axes.hlines(marks, users - 0.45, users + 0.45, color="black")
    axes.set(title=title, xlabel="User", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def draw_links(panels: list[Any], simulator: Any, row: int) -> str:
    """Draw any environment: its first features by link or by user, and the power."""
    *small, wide = panels
    shown = simulator.layout.split(simulator.observations[row])
    names = [each.name for each in simulator.layout.features if each.scope in ("link", "user")]
    for axes, name in zip(small, names, strict=False):
        values = shown[name].reshape(simulator.num_users, -1)
        draw_grid(axes, values, f"Next {name}")
        if shown[name].ndim == 1:
            axes.set(xlabel="", xticks=[])
    for axes in small[len(names) :]:
        axes.set_axis_off()
    draw_stacks(wide, simulator.power_w[row] * (simulator.slots[row] > 0), "Power of each user, W")
    return f"reward {simulator.rewards[row]:.4g}"


def paint(simulator: Simulator, row: int, title: str) -> np.ndarray:
    """Return one environment's latest slot as height × width × RGB."""
    with matplotlib.rc_context({"font.size": 8, "axes.titlesize": 9, "figure.titlesize": 10}):
        figure = Figure(figsize=(_PIXELS[0] / 100, _PIXELS[1] / 100), dpi=100)
        canvas = FigureCanvasAgg(figure)
        grid = figure.add_gridspec(
            2, 3, left=0.075, right=0.97, top=0.88, bottom=0.08, wspace=0.35, hspace=0.38
        )
        panels = [
            figure.add_subplot(spot) for spot in (grid[0, 0], grid[0, 1], grid[0, 2], grid[1, :])
        ]
        headline = registry.load(simulator.painter)(panels, simulator, row)
        slot = simulator.slots[row]
        figure.suptitle(
            f"{title}, slot {slot}: {headline}" if slot else f"{title}, before the first slot"
        )
        canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()
