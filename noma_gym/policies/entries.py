"""A policy as it enters a comparison: with the action form and the power rule that it plays in."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from gymnasium import spaces

from noma_gym.base.errors import InputError, unknown
from noma_gym.base.settings import POWER_FORMS
from noma_gym.base.user_code import reference_of
from noma_gym.loop.task import Task, batch_of, checked_wrappers
from noma_gym.policies.adapters import Policy
from noma_gym.policies.making import baselines_of, trusted
from noma_gym.policies.own import is_distributed
from noma_gym.policies.schedulers import Baseline

CHOICES = ("action", "power")
"""The settings that may differ within a table. They leave the world and its reward alone."""
_FOLDERS = re.compile(r"(?<=[= ])(?:[A-Z]:)?[/\\].*[/\\](?=[^/\\]+\.py:)")
"""A suite names its files by their whole paths, which a paper should not show."""
_CHOICE = re.compile(r"(.+)@(\w+)=([^@]*)")


class Entry(NamedTuple):
    """A policy, and what applies to it alone."""

    policy: Any
    settings: dict[str, Any]
    wrappers: tuple[Any, ...] = ()

    def remarks(self) -> list[str]:
        """Return what applies to it alone, for a table whose label does not show it."""
        chosen = [f"{name}={reference_of(value)}" for name, value in self.settings.items()]
        said = chosen + [f"behind {reference_of(each)}" for each in self.wrappers]
        return [_FOLDERS.sub("", each) for each in said]


def _check_key(key: str, known: tuple[str, ...]) -> None:
    if key not in known:
        raise unknown("setting of one policy,", key, known)


def entry_of(policy: Any) -> Entry:
    """Read `name@action=power`, or `{"policy": …, "action": …, "power": …, "wrappers": …}`."""
    if isinstance(policy, Entry):
        return policy
    if isinstance(policy, Mapping):
        for key in policy:
            _check_key(key, ("policy", *CHOICES, "wrappers"))
        if "policy" not in policy:
            raise InputError("a policy given as a dict needs the key 'policy'")
        inner = entry_of(policy["policy"])
        own = {key: policy[key] for key in CHOICES if key in policy}
        return Entry(inner.policy, inner.settings | own, checked_wrappers(policy.get("wrappers")))
    settings: dict[str, Any] = {}
    while isinstance(policy, str) and not os.path.exists(policy):  # noqa: PTH110 (Path.exists raises on a long name)
        if not (found := _CHOICE.fullmatch(policy)):
            break
        _check_key(found[2], CHOICES)
        policy, settings = found[1], {found[2]: found[3]} | settings
    return Entry(policy, settings)


def _own_form(resolved: Any, task: Task) -> str | None:
    """Return the action form that an agent or a model was made for, if that can be told."""
    if isinstance(resolved, str | Baseline):
        return task.family.baselines_form or None
    if is_distributed(resolved):
        return "local" if "local" in task.family.settings_type.forms() else None
    space = getattr(resolved, "action_space", None)
    if named := getattr(resolved, "action_form", None) or getattr(space, "action_form", None):
        return named if named in task.family.settings_type.forms() else None
    if not isinstance(space, spaces.Space) or (env := task.single()).action_space == space:
        return None
    if isinstance(space, spaces.Box):  # A box without a form's name is of the first release.
        by_user = space.shape == (batch_of(env).form.num_users,)
        return "shares" if by_user and "shares" in task.family.settings_type.forms() else "scores"
    return "sequential" if isinstance(space, spaces.Discrete) else "assignment"


def _picks_users(resolved: Any, task: Task) -> bool:
    """Whether a built-in policy or an agent has no weights to give."""
    if isinstance(resolved, str):
        resolved = baselines_of(task.env_id).get(resolved)
    if isinstance(resolved, Baseline):
        return not resolved.make(batch_of(task.single())).has_weights
    return resolved is None or getattr(resolved, "action_form", "weights") != "weights"


def task_for(entry: Entry, resolved: Any, task: Task) -> Task:
    """Return the task in which a policy plays, without its own wrappers.

    Its own choices come first, then the table's, and then the form that it was made for.
    """
    changes, shared = dict(entry.settings), batch_of(task.single()).settings
    if "action" not in changes:
        given = "action" in shared.model_fields_set
        is_ours = isinstance(resolved, str | Baseline)
        given |= is_ours and ("power" in changes or "power" in shared.model_fields_set)
        given &= not (shared.action == "power" and _own_form(resolved, task) == "local")
        if shared.action in POWER_FORMS and "power" in changes:
            changes["action"] = "assignment"
        elif shared.action == "weights" and _picks_users(resolved, task):
            changes["action"] = _own_form(resolved, task) or "assignment"
        elif not given and (own := _own_form(resolved, task)) not in (None, shared.action):
            changes["action"] = own
    if changes.get("action") in POWER_FORMS and "power" in shared.model_fields_set:
        changes.setdefault("power", type(shared).model_fields["power"].default)
    return task.changed(changes)


def _name_of(policy: Any) -> str:
    if isinstance(policy, Mapping | Entry):
        return _name_of(entry_of(policy).policy)  # The remark tells the rest.
    source = policy.source if isinstance(policy, Policy) else policy
    if isinstance(source, str | os.PathLike):
        return str(source)
    return getattr(source, "__name__", type(source).__name__)


def labelled(policies: Any) -> dict[str, Any]:
    """Return policies by the names that tables show: a dict's keys, or names made for them."""
    if isinstance(policies, Mapping):
        named = {str(label): policy for label, policy in policies.items()}
    else:
        named = {}
        several = isinstance(policies, Iterable) and not isinstance(policies, str)
        for policy in policies if several else [policies]:
            label = name = _name_of(policy)
            copies = 1
            while label in named:
                copies += 1
                label = f"{name} ({copies})"
            named[label] = policy
    if not named:
        raise InputError("policies is empty; give at least one")
    return named


def entry_from_text(text: str, allow_pickle: bool) -> Entry:
    """Read a policy from a command line or a suite."""
    entry = entry_of(text)
    return entry._replace(policy=trusted(entry.policy, allow_pickle))
