"""Your own layers in Stable-Baselines3, reading the observation's features by name."""

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

import noma_gym
from noma_gym.agents import make_vec_env

cell = {"num_users": 4, "num_subcarriers": 2}
envs = make_vec_env("NomaWsr-v0", 64, **cell)


class LinkScores(BaseFeaturesExtractor):
    """One small network scores every link, and each subcarrier compares its users."""

    def __init__(self, observation_space):
        super().__init__(observation_space, cell["num_users"] * cell["num_subcarriers"])
        self.score = torch.nn.Sequential(
            torch.nn.Linear(2, 16), torch.nn.Tanh(), torch.nn.Linear(16, 1)
        )

    def forward(self, observations):
        features = envs.split_observation(observations)
        links = torch.broadcast_tensors(features["snr"], features["weight"][..., None])
        return (5 * self.score(torch.stack(links, dim=-1))).softmax(dim=1).flatten(1)


layers = {"features_extractor_class": LinkScores, "net_arch": []}
options = {"n_steps": 16, "batch_size": 256, "gamma": 0, "learning_rate": 1e-2, "seed": 10**6}
model = PPO("MlpPolicy", envs, policy_kwargs=layers, **options).learn(20_000)
noma_gym.evaluate("NomaWsr-v0", ["optimal", model, "random"], episodes=20, **cell)
