"""`noma-gym render`."""

from pathlib import Path
from typing import Annotated

import typer

from noma_gym.base.errors import InputError
from noma_gym.base.files import write_file
from noma_gym.base.locks import reserved_file
from noma_gym.cli.options import (
    AllowPickle,
    Assignments,
    EnvId,
    Overwrite,
    Policies,
    Wrappers,
    parse_policies,
    parse_task,
    unused_path,
)

EXAMPLE = "NomaWsr-v0 --policy jspa --policy random --out episode.gif"


def run(
    env_id: EnvId,
    policies: Policies = None,
    seed: Annotated[int, typer.Option(min=0, help="The episode's seed.")] = 0,
    slots: Annotated[
        int | None, typer.Option(min=1, help="Stop after so many. [default: all]")
    ] = None,
    assignments: Assignments = None,
    wrappers: Wrappers = None,
    out: Annotated[Path | None, typer.Option(help="A .gif file. [default: ENV.gif]")] = None,
    overwrite: Overwrite = False,
    allow_pickle: AllowPickle = False,
) -> None:
    """Draw one episode of some policies side by side."""
    from noma_gym.reports.film import film

    task = parse_task(env_id, assignments, wrappers)
    out = out or unused_path(Path(f"{task.name}.gif"))
    if out.suffix.lower() != ".gif":
        raise InputError(f"--out should end in .gif, not {out}")
    chosen = parse_policies(policies or [task.family.main_baselines[0], "random"], allow_pickle)
    with reserved_file(out, overwrite=overwrite):
        write_file(out, film(task, chosen, seed, slots))
    print(f"Saved to {out}")
