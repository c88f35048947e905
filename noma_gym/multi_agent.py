"""Networks of stations as PettingZoo parallel environments. Needs the extra `pettingzoo`."""

import copy
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym.base import registry
from noma_gym.base.errors import InputError
from noma_gym.loop.batch import Batch, simulator_type
from noma_gym.loop.layout import Layout
from noma_gym.loop.sharing import Team
from noma_gym.loop.single import SingleEnv

try:
    from pettingzoo import ParallelEnv
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "this needs PettingZoo; install it with: pip install 'noma-gym[pettingzoo]'",
        name=error.name,
    ) from None

__all__ = ["parallel_env"]


_ZERO_AND_ONE = np.array([0.0, 1.0], dtype=np.float32)
_ZERO, _ONE = -2, -1
"""Where those two lie once they are appended to an observation."""


def _seen_by(layout: Layout, users: np.ndarray, seats: int, *, flagged: bool) -> np.ndarray:
    """Return the indices of a station's observation. Spare seats show zeros."""
    blocks = list(layout.split(np.arange(sum(layout.sizes))).values())
    blocks += [np.full(layout.num_users, _ONE)] * flagged
    seen = []
    for block in blocks:
        spare = np.full((seats - len(users), *block.shape[1:]), _ZERO)
        seen.append(np.concatenate([block[users], spare]) if block.ndim else block)
    return np.concatenate(seen, axis=None)


class _Parallel(ParallelEnv):
    """Agents around one environment. A subclass cuts up its observation, and joins the actions."""

    observation_spaces: dict[str, Any]
    action_spaces: dict[str, Any]

    def __init__(self, env_id: str, render_mode: str | None, settings: dict[str, Any]) -> None:
        self._env = SingleEnv(Batch(env_id, 1, settings), render_mode)
        self.metadata, self.render_mode = self._env.metadata | {"name": env_id}, render_mode
        self.agents: list[str] = []
        self.state_space = self._env.batch.simulator.layout.space()

    def _observe(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        raise NotImplementedError

    def _joint(self, actions: dict[str, Any]) -> np.ndarray:
        raise NotImplementedError

    def _rewards(self, reward: float, info: dict[str, Any]) -> dict[str, float]:
        return dict.fromkeys(self.agents, reward)

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def state(self) -> np.ndarray:
        self._env.batch.require_started()
        return self._env.batch.simulator.observations[0].copy()

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict, dict]:
        self.agents = list(self.possible_agents)
        observation, info = self._env.reset(seed=seed)
        return self._observe(observation), {agent: dict(info) for agent in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            return {}, {}, {}, {}, {}
        observation, reward, *ends, info = self._env.step(self._joint(actions))
        rewards, infos = self._rewards(reward, info), {agent: dict(info) for agent in self.agents}
        terminations, truncations = (dict.fromkeys(self.agents, each) for each in ends)
        if any(ends):
            self.agents = []
        return self._observe(observation), rewards, terminations, truncations, infos

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()


class _Neighbours(_Parallel):
    """MultiCell-v0, where each agent sees what its links know, and sets their power."""

    def __init__(
        self,
        env_id: str,
        render_mode: str | None,
        agents: str,
        local: bool,
        settings: dict[str, Any],
    ) -> None:
        super().__init__(env_id, render_mode, settings | {"action": "local"})
        self._team, self._local = Team.of(self._env.batch, agents), local
        names = self.possible_agents = [f"{agents}_{index}" for index in range(self._team.size)]
        self.observation_spaces = dict.fromkeys(names, self._team.layout.space())
        self.action_spaces = {each: copy.deepcopy(self._team.action_space) for each in names}

    def split_observation(self, observation: Any) -> dict[str, Any]:
        """Return the named features of an agent's observation."""
        return self._team.layout.split(observation)

    def _observe(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self.possible_agents, self._team.observations(observation), strict=True))

    def _joint(self, actions: dict[str, Any]) -> np.ndarray:
        for agent, space in self.action_spaces.items():
            if np.shape(actions.get(agent)) != space.shape:  # type: ignore[arg-type]
                raise InputError(f"the action of {agent} should lie in {space}")
        return np.concatenate([actions[agent] for agent in self.possible_agents])

    def _rewards(self, reward: float, info: dict[str, Any]) -> dict[str, float]:
        if not self._local:
            return super()._rewards(reward, info)
        paid = self._team.rewards(info["local_rewards"]).tolist()
        return dict(zip(self.agents, paid, strict=True))


