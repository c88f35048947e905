"""Training with Stable-Baselines3. Installed as `noma_gym.agents`; needs the extra `agents`."""

from importlib import import_module
from importlib.util import find_spec

for _package in ("torch", "stable_baselines3", "sb3_contrib", "safetensors", "tensorboard"):
    if find_spec(_package) is None:
        raise ModuleNotFoundError(
            f"agents need {_package}; install them with: pip install 'noma-gym[agents]'",
            name=_package,
        )


def __getattr__(name: str) -> object:
    # On demand, so that running a saved agent does not import Stable-Baselines3.
    modules = {"make_vec_env": "adapter", "SharedPolicy": "on_policy", "train": "training"}
    if name not in modules:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{modules[name]}"), name)


__all__ = ["SharedPolicy", "make_vec_env", "train"]
