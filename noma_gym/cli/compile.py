"""`noma-gym compile`."""

from typing import Annotated

import typer

EXAMPLE = "--jobs 4"


def run(
    env_ids: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ENV]...", help="Only these environments. [default: all]"),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Processes. [default: one for each core]")
    ] = None,
) -> None:
    """Compile the environments and baselines now, so that no later run waits for it."""
    from noma_gym.speed.warming import fill_cache

    new = fill_cache(env_ids or (), jobs)
    print(f"Compiled {new} kernels into the cache." if new else "The cache has every kernel.")
