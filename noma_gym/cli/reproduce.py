"""`noma-gym reproduce`."""

from typing import Annotated

import typer

from noma_gym import registry
from noma_gym.cli.options import AsJson, print_json

EXAMPLE = "noma --quick"


def run(
    paper: Annotated[str | None, typer.Argument(help="One of the papers. [default: all]")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Use few instances.")] = False,
    as_json: AsJson = False,
) -> None:
    """Set the papers' claims beside what this package measures."""
    reproduce = registry.load("noma_gym.baselines.reproductions:reproduce")
    results = reproduce(paper, quick=quick, quiet=as_json)
    if as_json:
        print_json({name: result.to_json() for name, result in results.items()})
        return
    for result in results.values():
        for table in result.all_tables():
            table.show()
