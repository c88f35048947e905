"""The papers' algorithms and simple heuristics, by family. Installed as `noma_gym.baselines`."""
