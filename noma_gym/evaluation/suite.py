"""A suite: environments × settings × policies × seeds, from a TOML file."""

import itertools
import json
import math
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from noma_gym.base import registry
from noma_gym.base.errors import InputError, check_size
from noma_gym.base.files import check_format, read_text
from noma_gym.base.settings import STAGES
from noma_gym.base.validation import Checked, Count, Seed
from noma_gym.evaluation.outcomes import chosen_metrics
from noma_gym.evaluation.seeds import Episodes
from noma_gym.loop.task import Task, batch_of
from noma_gym.radio.traffic_settings import names_a_log

SUITE_FORMAT = 1
STANDARD = Path(__file__).parent / "standard.toml"
MAX_CELLS = 2_000
MAX_SEEDS = 1_000
MAX_EPISODES = 5_000_000


def spelled(settings: Mapping[str, Any]) -> list[str]:
    """Return each setting as `--set` takes it."""
    shown = (each if isinstance(each, str) else json.dumps(each) for each in settings.values())
    return list(map("{}={}".format, settings, shown))


class Training(Checked):
    """The arguments of `train`. `settings` go on top of the task's."""

    steps: Count | None = None
    algo: str | None = None
    warm_start: str | None = None
    recipe: dict[str, Any] = Field(default_factory=dict)
    settings: dict[str, Any] = Field(default_factory=dict)


class Entrant(Checked):
    """A policy under a name. Several runs are training seeds of one agent."""

    name: Annotated[str, Field(min_length=1)]
    runs: list[str] = Field(default_factory=list)
    action: str | None = None
    power: str | None = None
    wrappers: list[str] = Field(default_factory=list)
    train: Training | None = None
    seeds: Annotated[list[Seed], Field(max_length=MAX_SEEDS)] = Field(default_factory=list)
    """With `train`, in the place of `runs`."""

    @model_validator(mode="after")
    def _check_runs(self) -> Self:
        if bool(self.runs) == bool(self.train) or bool(self.seeds) != bool(self.train):
            raise InputError(f"{self.name!r} needs a policy, or runs, or else train with its seeds")
        if len(set(self.seeds)) < len(self.seeds):
            raise InputError(f"{self.name!r} lists a seed twice")
        return self

    @property
    def labels(self) -> list[str]:
        """What results call each run."""
        return self.runs or [f"seed {each}" for each in self.seeds]


class _Task(Checked):
    env: str
    title: str = ""
    metrics: list[str] = Field(default_factory=list)
    policies: list[Any] | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    episodes: Episodes | None = None
    wrappers: list[str] = Field(default_factory=list)


class _Suite(Checked):
    format_version: int = SUITE_FORMAT
    title: str = "noma-gym benchmark"
    episodes: Episodes = 200
    seed: Seed = 0
    task: Annotated[list[dict[str, Any]], Field(min_length=1)]


class Cell(Checked):
    """One environment with one choice of settings."""

    task: int
    env: str
    settings: dict[str, Any]
    swept: list[str]
    entrants: list[Entrant]
    seed: int
    episodes: int
    wrappers: list[str] = Field(default_factory=list)
    source: str = ""
    """The module or the file that registers `env`, if the user does."""
    name: str = ""
    """The task's title, if it has one."""
    metrics: list[str] = Field(default_factory=list)
    """Those that the report shows, if the suite chooses."""

    @property
    def title(self) -> str:
        """The id, and the settings and wrappers that were given."""
        return ", ".join([self.env, *spelled(self.settings), *self.wrappers])


