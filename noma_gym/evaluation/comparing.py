"""Comparing policies on the same episodes."""

from typing import Any

from noma_gym.base.progress import progress_bar
from noma_gym.base.version import versions
from noma_gym.evaluation.episodes import Player
from noma_gym.evaluation.outcomes import joined
from noma_gym.evaluation.report import REPORT_FORMAT, Report, legend_of, report_table, summarise
from noma_gym.evaluation.seeds import SeedRange
from noma_gym.loop.task import Task, batch_of
from noma_gym.policies.entries import labelled


def compare(task: Task, policies: Any, run: SeedRange, *, quiet: bool = False) -> Report:
    """Do what `evaluate` does."""
    shared = batch_of(task.single()).settings.record()
    players = [Player(label, each, task) for label, each in labelled(policies).items()]
    with progress_bar("Evaluating", run.episodes * len(players), quiet=quiet) as advance:
        # One episode of each comes first, so that a broken policy fails at once.
        parts = [[player.play(run.seeds[:1], advance)] for player in players]
        for player, played in zip(players, parts, strict=True):
            played += [player.play(run.seeds[1:], advance)] if run.episodes > 1 else []
    outcomes = [joined(each, run.episodes) for each in parts]
    report = Report(
        format_version=REPORT_FORMAT,
        env=task.name,
        settings={name: value for name, value in shared.items() if name != "action"},
        wrappers=task.wrapper_names(),
        seed=run.seed,
        episodes=run.episodes,
        versions=versions(),
        **legend_of(players[0]),
        policies={
            player.label: {
                **player.batch.settings.record(("action", "power")),
                "remark": player.remark,
                **summarise(played, outcomes[0]),
            }
            for player, played in zip(players, outcomes, strict=True)
        },
    )
    if not quiet:
        report_table(report).show()
    return report


def evaluate(
    env_id: str,
    policies: Any,
    episodes: int = 100,
    seed: int = 0,
    *,
    wrappers: Any = (),
    quiet: bool = False,
    **settings: Any,
) -> Report:
    """Run policies on the episodes with seeds `seed`, `seed + 1`, … and compare them.

    Args:
        env_id: An id from `noma-gym list` or `register_env`, or of a variant that is registered
            with Gymnasium.
        policies: A list of anything that `make_policy` takes, or a dict of them by label.
            Each acts in the action form that it needs, unless `action` is set. One policy gets
            its own form or power rule as `"ftpc@action=power"`, or as a dict with the keys
            `policy` and any of `action`, `power` and `wrappers`.
        episodes: How many episodes each policy plays.
        seed: The first episode's seed.
        wrappers: Gymnasium wrappers for every policy's environment, the innermost first.
        quiet: Show neither the progress bar nor the table.
        settings: The environment's, as for `gymnasium.make`.

    Returns:
        A dict; `report["policies"][label]` holds `return`, `versus_first` and `metrics`.
    """
    run = SeedRange(episodes=episodes, seed=seed)
    return compare(Task(env_id, settings, wrappers), policies, run, quiet=quiet)
