"""A benchmark's folder: what was asked, every finished job, and the collected results."""

import contextlib
import itertools
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from noma_gym.base.errors import InputError
from noma_gym.base.files import check_format, is_free_folder, read_json, write_json
from noma_gym.base.progress import progress_bar
from noma_gym.evaluation.jobs import RESULTS_FORMAT, Job, Planner, Result
from noma_gym.evaluation.sources import digest
from noma_gym.evaluation.suite import Entrant, Suite
from noma_gym.evaluation.workers import locally, on_cluster

_LEGEND = "columns", "notes", "return_text", "rate_unit"
_KEPT = "from an earlier run; it fails now"


def _world(cell: Mapping[str, Any]) -> str:
    """What makes two cells the same, whatever else their suites hold."""
    keys = ("env", "settings", "wrappers", "source", "seed")
    return json.dumps([cell.get(key) or None for key in keys], sort_keys=True, default=str)


def _played(cells: Iterable[Mapping[str, Any]]) -> Iterator[tuple[tuple[str, ...], int]]:
    """Give every run of a stored suite, and its number of episodes."""
    for cell in cells:
        for entrant in cell["entrants"]:
            how = {key: value for key, value in entrant.items() if key not in ("runs", "seeds")}
            for run in entrant.get("runs") or entrant["seeds"]:
                identity = _world(cell), json.dumps([how, run], sort_keys=True, default=str)
                yield (f"{entrant['name']!r} in {cell['env']}", *identity), cell["episodes"]


def _claim(folder: Path, suite: Suite) -> None:
    """Start in a free folder, or go on in one whose suite this one holds whole."""
    cells = [cell.model_dump(exclude_defaults=True) for cell in suite.cells]
    if not is_free_folder(folder):
        stored = read_json(folder / "suite.json") if (folder / "suite.json").is_file() else {}
        check_format(stored.get("format_version", 1), RESULTS_FORMAT)
        now = dict(sorted(_played(cells)))
        lost = [
            run[0] for run, count in _played(stored.get("cells", ())) if now.get(run, 0) < count
        ]
        if lost or "cells" not in stored:
            why = f", and episodes of {lost[0]} would be lost" if lost else ""
            raise InputError(
                f"{folder} already holds something other than this suite{why}; choose another --out"
            )
    asked = {"format_version": RESULTS_FORMAT, "title": suite.title, "cells": cells}
    write_json(folder / "suite.json", asked)


def _stored(path: Path) -> Result:
    """Return a file of results, or nothing if there is none to trust."""
    try:
        result = read_json(path) if path.exists() else {}
    except InputError:  # Cut short by a crash of the machine.
        return {}
    return result if result.get("format_version") == RESULTS_FORMAT else {}


def _set_aside(run: Path) -> None:
    """Keep an outdated training run under another name, so that it is not resumed."""
    names = (run.with_name(f"{run.name}.old-{count}") for count in itertools.count(1))
    if run.exists():
        run.rename(next(each for each in names if not each.exists()))


class _Ledger:
    """The results of a folder's jobs, by stem: those that still hold, and those run now."""

    def __init__(self, folder: Path, processes: int, cluster: str | None, redo: bool) -> None:
        self._folder, self._processes, self._cluster, self._redo = folder, processes, cluster, redo
        self.results: dict[str, list[Result]] = defaultdict(list)
        self.reused = self.run = 0
        self._digest = cache(lambda name: digest([Path(name)]))
        self._files = defaultdict(list)
        for path in folder.glob("[!.]*.json"):
            self._files[path.name.partition("-")[0]].append(path)

    def _reuse(self, job: Job) -> None:
        for path in self._files.pop(job.stem, ()):
            result = {} if self._redo else _stored(path)
            if result and all(self._digest(name) == then for name, then in result["files"].items()):
                self.results[job.stem].append(result)
                self.reused += 1
                continue
            if job.training:
                _set_aside(Path(job.training["out"]))
            path.unlink()  # At once, so that a run that is cut short reuses none of them.

    def _missing(self, jobs: Sequence[Job]) -> Iterator[Job]:
        done: dict[str, set[int]] = {}
        for job in jobs:
            self._reuse(job)
            held = self.results[job.stem]
            if job.training and not held and job.stem not in done:
                yield job
            seeds = (each["seed"] for result in held for each in result.get("episodes", ()))
            yield from job.split(done.setdefault(job.stem, set(seeds)))
            done[job.stem].update(job.seeds)

    def complete(self, jobs: Sequence[Job], doing: str) -> None:
        """Run whatever of these jobs is not done."""
        to_do = sorted(self._missing(jobs), key=lambda job: job.code)
        if not to_do:
            return
        work = (
            on_cluster(to_do, self._cluster) if self._cluster else locally(to_do, self._processes)
        )
        with progress_bar(doing, len(to_do)) as advance, contextlib.closing(work):
            for job, result in work:
                self.results[job.stem].append(result)
                self.run += 1
                if "error" not in result:
                    write_json(self._folder / f"{job.key}.json", result)
                advance(1, job.task[0].rpartition(":")[2])

    def error(self, jobs: Iterable[Job]) -> str | None:
        """Return why any of these jobs failed."""
        results = (each for job in jobs for each in self.results[job.stem])
        return next((each["error"] for each in results if "error" in each), None)


