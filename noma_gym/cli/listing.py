"""`noma-gym list`."""

import inspect
import json
from typing import Annotated, Any

import typer

from noma_gym.base import registry
from noma_gym.base.tables import Table
from noma_gym.cli.options import AsJson, print_json
from noma_gym.loop.batch import simulator_type
from noma_gym.loop.task import Task
from noma_gym.policies.making import policy_names

EXAMPLE = "NomaWsr-v0"


def _describe(env_id: str) -> dict[str, Any]:
    family = simulator_type(env_id)
    return {
        "summary": (inspect.getdoc(family) or "").partition("\n")[0],
        "policies": policy_names(env_id),
        "settings": {
            name: {
                "default": field.get_default(call_default_factory=True),
                "description": field.description,
            }
            for name, field in family.settings_type.model_fields.items()
        },
    }


def run(
    env_id: Annotated[
        str | None, typer.Argument(metavar="[ENV]", help="Show its settings.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the environments and their policies, or one environment's settings."""
    ids = [Task(env_id).env_id] if env_id else registry.ENVIRONMENTS
    entries = {each: _describe(each) for each in ids}
    if as_json:
        print_json(entries)
        return
    rows = [
        [each, entry["summary"], ", ".join(entry["policies"])] for each, entry in entries.items()
    ]
    Table("Environments", ["Id", "Task", "Policies"], rows, text_columns=(0, 1, 2)).show()
    for entry in entries.values() if env_id else ():
        rows = [
            [name, json.dumps(field["default"], default=str), field["description"] or ""]
            for name, field in entry["settings"].items()
        ]
        Table("Settings", ["Name", "Default", "Meaning"], rows, text_columns=(0, 1, 2)).show()
