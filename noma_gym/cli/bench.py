"""`noma-gym bench`."""

from typing import Annotated

import typer

from noma_gym.cli.options import AsJson, print_json

EXAMPLE = "--only NomaWsr"


def run(
    only: Annotated[str, typer.Option(help="Measure only the rows whose name holds this.")] = "",
    as_json: AsJson = False,
    against: Annotated[
        str,
        typer.Option(metavar="COMMIT", help="Also time the standard suite against this commit's."),
    ] = "",
) -> None:
    """Measure speed in carts, the time of one CartPole-v1 step, and memory."""
    from noma_gym.speed.measuring import measure_speed, speed_table

    results = measure_speed(only, against=against, quiet=as_json)
    if as_json:
        print_json(results)
    else:
        speed_table(results).show()
