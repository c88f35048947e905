"""`noma-gym tune`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from noma_gym.base import registry
from noma_gym.base.files import write_json
from noma_gym.base.locks import reserved_file
from noma_gym.base.tables import Table
from noma_gym.cli.options import Assignments, EnvId, Overwrite, Wrappers, parse_task

EXAMPLE = "NomaQueues-v0 --set offered_bps=4e6 --out tuned.json"


def run(
    env_id: EnvId,
    episodes: Annotated[int, typer.Option(help="Validation episodes for each try.")] = 100,
    assignments: Assignments = None,
    wrappers: Wrappers = None,
    out: Annotated[Path | None, typer.Option(help="A .json file, to give to --policy.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Tune an environment's classical policies on validation seeds."""
    task = parse_task(env_id, assignments, wrappers)
    with reserved_file(out, overwrite=overwrite) if out else contextlib.nullcontext():
        tuning = registry.load("noma_gym.baselines.planning.tuning:tune")(task, episodes)
        if out:
            write_json(out, tuning.model_dump())
    rows = [
        [
            name,
            ", ".join(f"{key}={value:g}" for key, value in entry.parameters.items()),
            f"{entry.validation_return:.5g}",
        ]
        for name, entry in tuning.policies.items()
    ]
    headings = ["Policy", "Parameters", "Validation return"]
    Table(task.name, headings, rows, f"The best is {tuning.best}.", text_columns=(0, 1)).show()
