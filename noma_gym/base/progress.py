"""The progress bar of every long job."""

import contextlib
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(title: str, total: float, *, quiet: bool = False) -> Iterator[Callable[..., None]]:
    """Show a bar on standard error. Yields `advance(amount, note="")`."""
    from rich import progress  # slow to import
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        progress.TextColumn("{task.fields[note]}", markup=False),
        console=Console(stderr=True),
        redirect_stdout=False,
        refresh_per_second=4,
        disable=quiet,
    )
    task = bar.add_task(title, total=total, note="")

    def advance(amount: float, note: str = "") -> None:
        bar.update(task, advance=amount, **({"note": note} if note else {}))  # type: ignore[arg-type]

    with contextlib.nullcontext() if quiet else bar:
        yield advance
