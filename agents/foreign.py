"""Stable-Baselines3's own `.zip` files. Loading one unpickles it, which can run any code."""

import json
import zipfile
from pathlib import Path
from typing import Any

import sb3_contrib
import stable_baselines3

from noma_gym.base.errors import InputError

_BY_POLICY_MODULE = {
    "maskable": sb3_contrib.MaskablePPO,
    "recurrent": sb3_contrib.RecurrentPPO,
    "qrdqn": sb3_contrib.QRDQN,
    "tqc": sb3_contrib.TQC,
    "dqn": stable_baselines3.DQN,
    "sac": stable_baselines3.SAC,
    "td3": stable_baselines3.TD3,
}


def load_zip(path: Path) -> Any:
    """Return the model in a file that the user has said to trust."""
    try:
        with zipfile.ZipFile(path) as archive:
            module = json.loads(archive.read("data"))["policy_class"].get("__module__", "")
        known = (_BY_POLICY_MODULE[part] for part in module.split(".") if part in _BY_POLICY_MODULE)
        algorithm: Any = next(known, stable_baselines3.PPO)
        return algorithm.load(path, device="cpu")
    except Exception as error:
        raise InputError(f"cannot load {path} as a Stable-Baselines3 model: {error}") from error
