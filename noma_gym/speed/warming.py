"""Filling the kernel cache, by using every environment and built-in policy for a moment."""

import contextlib
import itertools
import multiprocessing
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any, Literal, get_args, get_origin

import gymnasium

from noma_gym.base import kernel_cache, registry
from noma_gym.base.errors import InputError
from noma_gym.base.notices import keep_quiet
from noma_gym.base.progress import progress_bar
from noma_gym.base.solving import solve
from noma_gym.evaluation.comparing import evaluate
from noma_gym.loop.batch import simulator_type
from noma_gym.policies.making import make_policy, policy_names

_SLOTS = 2
"""Enough to reach both the first slot's code and that of the others."""


def _variants(env_id: str) -> Iterator[dict[str, Any]]:
    """Each value of each setting that is a choice, such as the action form, on its own."""
    for name, field in simulator_type(env_id).settings_type.model_fields.items():
        if get_origin(field.annotation) is Literal:
            yield from ({name: value} for value in get_args(field.annotation))
        elif isinstance(field.default, bool):
            yield {name: not field.default}


def _step(env_id: str, settings: dict[str, Any], policy: str = "random") -> None:
    env: Any
    for env in gymnasium.make(env_id, **settings), gymnasium.make_vec(env_id, 2, **settings):
        actor, observation = make_policy(policy, env), env.reset(seed=0)[0]
        env.unwrapped.action_masks()
        for _ in range(_SLOTS):
            observation = env.step(actor.predict(observation)[0])[0]


def _solve(env_id: str, method: str) -> None:
    env: Any = gymnasium.make(env_id).unwrapped
    env.reset(seed=0)
    solve(env.problem(), method)


def _use(env_id: str) -> kernel_cache.Tally:
    """Run one environment's kernels. Returns what became of those that had to be compiled."""
    keep_quiet(kernel_cache.COMPILING)
    keep_quiet(kernel_cache.UNWRITABLE)
    kernel_cache.tally = kernel_cache.Tally()
    family = simulator_type(env_id)
    _step(env_id, {})
    # What is refused here, such as a policy in a form that it cannot play, needs no kernel.
    refusals = contextlib.suppress(InputError)
    for settings in _variants(env_id):
        with refusals:
            _step(env_id, settings)
    for policy in policy_names(env_id):
        for form in family.settings_type.forms():
            with refusals:
                _step(env_id, {"action": form}, policy)
        with refusals:
            evaluate(env_id, [policy], episodes=2, episode_length=_SLOTS, quiet=True)
    for method in registry.methods_of(family.kind) if family.kind else ():
        with refusals:
            _solve(env_id, method)
    return kernel_cache.tally


def _kinds_in_turn(env_ids: Sequence[str]) -> list[str]:
    """Environments of one kind share kernels, so they should not be compiled at the same time."""
    by_kind = defaultdict(list)
    for env_id in env_ids:
        by_kind[simulator_type(env_id).kind].append(env_id)
    return [each for turn in itertools.zip_longest(*by_kind.values()) for each in turn if each]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def fill_cache(env_ids: Sequence[str] = (), jobs: int | None = None) -> int:
    """Compile these environments, or all, with their policies. Returns how many kernels were new.

    Raises:
        ValueError: If the kernels cannot be kept.
    """
    chosen = _kinds_in_turn(
        list(dict.fromkeys(map(registry.canonical_id, env_ids or registry.ENVIRONMENTS)))
    )
    stored: set[str] = set()
    kernel_cache.check_writable()
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(min(jobs or _cores(), len(chosen)), context)
    try:
        with progress_bar("Compiling", len(chosen)) as advance:
            for future in as_completed([pool.submit(_use, each) for each in chosen]):
                tally = future.result()
                if tally.trouble:
                    raise InputError(tally.trouble)
                stored |= tally.stored
                advance(1)
    finally:
        pool.shutdown(cancel_futures=True)
    return len(stored)
