"""Rewrite the manual's tables of settings from the code: `python docs/tables.py`.

A table stands between `<!-- settings: Class Class -->` and `<!-- end -->`. It lists the settings
that those classes declare, with the defaults of the last.
"""

import json
import re
from pathlib import Path

from noma_gym.base.registry import ENVIRONMENTS
from noma_gym.loop.batch import simulator_type

_BLOCK = re.compile(r"(<!-- settings: ([\w ]+) -->\n).*?(<!-- end -->)", re.DOTALL)
_CLASSES = {
    each.__name__: each
    for env_id in ENVIRONMENTS
    for each in simulator_type(env_id).settings_type.__mro__
}


def _shown(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}").replace("-", "−", value < 0)
    return f"`{json.dumps(value)}`" if isinstance(value, str) else str(value)


def _table(match: re.Match[str]) -> str:
    classes = [_CLASSES[name] for name in match[2].split()]
    fields = classes[-1].model_fields
    declared = (name for each in classes for name in vars(each).get("__annotations__", ()))
    rows = ["| Setting | Default | Meaning |", "| --- | --- | --- |"]
    for name in dict.fromkeys(each for each in declared if each in fields and each != "action"):
        default = _shown(fields[name].get_default(call_default_factory=True))
        meaning = fields[name].description.replace("|", "\\|")
        rows.append(f"| `{name}` | {default} | {meaning} |")
    return "\n".join([match[1], *rows, "", match[3]])


def refreshed(page: str) -> str:
    """Return a page with its tables as the code has them now."""
    return _BLOCK.sub(_table, page)


if __name__ == "__main__":
    for path in Path(__file__).parent.glob("*.md"):
        path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8")
