"""A suite's work in small jobs, each of which can run in any process."""

import contextlib
import hashlib
import json
import math
import os
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from noma_gym.base.errors import InputError
from noma_gym.base.user_code import describe_failure
from noma_gym.base.version import versions
from noma_gym.evaluation.episodes import Player
from noma_gym.evaluation.suite import Suite
from noma_gym.policies.making import policy_names, trusted

RESULTS_FORMAT = 1
_EPISODES_PER_JOB = 10

Result = dict[str, Any]
_latest: list[Player] = []
"""Keeps a trace in memory from one job to the next."""


class Job(NamedTuple):
    """Some episodes of one policy in one cell."""

    key: str
    """Changes with anything that could change the result."""
    cell: int
    entrant: str
    run: int
    env: str
    settings: dict[str, Any]
    policy: Any
    seeds: range


def _located(policy: str, env_id: str, folder: Path) -> tuple[str, Path | None]:
    """Return a policy as any process can find it, and the file or folder behind it."""
    source, colon, name = policy.rpartition(":")
    path = folder / Path(policy).expanduser()
    if policy in policy_names(env_id):
        return policy, None
    if os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a long name)
        return str(path), path
    code = folder / (source if source.endswith(".py") else f"{source}.py")
    return (f"{code}:{name}", code) if colon and os.path.exists(code) else (policy, None)  # noqa: PTH110


def _digest(files: Iterable[Path]) -> str:
    total = hashlib.sha256()
    for path in sorted(each for each in files if each.is_file()):
        with path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()


def _package_digest() -> str:
    """Covers the code, the tunings and the shipped agents, which can change under one version."""
    specs = (find_spec(f"noma_gym{part}") for part in ("", ".baselines", ".agents"))
    folders = {Path(spec.origin).parent for spec in specs if spec and spec.origin}
    files = {path for folder in folders for path in folder.rglob("*")}
    return _digest(path for path in files if "__pycache__" not in path.parts)


def jobs_of(suite: Suite, allow_pickle: bool) -> Iterator[Job]:
    """Split a suite into jobs, the same ones for any number of workers."""
    package = _package_digest()
    contents = cache(lambda path: _digest([path, *path.glob("*")] if path else []))
    for index, cell in enumerate(suite.cells):
        settings, stop = suite.located_settings(cell), cell.seed + cell.episodes
        traces = [contents(path) for path in suite.traces(cell).values()]
        for entrant in cell.entrants:
            for run, written in enumerate(entrant.runs):
                policy, source = _located(written, cell.env, suite.folder)
                identity = json.dumps([package, traces, index, entrant.name, run, contents(source)])
                stem = hashlib.sha256(identity.encode()).hexdigest()[:16]
                for first in range(cell.seed, stop, _EPISODES_PER_JOB):
                    seeds = range(first, min(first + _EPISODES_PER_JOB, stop))
                    yield Job(
                        f"{stem}-{first}",
                        index,
                        entrant.name,
                        run,
                        cell.env,
                        settings,
                        trusted(policy, allow_pickle),
                        seeds,
                    )


def run_job(job: Job) -> Result:
    """Return a job's episodes, or under `error` why it failed."""
    try:
        with contextlib.redirect_stdout(sys.stderr):
            player = Player(job.entrant, job.policy, job.env, job.settings)
            _latest[:] = [player]
            if "torch" in sys.modules:  # Sums depend on the number of threads in their last bits.
                sys.modules["torch"].set_num_threads(1)
            episodes = [player.play(seed) for seed in job.seeds]
    except (Exception, SystemExit) as error:
        return {"error": str(error) if isinstance(error, InputError) else describe_failure(error)}
    return {
        "format_version": RESULTS_FORMAT,
        "settings": player.env.batch.settings.model_dump(),
        "versions": versions(),
        "remark": player.policy.remark,
        "episodes": [
            {
                "seed": seed,
                "return": each.total_reward,
                "metrics": each.metrics,
                "seconds_per_decision": None
                if math.isnan(each.seconds_per_decision)
                else each.seconds_per_decision,
            }
            for seed, each in zip(job.seeds, episodes, strict=True)
        ],
    }
