"""`noma-gym train`."""

from pathlib import Path
from typing import Annotated

import typer

from noma_gym.base import registry
from noma_gym.base.errors import InputError
from noma_gym.cli.options import (
    Assignments,
    EnvId,
    Wrappers,
    parse_assignments,
    parse_task,
    unused_path,
)

EXAMPLE = "NomaWsr-v0 --out runs/mine"


def run(
    env_id: EnvId,
    steps: Annotated[int | None, typer.Option(help="[default: the recipe's]")] = None,
    seed: Annotated[
        int | None, typer.Option(help="For the network and the episodes. [default: 0]")
    ] = None,
    assignments: Assignments = None,
    wrappers: Wrappers = None,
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
    task = parse_task(env_id, assignments, wrappers)
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run")
    out = registry.load_from_agents("training:train")(
        env_id,
        out or unused_path(Path("runs", task.name)),
        steps=steps,
        seed=seed,
        algo=algo,
        warm_start=warm_start,
        recipe=parse_assignments(recipe, "--recipe"),
        resume=resume,
        wrappers=wrappers,
        **task.settings,
    )
    command = registry.load_from_agents("run:test_command")(out, env_id)
    print(f"Saved to {out}. Test it with: {command}")
