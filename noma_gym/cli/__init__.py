"""The `noma-gym` command."""

import errno
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from noma_gym.base.errors import InputError, InputWarning
from noma_gym.base.terminal import never_fail_to_print
from noma_gym.base.version import __version__
from noma_gym.cli import (
    bench,
    benchmark,
    compile,
    evaluate,
    listing,
    render,
    report,
    reproduce,
    solve,
    trace,
    train,
    tune,
)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="Example: noma-gym evaluate NomaWsr-v0 --policy jspa --policy greedy",
)
for name, module in {
    "list": listing,
    "train": train,
    "evaluate": evaluate,
    "benchmark": benchmark,
    "report": report,
    "render": render,
    "solve": solve,
    "trace": trace,
    "tune": tune,
    "compile": compile,
    "bench": bench,
    "reproduce": reproduce,
}.items():
    app.command(name, epilog=f"\b\nExample: noma-gym {name} {module.EXAMPLE}")(module.run)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Train and compare radio schedulers."""


def _refuse(cause: str) -> None:
    print(f"Error: {cause}", file=sys.stderr)
    sys.exit(2)


_python_format = warnings.formatwarning


def _format_warning(message: Any, category: type[Warning], *where: Any, **more: Any) -> str:
    if issubclass(category, InputWarning):
        return f"Warning: {message}\n"
    return _python_format(message, category, *where, **more)


def main() -> None:
    """Run the command. Bad input exits with status 2 and one message."""
    # The networks are small: more threads gain little, and stall when the cores are busy.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    never_fail_to_print()
    warnings.formatwarning = _format_warning  # type: ignore[assignment]
    try:
        app(prog_name="noma-gym")
    except InputError as error:
        _refuse(str(error))
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO):
            raise
        _refuse(f"cannot use {error.filename or 'the disk'}: {error.strerror}")
