"""The two-tier network as a PettingZoo parallel environment. Needs the extra `pettingzoo`."""

from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym.base import registry
from noma_gym.base.errors import InputError
from noma_gym.loop.batch import Batch, simulator_type
from noma_gym.loop.single import SingleEnv

try:
    from pettingzoo import ParallelEnv
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "this needs PettingZoo; install it with: pip install 'noma-gym[pettingzoo]'",
        name=error.name,
    ) from None

__all__ = ["parallel_env"]


class _Stations(ParallelEnv):
    """Each station sees its own users, picks among them, and earns the network's reward."""

    def __init__(self, env_id: str, render_mode: str | None, settings: dict[str, Any]) -> None:
        self._env = SingleEnv(Batch(env_id, 1, settings | {"action": "scores"}), render_mode)
        self.metadata, self.render_mode = self._env.metadata | {"name": env_id}, render_mode
        simulator: Any = self._env.batch.simulator
        self._layout, home = simulator.layout, simulator.settings.home
        self._users = {f"station_{each}": np.flatnonzero(home == each) for each in np.unique(home)}
        self.possible_agents = list(self._users)
        self.agents: list[str] = []
        self.state_space = self._layout.space()
        indices = self._layout.split(np.arange(self.state_space.shape[0]))
        self._seen = {
            agent: np.concatenate(
                [np.ravel(block[users] if block.ndim else block) for block in indices.values()]
            )
            for agent, users in self._users.items()
        }
        self.observation_spaces = {
            agent: spaces.Box(self.state_space.low[seen], self.state_space.high[seen])
            for agent, seen in self._seen.items()
        }
        places = self._layout.num_subcarriers * simulator.quotas.per_tier
        self.action_spaces = {
            agent: spaces.MultiDiscrete([len(users) + 1] * places)
            for agent, users in self._users.items()
        }

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def state(self) -> np.ndarray:
        self._env.batch.require_started()
        return self._env.batch.observe()[0]

    def _observe(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        return {agent: observation[seen] for agent, seen in self._seen.items()}

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict, dict]:
        self.agents = list(self.possible_agents)
        return self._observe(self._env.reset(seed=seed)[0]), {agent: {} for agent in self.agents}

    def _scores(self, actions: dict[str, Any]) -> np.ndarray:
        """Rank all picks: first places first, and the stations in an order that turns each slot."""
        scores, slot = np.full(self._layout.shape("link"), -1.0), self._env.batch.simulator.slots[0]
        for index, (agent, users) in enumerate(self._users.items()):
            if not self.action_spaces[agent].contains(np.asarray(actions.get(agent))):
                raise InputError(f"the action of {agent} should lie in {self.action_spaces[agent]}")
            choices = np.reshape(actions[agent], (scores.shape[1], -1))
            subcarriers, places = np.nonzero(choices < len(users))
            rank = places * len(self._users) + (index + slot) % len(self._users)
            np.maximum.at(
                scores, (users[choices[subcarriers, places]], subcarriers), 1.0 / (1.0 + rank)
            )
        return scores.ravel()

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            return {}, {}, {}, {}, {}
        observation, *shared, info = self._env.step(self._scores(actions))
        rewards, terminations, truncations = (dict.fromkeys(self.agents, each) for each in shared)
        infos = {agent: dict(info) for agent in self.agents}
        if shared[1] or shared[2]:
            self.agents = []
        return self._observe(observation), rewards, terminations, truncations, infos

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()


def parallel_env(
    env_id: str = "HarvestingHetNet-v0", render_mode: str | None = None, **settings: Any
) -> ParallelEnv:
    """Return a HetNet with one agent per station. `settings` are as for `gymnasium.make`."""
    if simulator_type(env_id).kind != "hetnet" or "action" in settings:
        raise InputError(
            "parallel_env takes HarvestingHetNet-v0 or SolarHetNet-v0, and no action form"
        )
    return _Stations(registry.canonical_id(env_id), render_mode, settings)
