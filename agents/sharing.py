"""Many networks as one `VecEnv` with a row for each agent, so that all share their parameters."""

from typing import TYPE_CHECKING, Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from noma_gym.loop.sharing import Team

from .shape import Shape, shape_of

if TYPE_CHECKING:
    from .adapter import NativeVecEnv


class AgentVecEnv(VecEnv):
    """Row i is an agent of the network i // agents. With `twins`, an agent's twins are adjacent."""

    def __init__(self, networks: "NativeVecEnv", agents: str, local: bool, twins: int = 1) -> None:
        self._networks, self._local = networks, local
        self._team = Team.of(networks.envs.batch, agents)
        rows = np.arange(networks.num_envs * self._team.size).reshape(-1, twins, self._team.size)
        self._order = rows.swapaxes(1, 2).ravel()
        self._network_of = (self._order // self._team.size).tolist()
        super().__init__(rows.size, self._team.layout.space(), self._team.action_space)

    @property
    def shape(self) -> Shape:
        """What `SharedPolicy` needs to know of an agent."""
        return shape_of(self._networks.envs.batch.form, "local")._replace(layout=self._team.layout)

    def split_observation(self, observation: Any) -> dict[str, Any]:
        """Return the named features of an agent's observation, or of an array of them."""
        return self._team.layout.split(observation)

    def seed(self, seed: int | None = None) -> list[int | None]:
        seeds = self._networks.seed(seed)
        return [seeds[network] for network in self._network_of]

    def reset(self) -> np.ndarray:
        return self._team.observations(self._networks.reset())[self._order]

    def step_async(self, actions: np.ndarray) -> None:
        self._networks.step_async(self._team.joined(np.asarray(actions)[self._order.argsort()]))

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, ended, told = self._networks.step_wait()
        rewards, infos = rewards[self._network_of], [dict(told[each]) for each in self._network_of]
        if self._local:
            paid = self._networks.envs.batch.simulator.info["local_rewards"]
            rewards = self._team.rewards(paid)[self._order]
        ending = {
            network: self._team.observations(info["terminal_observation"])
            for network, info in enumerate(told)
            if "terminal_observation" in info
        }
        for info, row in zip(infos, self._order.tolist(), strict=True) if ending else ():
            network, agent = divmod(row, self._team.size)
            if network in ending:
                info["terminal_observation"] = ending[network][agent]
        seen = self._team.observations(observations)[self._order]
        return seen, rewards, ended[self._network_of], infos

    def close(self) -> None:
        self._networks.close()

    def get_images(self) -> list[np.ndarray]:
        return self._networks.get_images()

    def _of(self, indices: Any) -> list[int]:
        return [self._network_of[row] for row in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        if attr_name in ("observation_space", "action_space"):
            return [getattr(self, attr_name) for _ in self._of(indices)]
        return self._networks.get_attr(attr_name, self._of(indices))

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._networks.set_attr(attr_name, value, self._of(indices))

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        return self._networks.env_method(method_name, *args, indices=self._of(indices), **kwargs)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return self._networks.env_is_wrapped(wrapper_class, self._of(indices))
