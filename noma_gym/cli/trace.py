"""`noma-gym trace`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from noma_gym.base.files import check_free_file, write_file
from noma_gym.base.tables import Table
from noma_gym.cli.options import AsJson, Overwrite, parse_assignments, print_json

EXAMPLE = "channels.mat --set trace_array=H --plot channels.png"


def run(
    path: Annotated[
        Path, typer.Argument(help="Drive logs, a table, an array, irradiance or packets.")
    ],
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="A trace_*, harvest_* or traffic_* setting; repeat."
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw it into a .png, .pdf or .svg file.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Show what is understood of a file with measurements."""
    from noma_gym.traces.summary import describe

    if plot:
        check_free_file(plot, overwrite=overwrite)
    facts, chart = describe(path.expanduser(), parse_assignments(assignments))
    for doubt in facts.get("warnings", ()):
        print(f"Warning: {doubt}", file=sys.stderr)
    if plot:
        write_file(plot, chart.picture(plot.suffix.lower().lstrip(".")))
    if as_json:
        print_json(facts)
        return
    rows = [
        [
            name.replace("_", " "),
            " to ".join(map(str, value)) if isinstance(value, list) else str(value),
        ]
        for name, value in facts.items()
        if name != "warnings"
    ]
    Table(str(path), ["Fact", "Understood as"], rows, text_columns=(0, 1)).show()
