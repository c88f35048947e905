"""Comparing policies on the same episodes."""

from typing import Any

from noma_gym.base import registry
from noma_gym.base.progress import progress_bar
from noma_gym.base.version import versions
from noma_gym.evaluation.episodes import Episode, Player, labelled
from noma_gym.evaluation.report import REPORT_FORMAT, Report, report_table, summarise
from noma_gym.evaluation.seeds import SeedRange


def evaluate(
    env_id: str,
    policies: Any,
    episodes: int = 100,
    seed: int = 0,
    *,
    quiet: bool = False,
    **settings: Any,
) -> Report:
    """Run policies on the episodes with seeds `seed`, `seed + 1`, … and compare them.

    Args:
        env_id: An id from `noma-gym list`.
        policies: A list of anything that `make_policy` takes, or a dict of them by label.
            Each acts in the action form that it needs, unless `action` is set.
        episodes: How many episodes each policy plays.
        seed: The first episode's seed.
        quiet: Show neither the progress bar nor the table.
        settings: The environment's, as for `gymnasium.make`.

    Returns:
        A dict; `report["policies"][label]` holds `return`, `versus_first` and `metrics`.
    """
    env_id, run = registry.canonical_id(env_id), SeedRange(episodes=episodes, seed=seed)
    players = [Player(label, each, env_id, settings) for label, each in labelled(policies).items()]
    played: dict[str, list[Episode]] = {player.label: [] for player in players}
    with progress_bar("Evaluating", run.episodes * len(players), quiet=quiet) as advance:
        # Episode by episode, so a broken policy fails at once and all share the machine's load.
        for episode_seed in run.seeds:
            for player in players:
                played[player.label].append(player.play(episode_seed))
                advance(1)
    report = Report(
        format_version=REPORT_FORMAT,
        env=env_id,
        settings=players[0].env.batch.settings.model_dump(exclude={"action"}),
        seed=run.seed,
        episodes=run.episodes,
        versions=versions(),
        policies={
            player.label: {
                "action": player.env.batch.settings.action,
                "remark": player.policy.remark,
                **summarise(played[player.label], played[players[0].label]),
            }
            for player in players
        },
    )
    if not quiet:
        report_table(report).show()
    return report
