"""`noma-gym reproduce`."""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from noma_gym.base import registry
from noma_gym.base.errors import InputError
from noma_gym.base.files import is_free_folder, write_json
from noma_gym.base.locks import locked_folder
from noma_gym.base.version import versions
from noma_gym.cli.options import AsJson, print_json

EXAMPLE = "noma --quick --out reproduction"


def run(
    paper: Annotated[
        str | None,
        typer.Argument(
            help="noma, overloaded, complexity, hetnet, link or multicell. [default: all]"
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Use few instances.")] = False,
    out: Annotated[
        Path | None, typer.Option(help="A new folder for the figures and the report.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Set the papers' claims beside what this package measures."""
    with locked_folder(out) if out else contextlib.nullcontext():
        if out and not is_free_folder(out):
            raise InputError(f"{out} already exists; choose another folder or remove it")
        _reproduce(paper, out, quick=quick, as_json=as_json)


def _reproduce(paper: str | None, out: Path | None, *, quick: bool, as_json: bool) -> None:
    from noma_gym.reports.documents import Document, write_document

    results = registry.load("noma_gym.baselines.reproductions:reproduce")(
        paper, quick=quick, quiet=as_json
    )
    note = ", ".join(f"{name} {version}" for name, version in versions().items())
    document = Document(
        "The papers, reproduced", note, [each.section() for each in results.values()]
    )
    content = {name: result.to_json() for name, result in results.items()}
    if out:
        write_json(out / "reproduction.json", content)
        header = ["paper", "claim", "published", "mean", "low", "high", "verdict"]
        rows = [
            [name, claim.text, claim.published, *claim.measured.values(), claim.verdict]
            for name, result in results.items()
            for claim in result.claims
        ]
        write_document(document, out, {"claims": [header, *rows]})
    if as_json:
        print_json(content)
        return
    for table in document.tables():
        table.show()
    print(f"Report: {out / 'report.html'}" if out else "Add --out DIR for the figures.")
