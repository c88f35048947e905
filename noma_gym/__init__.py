"""Gymnasium environments and reference solvers for learned radio scheduling."""

from pathlib import Path

from noma_gym.benchmark.evaluation import evaluate
from noma_gym.policies import make_policy, register_policy
from noma_gym.problem import Solution
from noma_gym.registry import register_environments
from noma_gym.solving import load_problem, solve
from noma_gym.version import __version__

__all__ = [
    "Solution",
    "__version__",
    "evaluate",
    "load_problem",
    "make_policy",
    "register_policy",
    "solve",
]

# In a checkout, `baselines` and `agents` lie beside this package; a wheel has them inside it.
if not (Path(__file__).parent / "baselines").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

register_environments()