class Suite(NamedTuple):
    """The cells to run. Paths in them are relative to `folder`."""

    title: str
    cells: list[Cell]
    folder: Path

    def traces(self, cell: Cell) -> dict[str, Path]:
        """Return the files and folders that a cell's settings name."""
        return {
            name: self.folder / Path(value).expanduser()
            for name, value in cell.settings.items()
            if isinstance(value, str)
            and (name.endswith("trace") or (name == "traffic" and names_a_log(value)))
        }

    def code(self, reference: str) -> str:
        """Return `module:name` or `file.py:name` as any process can find it."""
        source, colon, name = reference.rpartition(":")
        path = self.folder / Path(source if source.endswith(".py") else f"{source}.py").expanduser()
        return f"{path}:{name}" if colon and os.path.exists(path) else reference  # noqa: PTH110

    def located(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Return settings with the functions that they name as any process can find them."""
        return {
            name: self.code(value) if name in STAGES and isinstance(value, str) else value
            for name, value in settings.items()
        }

    def task(self, cell: Cell) -> tuple[str, dict[str, Any], list[str]]:
        """Return the arguments of a cell's `Task`, with paths that hold in any process."""
        traces = {name: str(path) for name, path in self.traces(cell).items()}
        env = self.code(f"{cell.source}:{cell.env}") if cell.source else cell.env
        return env, self.located(cell.settings) | traces, list(map(self.code, cell.wrappers))

    def training_task(self, cell: Cell, entrant: Entrant) -> tuple[str, dict[str, Any], list[str]]:
        """Return the same for the task that an entrant trains on."""
        assert entrant.train is not None
        own = entrant.model_dump(include={"action", "power"}, exclude_none=True)
        settings, wrappers = (
            cell.settings | own | entrant.train.settings,
            cell.wrappers + entrant.wrappers,
        )
        return self.task(cell.model_copy(update={"settings": settings, "wrappers": wrappers}))


def _entrant(policy: Any) -> Entrant:
    """Read a policy, or a table with its `runs` or its one `policy`."""
    keys = dict(policy) if isinstance(policy, dict) else {"policy": policy}
    if "policy" in keys and "runs" not in keys:
        only = keys.pop("policy")
        keys = {"name": only, "runs": [only]} | keys
    if isinstance(keys.get("train"), dict):
        keys = {"seeds": [0]} | keys | {"train": Training(**keys["train"])}
    return Entrant(**keys)


def _cells(index: int, keys: dict[str, Any], listed: _Suite, suite: Suite) -> list[Cell]:
    task = _Task(**keys)
    source, _, env_id = task.env.rpartition(":")
    family = Task(suite.code(task.env)).family
    entrants = list(map(_entrant, task.policies or family.main_baselines))
    if len({each.name for each in entrants}) < len(entrants):
        raise InputError("two policies have the same name")
    check_size(
        "the number of points in the sweep", math.prod(map(len, task.sweep.values())), MAX_CELLS
    )
    return [
        Cell(
            task=index,
            env=env_id,
            settings=task.settings | dict(zip(task.sweep, point, strict=True)),
            swept=list(task.sweep),
            entrants=entrants,
            seed=listed.seed,
            episodes=task.episodes or listed.episodes,
            wrappers=task.wrappers,
            source="" if source == "noma_gym" else source,
            name=task.title,
            metrics=task.metrics,
        )
        for point in itertools.product(*task.sweep.values())
    ]


def _check(suite: Suite, cell: Cell) -> None:
    chosen_metrics(batch_of(Task(*suite.task(cell)).single()).simulator, cell.metrics)
    for entrant in cell.entrants:
        if entrant.train:
            task = Task(*suite.training_task(cell, entrant))
            keys = entrant.train.model_dump(exclude={"settings"})
            registry.load_from_agents("opening:check_request")(task, **keys)


def read_suite(path: Path, episodes: int | None = None) -> Suite:
    """Return the suite in a file, once all its environments can be made. `episodes` overrides."""
    text, where = read_text(path), str(path)
    try:
        if garbled := re.search(r"^[^#\n]*\ufffd", text, re.MULTILINE):
            line = text.count("\n", 0, garbled.end()) + 1
            raise InputError(f"line {line} is in an unknown encoding; save the file as UTF-8")
        keys = tomllib.loads(text)
        check_format(keys.get("format_version", 1), SUITE_FORMAT)
        listed = _Suite(**keys)
        suite = Suite(listed.title, [], path.resolve().parent)
        for index, task in enumerate(listed.task):
            where = f"{path}, task {index + 1}"
            given = {} if episodes is None else {"episodes": episodes}
            for cell in _cells(index, task | given, listed, suite):
                _check(suite, cell)
                suite.cells.append(cell)
            check_size("the number of cells", len(suite.cells), MAX_CELLS)
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{where}: {error}") from None
    total = sum(cell.episodes * len(each.labels) for cell in suite.cells for each in cell.entrants)
    check_size(f"the number of episodes in {path}", total, MAX_EPISODES)
    return suite
