"""Choosing each family's parameters on validation seeds."""

from collections.abc import Callable
from functools import cache, partial

from noma_gym.base import registry
from noma_gym.base.errors import InputError
from noma_gym.base.progress import progress_bar
from noma_gym.evaluation.episodes import Player
from noma_gym.evaluation.seeds import VALIDATION_SEED, SeedRange
from noma_gym.loop.task import Task, batch_of

from . import member, planner_of
from .families import TUNING_FORMAT, Family, Parameters, Tuned, Tuning

_SWEEPS = 3


def _climb(family: Family, mean_return: Callable[[Parameters], float]) -> Tuned:
    """Move one parameter at a time along its grid while the return rises."""

    @cache
    def value(point: tuple[int, ...]) -> float:
        return mean_return(parameters(point))

    def parameters(point: tuple[int, ...]) -> Parameters:
        return {
            name: float(grid[at])
            for (name, grid), at in zip(family.grid.items(), point, strict=True)
        }

    point = tuple(len(grid) // 2 for grid in family.grid.values())
    for _ in range(_SWEEPS):
        for axis, grid in enumerate(family.grid.values()):
            for step in (1, -1):
                while 0 <= point[axis] + step < len(grid):
                    trial = (*point[:axis], point[axis] + step, *point[axis + 1 :])
                    if value(trial) <= value(point):
                        break
                    point = trial
    return Tuned(parameters=parameters(point), validation_return=value(point))


def tune(task: Task, episodes: int, *, quiet: bool = False) -> Tuning:
    """Return the best parameters of every family, and the best family."""
    env_id, checked = task.env_id, batch_of(task.single()).settings
    if env_id not in registry.PLANNERS:
        raise InputError(f"{env_id} has nothing to tune; these do: {', '.join(registry.PLANNERS)}")
    run, families = SeedRange(episodes=episodes, seed=VALIDATION_SEED), planner_of(env_id).families

    def mean_return(name: str, parameters: Parameters) -> float:
        player = Player(name, member(families[name], parameters), task)
        mean = player.mean_return(run.seeds)
        advance(0, f"{name}: {mean:.4g}")
        return mean

    policies = {}
    with progress_bar("Tuning", len(families), quiet=quiet) as advance:
        for name, family in families.items():
            policies[name] = _climb(family, partial(mean_return, name))
            advance(1)
    return Tuning(
        format_version=TUNING_FORMAT,
        env=env_id,
        settings=checked.record(checked.model_fields_set),
        wrappers=task.wrapper_names(),
        seed=run.seed,
        episodes=run.episodes,
        best=max(
            (name for name in policies if families[name].may_be_tuned),
            key=lambda name: policies[name].validation_return,
        ),
        policies=policies,
    )
