"""A benchmark's folder: what was asked, every finished job, and the collected results."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from noma_gym.base.errors import InputError
from noma_gym.base.files import check_format, is_free_folder, read_json, write_json
from noma_gym.base.progress import progress_bar
from noma_gym.evaluation.jobs import RESULTS_FORMAT, Job, Result, jobs_of
from noma_gym.evaluation.suite import Suite
from noma_gym.evaluation.workers import locally, on_cluster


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


def _stored(path: Path) -> Result | None:
    try:
        result = read_json(path) if path.exists() else {}
    except InputError:  # Cut short by a crash of the machine.
        return None
    return result if result.get("format_version") == RESULTS_FORMAT else None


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
            legend = legend or {key: results[0][1][key] for key in ("columns", "notes")}
            remark = "; ".join(sorted({result["remark"] for _, result in results} - {""}))
            policies[entrant.name] = shared | {"remark": remark, "runs": runs}
        found = {"title": cell.title, **legend, "policies": policies}
        cells.append(cell.model_dump(exclude={"entrants"}) | found)
    return {"format_version": RESULTS_FORMAT, "title": suite.title, "cells": cells}


def run_suite(
    suite: Suite,
    folder: Path,
    *,
    processes: int = 1,
    cluster: str | None = None,
    allow_pickle: bool = False,
) -> dict[str, Any]:
    """Run what `folder` does not hold yet, and write and return `results.json`."""
    jobs = list(jobs_of(suite, allow_pickle))
    _claim(folder, suite)
    done = {
        job.key: result for job in jobs if (result := _stored(folder / "jobs" / f"{job.key}.json"))
    }
    to_do = [job for job in jobs if job.key not in done]
    with progress_bar("Benchmarking", len(jobs)) as advance:
        advance(len(done))
        for job, result in (
            on_cluster(to_do, cluster) if cluster and to_do else locally(to_do, processes)
        ):
            done[job.key] = result
            if "error" not in result:
                write_json(folder / "jobs" / f"{job.key}.json", result)
            advance(1, suite.cells[job.cell].env)
    results = _collect(suite, jobs, done)
    write_json(folder / "results.json", results)
    return results
