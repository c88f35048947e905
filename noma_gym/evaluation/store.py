"""A benchmark's folder: what was asked, every finished job, and the collected results."""

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from noma_gym.base.errors import InputError
from noma_gym.base.files import check_format, is_free_folder, read_json, write_json
from noma_gym.base.progress import progress_bar
from noma_gym.evaluation.jobs import RESULTS_FORMAT, Job, Result, jobs_of
from noma_gym.evaluation.sources import digest
from noma_gym.evaluation.suite import Suite
from noma_gym.evaluation.workers import locally, on_cluster

_LEGEND = "columns", "notes"
_KEPT = "from an earlier run; it fails now"


def _claim(folder: Path, suite: Suite) -> None:
    """Start in a free folder, or go on in one that holds this very suite."""
    cells = [cell.model_dump(exclude_defaults=True) for cell in suite.cells]
    asked = {"title": suite.title, "cells": cells}
    if is_free_folder(folder):
        write_json(folder / "suite.json", {"format_version": RESULTS_FORMAT} | asked)
        return
    stored = read_json(folder / "suite.json") if (folder / "suite.json").is_file() else {}
    check_format(stored.get("format_version", 1), RESULTS_FORMAT)
    if stored.get("cells") != asked["cells"]:
        raise InputError(
            f"{folder} already holds something other than this suite; choose another --out"
        )


def _stored(path: Path) -> Result:
    """Return a file of results, or nothing if there is none to trust."""
    try:
        result = read_json(path) if path.exists() else {}
    except InputError:  # Cut short by a crash of the machine.
        return {}
    return result if result.get("format_version") == RESULTS_FORMAT else {}


def _reusable(folder: Path, jobs: Sequence[Job]) -> dict[str, Result]:
    """Return the stored results of those jobs whose files are all as they were."""
    now = cache(lambda name: digest([Path(name)]))
    stored = {job.key: _stored(folder / "jobs" / f"{job.key}.json") for job in jobs}
    return {
        key: result
        for key, result in stored.items()
        if result and all(now(name) == then for name, then in result["files"].items())
    }


def _keep_earlier(results: dict[str, Any], earlier: dict[str, Any]) -> None:
    """Give a policy that fails now the episodes that it finished before, marked as such."""
    for cell, then in zip(results["cells"], earlier.get("cells", ()), strict=False):
        for name, entry in cell["policies"].items():
            kept = then["policies"].get(name, {})
            if "error" in entry and "runs" in kept:
                remark = "; ".join(filter(None, [kept["remark"], _KEPT]))
                remark = kept["remark"] if "failure" in kept else remark
                cell["policies"][name] = kept | {"remark": remark, "failure": entry["error"]}
                cell |= {key: then[key] for key in _LEGEND if key in then and key not in cell}


def _collect(suite: Suite, jobs: Sequence[Job], done: dict[str, Result]) -> dict[str, Any]:
    by_entrant = defaultdict(list)
    for job in jobs:
        if job.key in done:
            by_entrant[job.cell, job.entrant].append((job.run, done[job.key]))
    cells = []
    for index, cell in enumerate(suite.cells):
        policies: dict[str, Any] = {}
        legend: dict[str, Any] = {}
        for entrant in cell.entrants:
            results = by_entrant[index, entrant.name]
            if errors := [result["error"] for _, result in results if "error" in result]:
                policies[entrant.name] = {"error": errors[0]}
                continue
            runs: list[dict[str, Any]] = [{"policy": each, "episodes": []} for each in entrant.runs]
            for run, result in results:
                runs[run]["episodes"] += result["episodes"]
            shared = {key: results[0][1][key] for key in ("settings", "versions")}
            legend = legend or {key: results[0][1][key] for key in _LEGEND}
            remark = "; ".join(sorted({result["remark"] for _, result in results} - {""}))
            policies[entrant.name] = shared | {"remark": remark, "runs": runs}
        found = {"title": cell.title, **legend, "policies": policies}
        cells.append(cell.model_dump(exclude={"entrants"}) | found)
    return {"format_version": RESULTS_FORMAT, "title": suite.title, "cells": cells}


class Outcome(NamedTuple):
    """What running a suite gave."""

    results: dict[str, Any]
    """The content of `results.json`."""
    jobs: int
    reused: int


def run_suite(
    suite: Suite,
    folder: Path,
    *,
    processes: int = 1,
    cluster: str | None = None,
    allow_pickle: bool = False,
    redo: bool = False,
) -> Outcome:
    """Run what a locked `folder` does not hold yet, or all with `redo`, and write the results."""
    jobs = list(jobs_of(suite, allow_pickle))
    _claim(folder, suite)
    for job in jobs if redo else ():  # At once, so that a run that is cut short reuses none.
        (folder / "jobs" / f"{job.key}.json").unlink(missing_ok=True)
    done = _reusable(folder, jobs)
    to_do = sorted((job for job in jobs if job.key not in done), key=lambda job: job.code)
    work = on_cluster(to_do, cluster) if cluster and to_do else locally(to_do, processes)
    with progress_bar("Benchmarking", len(jobs)) as advance, contextlib.closing(work):
        advance(len(done))
        for job, result in work:
            done[job.key] = result
            if "error" not in result:
                write_json(folder / "jobs" / f"{job.key}.json", result)
            advance(1, suite.cells[job.cell].env)
    results = _collect(suite, jobs, done)
    if any("error" in each for each in done.values()):
        _keep_earlier(results, _stored(folder / "results.json"))
    write_json(folder / "results.json", results)
    return Outcome(results, len(jobs), len(jobs) - len(to_do))