class _Stations(_Parallel):
    """Each station sees its own users, picks among them, and earns the network's reward."""

    def __init__(
        self, env_id: str, render_mode: str | None, equal_spaces: bool, settings: dict[str, Any]
    ) -> None:
        super().__init__(env_id, render_mode, settings | {"action": "scores"})
        simulator: Any = self._env.batch.simulator
        self._layout, home = simulator.layout, simulator.settings.home
        self._users = {f"station_{each}": np.flatnonzero(home == each) for each in np.unique(home)}
        self.possible_agents = list(self._users)
        most = max(map(len, self._users.values()))
        seats = {agent: most if equal_spaces else len(each) for agent, each in self._users.items()}
        self._seen = {
            agent: _seen_by(self._layout, users, seats[agent], flagged=equal_spaces)
            for agent, users in self._users.items()
        }
        # A padded seat has the limits of a real one, so that the spaces are equal.
        fullest = self._seen[max(self._users, key=lambda agent: len(self._users[agent]))]
        low = np.append(self.state_space.low, np.zeros_like(_ZERO_AND_ONE))
        high = np.append(self.state_space.high, np.ones_like(_ZERO_AND_ONE))
        like = dict.fromkeys(self._seen, fullest) if equal_spaces else self._seen
        self.observation_spaces = {
            agent: spaces.Box(low[seen], high[seen]) for agent, seen in like.items()
        }
        places = self._layout.num_subcarriers * simulator.quotas.per_tier
        self.action_spaces = {
            agent: spaces.MultiDiscrete([count + 1] * places) for agent, count in seats.items()
        }

    def _observe(self, observation: np.ndarray) -> dict[str, np.ndarray]:
        observation = np.append(observation, _ZERO_AND_ONE)
        return {agent: observation[seen] for agent, seen in self._seen.items()}

    def _joint(self, actions: dict[str, Any]) -> np.ndarray:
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


def parallel_env(
    env_id: str = "HarvestingHetNet-v0",
    render_mode: str | None = None,
    *,
    equal_spaces: bool = False,
    agents: str | None = None,
    local_reward: bool = False,
    **settings: Any,
) -> ParallelEnv:
    """Return a network with several agents. `settings` are as for `gymnasium.make`.

    In MultiCell-v0, `agents` is `"link"` (the default) or `"station"`, and their spaces are always
    equal. All earn the network's reward, or with `local_reward` each its own part.

    A HetNet has an agent for each station. With `equal_spaces`, every station has as many seats for
    users as the fullest, so that one network can serve all. A spare seat shows zeros, and picking
    it leaves the place idle. The observation then ends with a flag for each seat, which is 1 if a
    user sits there.
    """
    kind, name = simulator_type(env_id).kind, registry.canonical_id(env_id)
    if kind not in ("hetnet", "multicell") or "action" in settings:
        raise InputError(
            "parallel_env takes MultiCell-v0, HarvestingHetNet-v0 or SolarHetNet-v0, "
            "and no action form"
        )
    if kind == "multicell":
        return _Neighbours(name, render_mode, agents or "link", local_reward, settings)
    if local_reward or agents not in (None, "station"):
        raise InputError("a HetNet has an agent for each station, and one reward for all")
    return _Stations(name, render_mode, equal_spaces, settings)
