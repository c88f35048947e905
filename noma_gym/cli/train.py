"""`noma-gym train`."""

import itertools
import shlex
from pathlib import Path
from typing import Annotated

import typer

from noma_gym import registry
from noma_gym.cli.options import Assignments, EnvId, parse_settings

EXAMPLE = "NomaWsr-v0 --out runs/mine"


def _new_folder(env_id: str) -> Path:
    names = itertools.chain([env_id], (f"{env_id}-{copy}" for copy in itertools.count(2)))
    return next(folder for name in names if not (folder := Path("runs", name)).exists())


def run(
    env_id: EnvId,
    steps: Annotated[int | None, typer.Option(help="[default: the recipe's]")] = None,
    seed: Annotated[int, typer.Option(help="Seeds the network and the training episodes.")] = 0,
    assignments: Assignments = None,
    out: Annotated[Path | None, typer.Option(help="A new folder. [default: runs/ENV]")] = None,
) -> None:
    """Train an agent whose weights are shared across users and subcarriers."""
    env_id, settings = registry.canonical_id(env_id), parse_settings(env_id, assignments)
    out = out or _new_folder(env_id)
    registry.load_from_agents("training:train")(env_id, out, steps=steps, seed=seed, **settings)
    words = ["noma-gym", "evaluate", env_id, "--policy", str(out)]
    words += [word for each in assignments or () for word in ("--set", each)]
    print(f"Saved to {out}. Test it with: {shlex.join(words)}")
