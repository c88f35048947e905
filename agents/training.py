"""Training an agent from its recipe."""

import math
import os
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from noma_gym.base import registry
from noma_gym.base.errors import InputError, check_size
from noma_gym.base.files import is_free_folder
from noma_gym.base.progress import progress_bar
from noma_gym.evaluation.episodes import Player
from noma_gym.evaluation.seeds import TRAINING_SEED, VALIDATION_SEED
from noma_gym.loop.batch import Batch, simulator_type
from noma_gym.loop.vector import VectorEnv

from .adapter import NativeVecEnv
from .agent import Actor
from .algorithms import new_model
from .checkpoint import BEST, LAST, read_checkpoint
from .imitation import imitate
from .recipe import recipe_for
from .run import Plan, Run, command_for
from .shape import shape_of

_CHECKPOINTS = 20
_LONGEST_GAP_S = 120.0
_MAX_LINKS_AT_ONCE = 20_000_000


class _Monitor(BaseCallback):
    """Validates and saves at even steps, scales rewards, and moves the progress bar."""

    def __init__(self, run: Run, started: float) -> None:
        super().__init__()
        self._run, self._started, self._saved_at = run, started, time.perf_counter()
        plan = run.plan
        settings = plan.settings | {"action": plan.recipe.action}
        self._envs = VectorEnv(Batch(plan.env, plan.recipe.validation_episodes, settings))
        self.advance: Callable[..., None] = lambda *_: None

    def _validation_return(self, model: BaseAlgorithm) -> float:
        network: Any = model.policy.network
        envs = self._envs  # A recipe may train at another size.
        actor = Actor(network, shape_of(envs.batch.form, envs.batch.settings.action))
        observations, total, over = envs.reset(seed=VALIDATION_SEED)[0], 0.0, False
        while not over:
            observations, rewards, terminated, truncated, _ = envs.step(
                actor.predict(observations)[0]
            )
            total, over = total + float(rewards.mean()), bool(terminated[0] or truncated[0])
        return total

    def checkpoint(self, model: BaseAlgorithm) -> None:
        """Validate the model, log the result and save."""
        run, value = self._run, self._validation_return(model)
        run.save(model, time.perf_counter() - self._started, value)
        run.draw_curve()
        model.logger.record("validation/return", value)
        model.logger.record("validation/minus_reference", value - run.reference["return"])
        model.logger.dump(model.num_timesteps)
        self.advance(
            0, f"return {value:.5g}, {run.reference['policy']} {run.reference['return']:.5g}"
        )
        self._saved_at = time.perf_counter()

    def _on_rollout_start(self) -> None:
        since = self.model.num_timesteps - self._run.latest["steps"]
        overdue = time.perf_counter() - self._saved_at > _LONGEST_GAP_S
        if since >= self._run.plan.recipe.steps / _CHECKPOINTS or (since and overdue):
            self.checkpoint(self.model)

    def _on_rollout_end(self) -> None:
        recipe, policy = self._run.plan.recipe, self.model.policy
        if recipe.critic_steps and getattr(policy, "critic", None) and recipe.algo.endswith("ppo"):
            network: Any = policy.network
            network.requires_grad_(self.model.num_timesteps > recipe.critic_steps)

    def _on_step(self) -> bool:
        self.locals["rewards"] *= self._run.plan.recipe.reward_scale
        self.advance(self.training_env.num_envs)
        return True


def _reference(plan: Plan) -> dict[str, Any]:
    name = simulator_type(plan.env).main_baselines[0]
    player = Player(name, name, plan.env, plan.settings)
    seeds = range(VALIDATION_SEED, VALIDATION_SEED + plan.recipe.validation_episodes)
    return {"policy": name, "return": player.mean_return(seeds)}


