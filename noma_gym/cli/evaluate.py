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
    parse_settings,
    print_json,
)
from noma_gym.evaluation.comparing import evaluate
from noma_gym.loop.batch import simulator_type
from noma_gym.policies.making import trusted

EXAMPLE = "NomaWsr-v0 --policy jspa --policy runs/mine --set num_users=20"


def run(
    env_id: EnvId,
    policies: Policies = None,
    episodes: Annotated[int, typer.Option(help="Episodes for each policy.")] = 100,
    seed: Annotated[int, typer.Option(help="The first episode's seed.")] = 0,
    assignments: Assignments = None,
    allow_pickle: AllowPickle = False,
    as_json: AsJson = False,
) -> None:
    """Compare policies on the same episodes."""
    settings = parse_settings(env_id, assignments)
    chosen = [
        trusted(each, allow_pickle) for each in policies or simulator_type(env_id).main_baselines
    ]
    # What a user's policy prints must not spoil the JSON.
    with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):
        report = evaluate(env_id, chosen, episodes, seed, quiet=as_json, **settings)
    if as_json:
        print_json(report)
