"""Arguments that several commands share."""

import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from noma_gym.base.errors import InputError
from noma_gym.loop.task import Task
from noma_gym.policies.entries import Entry, entry_from_text, labelled

EnvId = Annotated[
    str,
    typer.Argument(metavar="ENV", help="An id from `noma-gym list`, or one's own as file.py:Id."),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A setting from `noma-gym list ENV`; repeat."),
]
Wrappers = Annotated[
    list[str] | None,
    typer.Option("--wrapper", metavar="FILE.py:NAME", help="A Gymnasium wrapper; repeat."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        help="A baseline, an agent's folder, module:name or file.py:name; repeat. Add "
        "@action=FORM or @power=RULE to change these for one policy. [default: the main baselines]",
    ),
]
AllowPickle = Annotated[
    bool,
    typer.Option(
        "--allow-unsafe-pickle",
        help="Load Stable-Baselines3 .zip policies. This runs any code in them.",
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]

_WORDS = {"true": True, "false": False, "null": None, "none": None}
_ALWAYS_TEXT = ("trace", "trace_array", "trace_axes", "trace_column")


def parse_assignments(assignments: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    """Return `name=value` pairs as a dict. A value is JSON if it can be, else text."""
    values: dict[str, Any] = {}
    for assignment in assignments or ():
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals):
            raise InputError(f"{flag} takes name=value, not {assignment!r}")
        if name in values:
            raise InputError(f"{flag} gives {name} twice")
        try:
            values[name] = text if name.endswith(_ALWAYS_TEXT) else json.loads(text)
        except (ValueError, RecursionError):
            values[name] = _WORDS.get(text.lower(), text)
    return values


def parse_task(env_id: str, assignments: list[str] | None, wrappers: list[str] | None) -> Task:
    """Return an environment with its settings and wrappers, once it can be made."""
    task = Task(env_id, parse_assignments(assignments), wrappers)
    task.single()
    return task


def parse_policies(policies: Iterable[str], allow_pickle: bool) -> dict[str, Entry]:
    """Return policies by their labels, which are the words as given."""
    named = labelled(list(policies))
    return {label: entry_from_text(text, allow_pickle) for label, text in named.items()}


def print_json(content: Any) -> None:
    """Print strict JSON."""
    print(json.dumps(content, allow_nan=False))


def unused_path(path: Path) -> Path:
    """Return `path`, or the first of its numbered copies that does not exist."""
    copies = (path.with_stem(f"{path.stem}-{copy}") for copy in itertools.count(2))
    return next(each for each in itertools.chain([path], copies) if not each.exists())
