"""One episode of several policies side by side, as a GIF."""

import io
from typing import Any

import numpy as np
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

from noma_gym.base.errors import check_size
from noma_gym.base.progress import progress_bar
from noma_gym.evaluation.episodes import Player
from noma_gym.evaluation.report import marked
from noma_gym.loop.screen import METADATA
from noma_gym.loop.task import Task
from noma_gym.policies.entries import labelled

MAX_PANELS = 2_000
_BANNER_PIXELS = 30


def _panels(player: Player, seed: int, slots: int) -> list[Image.Image]:
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans:bold"), 15)
    panels: list[Image.Image] = []
    total = 0.0
    for reward, info, _ in player.steps(seed):
        total += reward
        if not info.get("slot_done", True):
            continue
        picture = np.pad(
            player.batch.picture(0), ((_BANNER_PIXELS, 0), (0, 0), (0, 0)), constant_values=255
        )
        panels.append(Image.fromarray(picture))
        caption = f"{marked(player.label, player.remark)}: return {total:.4g}"
        ImageDraw.Draw(panels[-1]).text(
            (panels[-1].width / 2, 8), " ".join(caption.split()), "black", font, "mt"
        )
        if len(panels) == slots:
            break
    return panels


def film(task: Task, policies: Any, seed: int, slots: int | None) -> bytes:
    """Return the GIF of the first `slots` slots, or of the whole episode."""
    players = [Player(label, each, task) for label, each in labelled(policies).items()]
    length = players[0].batch.settings.episode_length
    length = min(slots or length, length)
    check_size("policies × slots (see --slots)", len(players) * length, MAX_PANELS)
    reels = []
    with progress_bar("Drawing", len(players)) as advance:
        for player in players:
            reels.append(_panels(player, seed, length))
            advance(1)
    frames = [
        Image.fromarray(np.hstack(panels)).quantize(128, Image.Quantize.FASTOCTREE)
        for panels in zip(*reels, strict=True)
    ]
    file = io.BytesIO()
    frames[0].save(
        file,
        "GIF",
        save_all=True,
        append_images=frames[1:],
        duration=2000 // METADATA["render_fps"],
        loop=0,
    )
    return file.getvalue()
