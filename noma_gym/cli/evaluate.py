"""`noma-gym evaluate`."""

import contextlib
import sys
from typing import Annotated

import typer

from noma_gym.cli.options import (
    AllowPickle,
    AsJson,
    Assignments,
    EnvId,
    Policies,
    Wrappers,
    parse_policies,
    parse_task,
    print_json,
)
from noma_gym.evaluation.comparing import compare
from noma_gym.evaluation.seeds import SeedRange

EXAMPLE = "NomaWsr-v0 --policy jspa --policy runs/mine --set num_users=20"


def run(
    env_id: EnvId,
    policies: Policies = None,
    episodes: Annotated[int, typer.Option(help="Episodes for each policy.")] = 100,
    seed: Annotated[int, typer.Option(help="The first episode's seed.")] = 0,
    assignments: Assignments = None,
    wrappers: Wrappers = None,
    allow_pickle: AllowPickle = False,
    as_json: AsJson = False,
) -> None:
    """Compare policies on the same episodes."""
    # What a user's code prints must not spoil the JSON.
    with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):
        task = parse_task(env_id, assignments, wrappers)
        chosen = parse_policies(policies or task.family.main_baselines, allow_pickle)
        report = compare(task, chosen, SeedRange(episodes=episodes, seed=seed), quiet=as_json)
    if as_json:
        print_json(report)
