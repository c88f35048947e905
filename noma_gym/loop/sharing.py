"""Cutting the local form's observations and actions into those of its agents."""

import numpy as np
from gymnasium import spaces

from noma_gym.base.errors import InputError, unknown
from noma_gym.loop.batch import Batch
from noma_gym.loop.layout import Layout

AGENTS = ("link", "station")
DISTRIBUTED = "distributed"


class Team:
    """Equal agents, each of which has some users in a row."""

    def __init__(self, layout: Layout, seats: int) -> None:
        self.size, self._seats = layout.num_users // seats, seats
        self.layout = Layout(layout.features, seats, layout.num_subcarriers)
        """That of one agent."""
        self.action_space = spaces.Box(-1.0, 1.0, (seats * layout.num_subcarriers,), np.float32)
        vars(self.action_space)["action_form"] = "local"

    @classmethod
    def of(cls, batch: Batch, agents: str) -> "Team":
        """Return a batch's agents, with one for each link or for each station."""
        if agents not in AGENTS:
            raise unknown("kind of agent", agents, AGENTS)
        if batch.settings.action != "local":
            raise InputError(f"an agent for each {agents} needs MultiCell-v0 with action='local'")
        sizes = batch.simulator.layout
        return cls(
            batch.form.layout, sizes.num_users // sizes.num_stations if agents == "station" else 1
        )

    def observations(self, joint: np.ndarray) -> np.ndarray:
        """Return (environments × agents) × features from one observation or a row of them."""
        width = self._seats * self.layout.num_subcarriers
        blocks = joint.reshape(-1, len(self.layout.features), self.size, width)
        return blocks.swapaxes(1, 2).reshape(len(blocks) * self.size, -1)

    def rewards(self, by_user: np.ndarray) -> np.ndarray:
        """Return each agent's sum of its users' rewards."""
        return by_user.reshape(-1, self._seats).sum(axis=1)

    def joined(self, actions: np.ndarray) -> np.ndarray:
        """Return a row of actions for each environment from a row for each agent."""
        return np.reshape(actions, (-1, self.size * self._seats * self.layout.num_subcarriers))
