"""The file `results.json`: every episode of a suite."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noma_gym.base.errors import InputError, warn
from noma_gym.base.files import check_format, read_json
from noma_gym.evaluation.jobs import RESULTS_FORMAT

if TYPE_CHECKING:
    from pandas import DataFrame

Cell = Mapping[str, Any]
_CELL_KEYS = {"task", "env", "title", "settings", "swept", "seed", "episodes", "policies"}
_EPISODE_KEYS = {"seed", "return", "metrics", "seconds_per_decision"}
_OWN_COLUMNS = ("env", "cell", "policy", "remark", "run", "seed", "return")


def working(cell: Cell) -> dict[str, Any]:
    """Return the policies of a cell that have episodes."""
    return {name: entry for name, entry in cell["policies"].items() if "error" not in entry}


def _is_whole(results: Mapping[str, Any]) -> bool:
    try:
        return isinstance(results["title"], str) and all(
            cell.keys() >= _CELL_KEYS
            and all(
                run["episodes"] and all(each.keys() >= _EPISODE_KEYS for each in run["episodes"])
                for entry in working(cell).values()
                for run in entry["runs"]
            )
            for cell in results["cells"]
        )
    except (KeyError, TypeError, AttributeError):
        return False


def read_results(source: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the results in a benchmark's folder, or in its `results.json`."""
    path = Path(source).expanduser()
    if path.is_dir() and not (path := path / "results.json").exists():
        raise InputError(f"{path.parent} holds no results.json from `noma-gym benchmark`")
    results = read_json(path)
    try:
        check_format(results.get("format_version"), RESULTS_FORMAT)
        if not _is_whole(results):
            raise InputError("it does not hold the results of `noma-gym benchmark`")
    except InputError as error:
        raise InputError(f"cannot read {path}: {error}") from None
    return results


def swept_values(results: Mapping[str, Any]) -> Iterator[tuple[Cell, dict[str, Any]]]:
    """Give each cell with its value of every setting that any task sweeps, by column."""
    cells = results["cells"]
    names = dict.fromkeys(name for cell in cells for name in cell["swept"])
    taken = {*_OWN_COLUMNS, *metric_keys(results)}
    for cell in cells:
        first: dict[str, Any] = next(iter(working(cell).values()), {})
        used = first.get("settings", {}) | cell["settings"]
        yield cell, {name + "_setting" * (name in taken): used.get(name) for name in names}


def metric_keys(results: Mapping[str, Any]) -> list[str]:
    """Return the name of every metric in the results."""
    entries = (entry for cell in results["cells"] for entry in working(cell).values())
    return sorted({key for each in entries for key in each["runs"][0]["episodes"][0]["metrics"]})


def episode_rows(results: Mapping[str, Any]) -> list[list[Any]]:
    """Return a header, and a row for each policy, run and episode."""
    keys, cells = metric_keys(results), list(swept_values(results))
    return [[*_OWN_COLUMNS, *keys, *(cells[0][1] if cells else ())]] + [
        [
            *(cell["env"], cell["title"], name, entry["remark"], run["policy"]),
            *(each["seed"], each["return"], *map(each["metrics"].get, keys), *swept.values()),
        ]
        for cell, swept in cells
        for name, entry in working(cell).items()
        for run in entry["runs"]
        for each in run["episodes"]
    ]


def load_results(folder: str | os.PathLike[str]) -> "DataFrame":
    """Return what `noma-gym benchmark` stored in a folder, with a row for each policy and episode.

    The columns are `env`, `cell`, `policy`, `remark`, `run`, `seed`, `return`, the metrics, and
    each setting that was swept. A policy that failed has no rows, and is named in a warning.
    """
    import pandas as pd  # slow to import

    results = read_results(folder)
    for cell in results["cells"]:
        for name in cell["policies"].keys() - working(cell).keys():
            warn(f"{name!r} has no episodes in {cell['title']}: {cell['policies'][name]['error']}")
    header, *rows = episode_rows(results)
    return pd.DataFrame(rows, columns=header)