def _run_of(label: str, job: Job, results: Sequence[Result]) -> dict[str, Any]:
    by_seed = {each["seed"]: each for result in results for each in result["episodes"]}
    run = {"policy": label, "episodes": [by_seed[seed] for seed in job.seeds]}
    is_path = isinstance(job.policy.policy, str) and Path(job.policy.policy).is_absolute()
    record = _stored(Path(job.policy.policy, "run.json")) if is_path else {}
    return run | {key: record[key] for key in ("curve", "reference") if key in record}


def _entry_of(entrant: Entrant, jobs: Sequence[Job], ledger: _Ledger) -> dict[str, Any]:
    results = [ledger.results[job.stem] for job in jobs]
    remarks = {each["remark"] for some in results for each in some} - {""}
    return {key: results[0][0][key] for key in ("settings", "versions")} | {
        "remark": "; ".join(sorted(remarks)),
        "runs": list(map(_run_of, entrant.labels, jobs, results)),
    }


def _keep_earlier(cells: list[dict[str, Any]], earlier: dict[str, Any]) -> None:
    """Give a policy that fails now the episodes that it finished before, marked as such."""
    for cell, then in itertools.product(cells, earlier.get("cells", ())):
        for name, entry in cell["policies"].items() if _world(cell) == _world(then) else ():
            kept = then["policies"].get(name, {})
            if "error" in entry and "runs" in kept:
                remark = "; ".join(filter(None, [kept["remark"], _KEPT]))
                remark = kept["remark"] if "failure" in kept else remark
                cell["policies"][name] = kept | {"remark": remark, "failure": entry["error"]}
                cell |= {key: then[key] for key in _LEGEND if key in then and key not in cell}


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
    planner = Planner(suite, folder, allow_pickle)
    cells: list[dict[str, Any]]
    cells = [cell.model_dump(exclude={"entrants"}) | {"title": cell.title} for cell in suite.cells]
    entries = [(at, cell, each) for at, cell in enumerate(suite.cells) for each in cell.entrants]
    trainings = [list(planner.trainings(cell, each)) for _, cell, each in entries]
    _claim(folder, suite)
    ledger = _Ledger(folder / "jobs", processes, cluster, redo)
    ledger.complete([job for some in trainings for job in some], "Training")
    evaluations = [
        [] if ledger.error(trained) else list(planner.evaluations(cell, each))
        for (_, cell, each), trained in zip(entries, trainings, strict=True)
    ]
    ledger.complete([job for some in evaluations for job in some], "Benchmarking")
    for (at, _, entrant), trained, jobs in zip(entries, trainings, evaluations, strict=True):
        policies, error = cells[at].setdefault("policies", {}), ledger.error(trained + jobs)
        policies[entrant.name] = {"error": error} if error else _entry_of(entrant, jobs, ledger)
        for key in () if error else _LEGEND:
            cells[at].setdefault(key, ledger.results[jobs[0].stem][0][key])
    if any("error" in each for cell in cells for each in cell["policies"].values()):
        _keep_earlier(cells, _stored(folder / "results.json"))
    results = {"format_version": RESULTS_FORMAT, "title": suite.title, "cells": cells}
    write_json(folder / "results.json", results)
    return Outcome(results, ledger.reused + ledger.run, ledger.reused)
