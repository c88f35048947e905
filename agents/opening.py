"""Starting a training run in a folder, or going on with the one that is there."""

from pathlib import Path
from typing import Any, NamedTuple

from noma_gym.base.errors import InputError
from noma_gym.base.files import is_free_folder
from noma_gym.base.plugins import is_own
from noma_gym.base.settings import STAGES, Settings
from noma_gym.loop.task import Task, batch_of
from noma_gym.policies.host import Host
from noma_gym.traces.held import HeldArray

from .checkpoint import BEST, LAST, read_checkpoint
from .recipe import recipe_for
from .run import Plan, Run, command_for


class Request(NamedTuple):
    """The arguments of `train`. None leaves a choice to the recipe, or to the stored run."""

    task: Task
    steps: int | None
    seed: int | None
    algo: str | None
    warm_start: str | None
    recipe: dict[str, Any]

    def changes(self) -> dict[str, Any]:
        """Return the keys of the recipe that are asked for."""
        teacher = "" if self.warm_start == "none" else self.warm_start
        named = {"steps": self.steps, "warm_start": teacher}
        return {name: value for name, value in named.items() if value is not None} | self.recipe


def _not_stored(settings: Settings) -> list[str]:
    arrays = [name for name, value in settings if isinstance(value, HeldArray)]
    return settings.plugins() + arrays


def _plan(request: Request) -> Plan:
    task, seed = request.task, request.seed or 0
    settings = batch_of(task.single()).settings
    known = settings.record(settings.model_fields_set)
    names = {each.removesuffix("_dbm") + "_w" for each in task.settings} | task.settings.keys()
    given = {name: value for name, value in known.items() if name in names}
    options = {"steps": request.steps, "algo": request.algo, "warm-start": request.warm_start}
    return Plan(
        env=task.name,
        settings={name: value for name, value in given.items() if name != "action"},
        seed=seed,
        recipe=recipe_for(task.env_id, request.algo, known.get("action"), request.changes()),
        command=command_for(
            task.name, given, task.wrapper_names(), {"seed": seed} | options, request.recipe
        ),
        wrappers=task.wrapper_names(),
        observation_wrappers=Host(task.single()).observation_wrappers,
        base_env=task.env_id,
        implied_settings={name: value for name, value in known.items() if name not in given},
        not_stored=[name for name in _not_stored(settings) if name in given],
    )


def check_request(task: Task, **keys: Any) -> None:
    """Refuse a training that could not start."""
    plan = _plan(Request(task, seed=0, **keys))
    plan.recipe.training_task(task)


def _never_started(folder: Path) -> bool:
    """Whether a run was killed between writing the two files of its first checkpoint."""
    if not folder.is_dir() or [path.name for path in folder.glob("[!.]*")] != [BEST]:
        return False
    return read_checkpoint(folder / BEST)[1].get("curve", [{}])[-1].get("steps") == 0


def _resumed_task(request: Request, run: Run) -> Task:
    """Return the stored run's task, if the request agrees with it.

    Code that a checkpoint names is never imported: the request has to bring it.
    """
    then, given = run.plan, request.task.settings
    code = [name for name in STAGES if is_own(then.settings.get(name))]
    missing = [
        f"{name}={then.settings[name]}" for name in code + then.not_stored if name not in given
    ]
    if missing or (then.wrappers and not request.task.wrappers):
        what = missing[0] if missing else f"the wrappers {', '.join(then.wrappers)}"
        raise InputError(f"{run.folder} was started with {what}; give that again to resume it")
    replaced = {each.removesuffix("_dbm") + "_w" for each in given}
    kept = {name: value for name, value in then.settings.items() if name not in replaced}
    task = request.task.changed(kept | given)
    now = _plan(request._replace(task=task))
    asked: dict[str, Any] = {
        "env": now.env,
        "seed": request.seed,
        "algo": request.algo and now.recipe.algo,
    }
    asked |= {"action": given.get("action"), "wrappers": now.wrappers}
    stored = then.model_dump() | then.settings | then.recipe.model_dump()
    for name, value in (asked | now.settings | request.changes()).items():
        if value is not None and value != stored.get(name):
            raise InputError(
                f"{run.folder} was started with {name}={stored.get(name)!r}, not {value!r}; "
                "resume it as it was, or train into another folder"
            )
    return task


def open_run(folder: Path, request: Request, *, resume: bool) -> tuple[Run, Task]:
    """Return a new or a stored run, and the task that it trains on."""
    if resume and (folder / LAST).exists():
        run = Run.reopened(folder)
        return run, _resumed_task(request, run)
    if is_free_folder(folder) or (resume and _never_started(folder)):
        return Run(folder, _plan(request)), request.task
    raise InputError(
        f"{folder} already exists; choose another folder, or go on with its run by --resume"
    )
