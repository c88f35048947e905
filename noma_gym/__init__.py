"""Gymnasium environments and reference solvers for learned radio scheduling."""

import sys
from pathlib import Path

from noma_gym import link
from noma_gym.base import problem as _problem
from noma_gym.base.problem import Solution
from noma_gym.base.registry import register_environments
from noma_gym.base.solving import load_problem, solve
from noma_gym.base.version import __version__
from noma_gym.evaluation.comparing import evaluate
from noma_gym.evaluation.results import load_results
from noma_gym.loop import layout as _layout
from noma_gym.loop.environment import Environment, Settings
from noma_gym.loop.layout import Feature
from noma_gym.loop.plain import register_env
from noma_gym.loop.simulator import Metric
from noma_gym.policies import make_policy, register_policy
from noma_gym.policies.own import takes

__all__ = [
    "Environment",
    "Feature",
    "Metric",
    "Settings",
    "Solution",
    "__version__",
    "evaluate",
    "link",
    "load_problem",
    "load_results",
    "make_policy",
    "register_env",
    "register_policy",
    "solve",
    "takes",
]

# In a checkout, `baselines` and `agents` lie beside this package; a wheel has them inside it.
if not (Path(__file__).parent / "baselines").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

# Stable-Baselines3 files of the first release hold pickles that name these two modules.
sys.modules["noma_gym.problem"], sys.modules["noma_gym.envs.layout"] = _problem, _layout

register_environments()
