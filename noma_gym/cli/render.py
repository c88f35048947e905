"""`noma-gym render`."""

from pathlib import Path
from typing import Annotated

import typer

from noma_gym.base import registry
from noma_gym.base.errors import InputError
from noma_gym.base.files import check_free_file, write_file
from noma_gym.cli.options import (
    AllowPickle,
    Assignments,
    EnvId,
    Overwrite,
    Policies,
    parse_settings,
    unused_path,
)
from noma_gym.loop.batch import simulator_type
from noma_gym.policies.making import trusted

EXAMPLE = "NomaWsr-v0 --policy jspa --policy random --out episode.gif"


def run(
    env_id: EnvId,
    policies: Policies = None,
    seed: Annotated[int, typer.Option(min=0, help="The episode's seed.")] = 0,
    slots: Annotated[
        int | None, typer.Option(min=1, help="Stop after so many. [default: all]")
    ] = None,
    assignments: Assignments = None,
    out: Annotated[Path | None, typer.Option(help="A .gif file. [default: ENV.gif]")] = None,
    overwrite: Overwrite = False,
    allow_pickle: AllowPickle = False,
) -> None:
    """Draw one episode of some policies side by side."""
    from noma_gym.reports.film import film

    env_id, settings = registry.canonical_id(env_id), parse_settings(env_id, assignments)
    out = out or unused_path(Path(f"{env_id}.gif"))
    if out.suffix.lower() != ".gif":
        raise InputError(f"--out should end in .gif, not {out}")
    check_free_file(out, overwrite=overwrite)
    chosen = policies or [simulator_type(env_id).main_baselines[0], "random"]
    write_file(
        out, film(env_id, [trusted(each, allow_pickle) for each in chosen], seed, slots, settings)
    )
    print(f"Saved to {out}")
