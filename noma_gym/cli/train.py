"""`noma-gym train`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from noma_gym.base import registry
from noma_gym.base.errors import InputError
from noma_gym.cli.options import Assignments, EnvId, parse_assignments, parse_settings, unused_path

EXAMPLE = "NomaWsr-v0 --out runs/mine"


def run(
    env_id: EnvId,
    steps: Annotated[int | None, typer.Option(help="[default: the recipe's]")] = None,
    seed: Annotated[
        int | None, typer.Option(help="For the network and the episodes. [default: 0]")
    ] = None,
    assignments: Assignments = None,
    out: Annotated[Path | None, typer.Option(help="A new folder. [default: runs/ENV]")] = None,
    algo: Annotated[
        str | None, typer.Option(help="ppo, maskable-ppo, sac or dqn. [default: ppo]")
    ] = None,
    warm_start: Annotated[
        str | None,
        typer.Option(help="A baseline to imitate first, or none. [default: the recipe's]"),
    ] = None,
    recipe: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="Change a key of the recipe; repeat."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the last checkpoint in --out.")
    ] = False,
) -> None:
    """Train an agent whose weights are shared across users and subcarriers."""
    env_id, settings = registry.canonical_id(env_id), parse_settings(env_id, assignments)
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run")
    out = registry.load_from_agents("training:train")(
        env_id,
        out or unused_path(Path("runs", env_id)),
        steps=steps,
        seed=seed,
        algo=algo,
        warm_start=warm_start,
        recipe=parse_assignments(recipe, "--recipe"),
        resume=resume,
        **settings,
    )
    words = ["noma-gym", "evaluate", env_id, "--policy", str(out)]
    words += [word for each in assignments or () for word in ("--set", each)]
    print(f"Saved to {out}. Test it with: {shlex.join(words)}")
