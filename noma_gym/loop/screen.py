"""Where an environment's pictures go: back to the caller, or into a window."""

from typing import Any

import numpy as np

from noma_gym.base.errors import unknown

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 4}


class Screen:
    """Hands pictures on according to a render mode."""

    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in METADATA["render_modes"]:
            raise unknown("render_mode", mode, METADATA["render_modes"])
        self._mode = mode
        self._image: Any = None

    def present(self, picture: np.ndarray) -> np.ndarray | None:
        """Return the picture, or show it. Without a display, showing does nothing."""
        if self._mode != "human":
            return picture
        from matplotlib import pyplot  # slow to import

        if self._image is None or self._image.get_array().shape != picture.shape:
            self.close()
            height, width, _ = picture.shape
            figure = pyplot.figure(figsize=(width / 100, height / 100), dpi=100)
            self._image = figure.figimage(picture)
        self._image.set_data(picture)
        if self._image.figure.canvas.required_interactive_framework:
            pyplot.pause(1 / METADATA["render_fps"])
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._image is not None:
            from matplotlib import pyplot

            pyplot.close(self._image.figure)
            self._image = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_image": None}
