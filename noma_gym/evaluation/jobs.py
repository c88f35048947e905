"""A suite's work in small jobs, each of which can run in any process."""

import hashlib
import itertools
import json
import os
import re
import sys
from collections.abc import Container, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from noma_gym.base import registry
from noma_gym.base.errors import InputError
from noma_gym.base.settings import STAGES
from noma_gym.base.user_code import describe_failure, forget_files
from noma_gym.base.version import __version__, versions
from noma_gym.evaluation.episodes import Player
from noma_gym.evaluation.outcomes import chosen_metrics
from noma_gym.evaluation.report import legend_of
from noma_gym.evaluation.sources import contents_digest, installation_digest, package_digests
from noma_gym.evaluation.suite import Cell, Entrant, Suite
from noma_gym.loop.simulator import Metric
from noma_gym.loop.task import Task, batch_of
from noma_gym.policies.entries import CHOICES, Entry, entry_of
from noma_gym.policies.making import TrustedZip, policy_names, trusted

RESULTS_FORMAT = 1
_EPISODES_PER_JOB = 50
_AGENT = "best.safetensors"

Result = dict[str, Any]
_latest: list[Player] = []
"""Keeps a trace in memory from one job to the next."""


class Job(NamedTuple):
    """Some episodes of one policy, or one training run."""

    stem: str
    """Changes with all that is known beforehand to change the result, but for the seeds."""
    name: str
    task: tuple[str, dict[str, Any], list[str]]
    """The arguments of its `Task`."""
    code: tuple[str, ...]
    """The user's modules and files that it names."""
    policy: Entry
    seeds: range = range(0)
    metrics: tuple[Metric, ...] = ()
    training: dict[str, Any] | None = None
    """The arguments of `train`."""

    @property
    def key(self) -> str:
        """The name of its file."""
        return f"{self.stem}-{self.seeds[0] if self.seeds else 'trained'}"

    def split(self, done: Container[int]) -> Iterator["Job"]:
        """Give the seeds that are not done in small jobs, the same for any number of workers."""
        for missing, group in itertools.groupby(self.seeds, lambda seed: seed not in done):
            seeds = list(group) * missing
            for at in range(0, len(seeds), _EPISODES_PER_JOB):
                some = seeds[at : at + _EPISODES_PER_JOB]
                yield self._replace(seeds=range(some[0], some[-1] + 1))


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


class Planner:
    """Turns a suite's entrants into jobs, whose stems depend on no other part of the suite."""

    def __init__(self, suite: Suite, folder: Path, allow_pickle: bool) -> None:
        self._suite, self._folder, self._allow_pickle = suite, folder, allow_pickle
        self._ours = [package_digests(), versions()]
        self._contents, self._installation = cache(contents_digest), cache(installation_digest)

    def _job(self, name: str, task: Any, entry: Entry, identity: list[Any]) -> Job:
        named = [task[0], *task[1].values(), *task[2], entry.policy]
        files = _named_files([*named, *entry.settings.values(), *entry.wrappers])
        # Of a training run, only the agent counts, and not its logs.
        files = [best if os.path.isfile(best := each / _AGENT) else each for each in files]  # noqa: PTH113
        code = _named_code(task, entry)
        identity += [task, entry, *map(self._contents, files)]
        if code:  # The same name is another module under another search path.
            identity += [self._installation(), str(Path.cwd()), os.getenv("PYTHONPATH")]
        text = json.dumps(identity, sort_keys=True, default=str)
        return Job(hashlib.sha256(text.encode()).hexdigest()[:16], name, task, code, entry)

    def trainings(self, cell: Cell, entrant: Entrant) -> Iterator[Job]:
        """Give a job for each training seed. Cells that train alike get the same ones."""
        for seed in entrant.seeds:
            assert entrant.train is not None
            keys = entrant.train.model_dump(exclude={"settings"}) | {"seed": seed}
            task = self._suite.training_task(cell, entrant)
            job = self._job(entrant.name, task, Entry("", {}), [__version__, keys])
            out = self._folder.resolve() / "runs" / f"{cell.env}.seed-{seed}.{job.stem[:8]}"
            yield job._replace(training=keys | {"out": str(out)})

    def evaluations(self, cell: Cell, entrant: Entrant) -> Iterator[Job]:
        """Give a job with all of the cell's seeds for each run. Trainings must have ended."""
        task = self._suite.task(cell)
        made = Task(*task)
        more = (
            chosen_metrics(batch_of(made.single()).simulator, cell.metrics) if cell.metrics else []
        )
        trained = [job.training["out"] for job in self.trainings(cell, entrant) if job.training]
        for written in entrant.runs or trained:
            entry = _entry(self._suite, made.env_id, entrant, written, self._allow_pickle)
            job = self._job(entrant.name, task, entry, [self._ours, more])
            yield job._replace(seeds=range(cell.seed, cell.seed + cell.episodes), metrics=(*more,))


def _train(job: Job, keys: dict[str, Any]) -> Result:
    env_id, settings, wrappers = job.task
    train = registry.load_from_agents("training:train")
    train(env_id, **keys, resume=True, wrappers=wrappers, quiet=True, **settings)
    return {}


def _play(job: Job) -> Result:
    player = Player(job.name, job.policy, Task(*job.task), job.metrics)
    _latest[:] = [player]
    if "torch" in sys.modules:  # Sums depend on the number of threads in their last bits.
        sys.modules["torch"].set_num_threads(1)
    returns, metrics, seconds, rates = player.play(job.seeds)
    episodes = [
        {
            "seed": seed,
            "return": returns.item(at),
            "metrics": {key: values.item(at) for key, values in metrics.items()},
            "seconds_per_decision": seconds.item(at) if seconds[at] >= 0.0 else None,
            "user_rates": [] if rates is None else [float(f"{each:.4g}") for each in rates[at]],
        }
        for at, seed in enumerate(job.seeds)
    ]
    return {
        "settings": player.batch.settings.record(),
        "versions": versions(),
        "remark": player.remark,
        **legend_of(player),
        "episodes": episodes,
    }


def run_job(job: Job) -> Result:
    """Return a job's result, or under `error` why it failed."""
    forget_files()
    try:
        result = _train(job, job.training) if job.training else _play(job)
    except (Exception, SystemExit) as error:
        return {"error": str(error) if isinstance(error, InputError) else describe_failure(error)}
    return {"format_version": RESULTS_FORMAT} | result
