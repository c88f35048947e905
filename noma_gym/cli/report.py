"""`noma-gym report`."""

from pathlib import Path
from typing import Annotated

import typer

from noma_gym.base.errors import InputError
from noma_gym.base.files import is_free_folder
from noma_gym.base.locks import locked_folder

EXAMPLE = "results"


def run(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out of a benchmark.")],
    out: Annotated[
        Path | None, typer.Option(help="A new folder for the report. [default: DIR]")
    ] = None,
) -> None:
    """Draw a benchmark's report again, from its stored results alone."""
    from noma_gym.evaluation.results import read_results
    from noma_gym.reports.summary import publish

    results, target = read_results(folder), out or (folder if folder.is_dir() else folder.parent)
    with locked_folder(target):
        if out and out.resolve() != folder.resolve() and not is_free_folder(out):
            raise InputError(f"{out} already exists; choose another folder or remove it")
        print(f"Report: {publish(results, target)}")