def _carry_out(run: Run, quiet: bool) -> None:
    plan, recipe, done = run.plan, run.plan.recipe, int(run.latest["steps"])
    started = time.perf_counter() - run.latest["seconds"]
    settings = recipe.training_settings(plan.env, plan.settings)
    batch = Batch(plan.env, recipe.num_envs, settings)
    links = max(recipe.minibatch, recipe.num_envs) * math.prod(batch.form.layout.shape("link"))
    check_size(
        "users × subcarriers × the recipe's num_envs or minibatch", links, _MAX_LINKS_AT_ONCE
    )
    envs = NativeVecEnv(VectorEnv(batch), recipe.twins, infos=False, bootstrap=recipe.bootstraps)
    seeds = np.random.default_rng([plan.seed, done]).integers(TRAINING_SEED, size=4).tolist()
    torch.manual_seed(seeds[0])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model = new_model(recipe, envs)
    model.set_random_seed(seeds[1] % 2**32)
    envs.seed(TRAINING_SEED + seeds[2])
    monitor = _Monitor(run, started)
    if run.curve:
        run.load_into(model)
    elif recipe.warm_start:
        pupils = VectorEnv(Batch(plan.env, 32, settings))
        with progress_bar(f"Imitating {recipe.warm_start}", 1, quiet=quiet) as advance:
            network: Any = model.policy.network
            imitate(network, envs.shape, pupils, recipe, TRAINING_SEED + seeds[3], advance)
    run.reference = run.reference or _reference(plan)
    with progress_bar("Training", recipe.steps, quiet=quiet) as monitor.advance:
        model.set_logger(Logger(None, []))
        if not run.curve:
            monitor.checkpoint(model)
        model.set_logger(Logger(None, [TensorBoardOutputFormat(str(run.folder / "tensorboard"))]))
        monitor.advance(done)
        if done < recipe.steps:
            model.learn(recipe.steps - done, monitor, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
            monitor.checkpoint(model)
    model.logger.close()


def _never_started(folder: Path) -> bool:
    """Whether a run was killed between writing the two files of its first checkpoint."""
    if not folder.is_dir() or [path.name for path in folder.glob("[!.]*")] != [BEST]:
        return False
    return read_checkpoint(folder / BEST)[1].get("curve", [{}])[-1].get("steps") == 0


def _check_same(asked: Mapping[str, Any], run: Run) -> None:
    stored = run.plan.model_dump() | run.plan.settings | run.plan.recipe.model_dump()
    for name, value in asked.items():
        if value is not None and value != stored.get(name):
            raise InputError(
                f"{run.folder} was started with {name}={stored.get(name)!r}, not {value!r}; "
                "resume it as it was, or train into another folder"
            )


def train(
    env_id: str,
    out: str | os.PathLike[str],
    *,
    steps: int | None = None,
    seed: int | None = None,
    algo: str | None = None,
    warm_start: str | None = None,
    recipe: Mapping[str, Any] | None = None,
    resume: bool = False,
    quiet: bool = False,
    **settings: Any,
) -> Path:
    """Train an agent into the folder `out`, which `make_policy` and `evaluate` then take.

    Args:
        env_id: An id from `noma-gym list`.
        out: A new or empty folder.
        steps: Steps of the environment; by default the recipe's.
        seed: Seeds the network and the training episodes; by default 0.
        algo: `ppo`, `maskable-ppo`, `sac` or `dqn`; by default the recipe's.
        warm_start: A baseline to imitate first, or `"none"`; by default the recipe's.
        recipe: Other keys of the recipe to change.
        resume: Go on from the last checkpoint in `out`, if it has one.
        quiet: Show no progress bar.
        settings: The environment's, as for `gymnasium.make`.
    """
    env_id, folder = registry.canonical_id(env_id), Path(out).expanduser()
    checked = simulator_type(env_id).settings_type(**settings)
    given = checked.model_dump(include=set(settings) - {"action"})
    teacher = "" if warm_start == "none" else warm_start
    changes = {"steps": steps, "warm_start": teacher}
    changes = {name: value for name, value in changes.items() if value is not None} | dict(
        recipe or {}
    )
    chosen = recipe_for(env_id, algo, settings.get("action"), changes)
    if resume and (folder / LAST).exists():
        run = Run.reopened(folder)
        _check_same(
            {"env": env_id, "seed": seed, "algo": algo and chosen.algo} | given | changes, run
        )
    elif is_free_folder(folder) or (resume and _never_started(folder)):
        options = {"seed": seed or 0, "steps": steps, "algo": algo, "warm-start": warm_start}
        shown = checked.model_dump(include=set(settings))
        command = command_for(env_id, shown, options, dict(recipe or {}))
        run = Run(
            folder, Plan(env=env_id, settings=given, seed=seed or 0, recipe=chosen, command=command)
        )
    else:
        raise InputError(
            f"{folder} already exists; choose another folder, or go on with its run by --resume"
        )
    torch.set_flush_denormal(True)  # Sharp softmaxes make many, and each costs a hundred cycles.
    try:
        _carry_out(run, quiet)
    finally:
        torch.set_flush_denormal(False)
    return folder
