"""A new environment in plain NumPy: sensors that must keep their readings fresh.

From the command line: noma-gym train own_environment.py:Freshness-v0
"""

import numpy as np

import noma_gym
from noma_gym import Feature, Metric

OLDEST = 10


def oldest_first(problem):
    """Give each subcarrier in turn to the sensor with the most age to lose there."""
    worth = problem.age[:, None] * problem.chance
    assignment = np.zeros(worth.shape, dtype=bool)
    for subcarrier in range(worth.shape[1]):
        user = worth[:, subcarrier].argmax()
        assignment[user, subcarrier] = True
        worth[user] *= 1 - problem.chance[user, subcarrier]
    return assignment


class FreshnessSettings(noma_gym.Settings):
    num_users: int = 6
    num_subcarriers: int = 2
    needed_w: float = 0.3  # The power at which a mean channel delivers with probability 1/e.


class Freshness(noma_gym.Environment):
    """Minimise the age of information."""

    settings_type = FreshnessSettings
    features = (Feature("chance", "link"), Feature("age", "user"))
    metrics = (Metric("mean_age", "Mean age, slots"),)
    baselines = {"oldest-first": oldest_first}  # noqa: RUF012

    def begin(self, rng):
        self.age = np.ones(self.settings.num_users)
        self.fade(rng)

    def fade(self, rng):
        self.gains = rng.exponential(size=(len(self.age), self.settings.num_subcarriers))

    def chance(self, power_w):
        return np.exp(-self.settings.needed_w / np.maximum(self.gains * power_w, 1e-9))

    def observe(self):
        equal_w = self.settings.max_power_w / self.settings.num_subcarriers
        return {"chance": self.chance(equal_w), "age": self.age / OLDEST}

    def advance(self, rng, assignment, power_w):
        arrived = (rng.random(power_w.shape) < self.chance(power_w)).any(axis=1)
        self.age = np.where(arrived, 1, np.minimum(self.age + 1, OLDEST))
        self.fade(rng)
        return 1 - self.age.mean() / OLDEST, {"mean_age": self.age.mean()}


noma_gym.register_env("Freshness-v0", Freshness)

if __name__ == "__main__":
    noma_gym.evaluate("Freshness-v0", ["oldest-first", "round-robin", "random"], episodes=20)
