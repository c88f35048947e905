"""`noma-gym benchmark`."""

from pathlib import Path
from typing import Annotated

import typer

from noma_gym.base.errors import InputError
from noma_gym.base.locks import locked_folder
from noma_gym.cli.options import AllowPickle

EXAMPLE = "suite.toml --out results --jobs 2"


def run(
    out: Annotated[Path, typer.Option(help="A new folder, or that of a run to go on with.")],
    suite_file: Annotated[
        Path | None, typer.Argument(metavar="[SUITE.toml]", help="[default: the standard suite]")
    ] = None,
    episodes: Annotated[int | None, typer.Option(min=1, help="In place of the suite's.")] = None,
    jobs: Annotated[int, typer.Option(min=1, max=1024, help="Local processes.")] = 1,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")
    ] = None,
    redo: Annotated[bool, typer.Option("--redo", help="Reuse nothing that --out holds.")] = False,
    allow_pickle: AllowPickle = False,
) -> None:
    """Run environments × settings × policies × seeds, and write a report.

    Exits with status 1 if a policy failed; the others' results are kept.
    """
    from noma_gym.evaluation.store import run_suite
    from noma_gym.evaluation.suite import STANDARD, read_suite
    from noma_gym.reports import summary

    if cluster and jobs > 1:
        raise InputError("give --jobs or --cluster, not both")
    suite = read_suite(suite_file or STANDARD, episodes)
    with locked_folder(out):
        results, total, reused = run_suite(
            suite, out, processes=jobs, cluster=cluster, allow_pickle=allow_pickle, redo=redo
        )
        page = summary.publish(results, out)
    print(f"Reused {reused} of {total} jobs." + " --redo runs them again." * bool(reused))
    print(f"Report: {page}")
    if summary.failures(results):
        raise typer.Exit(1)
