"""Everything that can act in an environment, behind Stable-Baselines3's `predict`."""

from noma_gym.policies.making import Policy, make_policy, register_policy

__all__ = ["Policy", "make_policy", "register_policy"]
