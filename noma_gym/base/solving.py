"""Loading a problem and solving it with a named method."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noma_gym.base import registry
from noma_gym.base.errors import InputError, unknown
from noma_gym.base.files import check_format, read_json
from noma_gym.base.problem import Problem, Solution

PROBLEM_FORMAT = 1

Source = str | os.PathLike[str] | Mapping[str, Any]


def _type_for(kind: registry.Kind, fields: Mapping[str, Any]) -> type[Problem]:
    plain = registry.load(kind.problem)
    if kind.variant and fields.keys() - plain.model_fields.keys():
        return registry.load(registry.VARIANTS[kind.variant].problem)
    return plain


def _from_keys(content: Mapping[str, Any]) -> Problem:
    fields = {str(key).strip().lower(): value for key, value in content.items()}
    if len(fields) < len(content):
        raise InputError("two keys differ only in letter case or spacing")
    check_format(fields.pop("format_version", 1), PROBLEM_FORMAT)
    if "kind" not in fields:
        raise InputError(f"the key 'kind' is missing; it is one of: {', '.join(registry.KINDS)}")
    kind = str(fields.pop("kind")).strip().lower()
    if kind not in registry.KINDS:
        raise unknown("kind", kind, registry.KINDS)
    if isinstance(fields.get("objective"), str):
        fields["objective"] = fields["objective"].strip().lower()
    return _type_for(registry.KINDS[kind], fields)(**fields)


def load_problem(source: Source) -> Problem:
    """Return the problem in a JSON file, or in a dict with the same keys.

    Raises:
        ValueError: The message names the file, key and entry at fault.
    """
    if isinstance(source, Mapping):
        return _from_keys(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a problem is a path or a dict, not {type(source).__name__}")
    path = Path(source).expanduser()
    content = read_json(path)
    try:
        return _from_keys(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def solve(problem: Problem | Source, method: str = "optimal", **options: Any) -> Solution:
    """Solve a problem, or what `load_problem` makes of it, with a method of its family.

    `options` are the method's own, such as `node_limit` for `optimal`.
    """
    if not isinstance(problem, Problem):
        problem = load_problem(problem)
    kind = problem.variant or problem.kind
    methods = registry.methods_of(kind)
    if not isinstance(method, str) or method not in methods:
        raise unknown(f"{kind} method", method, methods)
    return methods[method].function(problem, **options)
