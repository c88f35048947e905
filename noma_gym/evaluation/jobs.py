"""A suite's work in small jobs, each of which can run in any process."""

import hashlib
import json
import os
import re
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from noma_gym.base.errors import InputError
from noma_gym.base.settings import STAGES
from noma_gym.base.user_code import describe_failure, forget_files
from noma_gym.base.version import versions
from noma_gym.evaluation.episodes import Player
from noma_gym.evaluation.report import legend_of
from noma_gym.evaluation.sources import contents_digest, installation_digest, package_digests
from noma_gym.evaluation.suite import Entrant, Suite
from noma_gym.loop.task import Task
from noma_gym.policies.entries import CHOICES, Entry, entry_of
from noma_gym.policies.making import TrustedZip, policy_names, trusted

RESULTS_FORMAT = 1
_EPISODES_PER_JOB = 50

Result = dict[str, Any]
_latest: list[Player] = []
"""Keeps a trace in memory from one job to the next."""


class Job(NamedTuple):
    """Some episodes of one policy in one cell."""

    key: str
    """Changes with all that is known beforehand to change the result."""
    cell: int
    entrant: str
    run: int
    task: tuple[str, dict[str, Any], list[str]]
    """The arguments of its `Task`."""
    policy: Entry
    seeds: range
    code: tuple[str, ...]
    """The user's modules and files that it names."""


def _entry(suite: Suite, env_id: str, entrant: Entrant, written: str, allow_pickle: bool) -> Entry:
    """Return a policy as any process can find it."""
    own = entrant.model_dump(include={*CHOICES, "wrappers"}, exclude_none=True)
    entry = entry_of({"policy": written, **own})
    policy, path = entry.policy, suite.folder / Path(entry.policy).expanduser()
    if policy not in policy_names(env_id):
        policy = str(path) if os.path.exists(path) else suite.code(policy)  # noqa: PTH110
    wrappers = tuple(map(suite.code, entry.wrappers))
    return Entry(trusted(policy, allow_pickle), suite.located(entry.settings), wrappers)


def _named_files(values: Iterable[Any]) -> list[Path]:
    """Return the files and folders behind located paths and `file.py:name`."""
    texts = (re.sub(r"(?<=\.py):.*", "", str(each)) for each in values)
    return [Path(each) for each in texts if Path(each).is_absolute()]


def _named_code(task: tuple[str, dict[str, Any], list[str]], entry: Entry) -> tuple[str, ...]:
    settings = task[1] | entry.settings
    named = [task[0], *task[2], *map(settings.get, STAGES), entry.policy, *entry.wrappers]
    sources = {each.rpartition(":")[0] for each in named if isinstance(each, str)}
    pickles = [str(entry.policy)] * isinstance(entry.policy, TrustedZip)  # These import code too.
    return tuple(sorted(sources - {""}) + pickles)


def jobs_of(suite: Suite, allow_pickle: bool) -> Iterator[Job]:
    """Split a suite into jobs, the same ones for any number of workers."""
    ours, contents = [package_digests(), versions()], cache(contents_digest)
    # The same name is another module under another search path.
    imports = cache(lambda: [installation_digest(), str(Path.cwd()), os.getenv("PYTHONPATH")])
    for index, cell in enumerate(suite.cells):
        task, seeds = suite.task(cell), range(cell.seed, cell.seed + cell.episodes)
        env_id = Task(task[0]).env_id
        for entrant in cell.entrants:
            for run, written in enumerate(entrant.runs):
                entry = _entry(suite, env_id, entrant, written, allow_pickle)
                named = [task[0], *task[1].values(), *task[2], entry.policy]
                files = _named_files([*named, *entry.settings.values(), *entry.wrappers])
                code = _named_code(task, entry)
                identity = [ours, index, entrant.name, run, *map(contents, files)]
                identity += [code, imports()] if code else []
                stem = hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]
                for at in range(0, len(seeds), _EPISODES_PER_JOB):
                    some = seeds[at : at + _EPISODES_PER_JOB]
                    key = f"{stem}-{some[0]}"
                    yield Job(key, index, entrant.name, run, task, entry, some, code)


def run_job(job: Job) -> Result:
    """Return a job's episodes, or under `error` why it failed."""
    forget_files()
    try:
        player = Player(job.entrant, job.policy, Task(*job.task))
        _latest[:] = [player]
        if "torch" in sys.modules:  # Sums depend on the number of threads in their last bits.
            sys.modules["torch"].set_num_threads(1)
        returns, metrics, seconds = player.play(job.seeds)
    except (Exception, SystemExit) as error:
        return {"error": str(error) if isinstance(error, InputError) else describe_failure(error)}
    return {
        "format_version": RESULTS_FORMAT,
        "settings": player.batch.settings.record(),
        "versions": versions(),
        "remark": player.remark,
        **legend_of(player),
        "episodes": [
            {
                "seed": seed,
                "return": returns.item(at),
                "metrics": {key: values.item(at) for key, values in metrics.items()},
                "seconds_per_decision": seconds.item(at) if seconds[at] >= 0.0 else None,
            }
            for at, seed in enumerate(job.seeds)
        ],
    }
