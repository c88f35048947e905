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
from stable_baselines3.common.logger import Logger

from noma_gym.base.errors import InputError, check_size
from noma_gym.base.locks import locked_folder
from noma_gym.base.progress import progress_bar
from noma_gym.evaluation.episodes import Player
from noma_gym.evaluation.seeds import TRAINING_SEED, VALIDATION_SEED
from noma_gym.loop.task import Task, batch_of

from .adapter import agents_of, vec_env_of
from .agent import Agent
from .algorithms import new_model
from .events import EventFile
from .gradient import climb
from .imitation import imitate
from .opening import Request, open_run
from .recipe import GRADIENT
from .run import Plan, Run

_CHECKPOINTS = 20
_LONGEST_GAP_S = 120.0
_MAX_LINKS_AT_ONCE = 20_000_000


def _validation_seeds(plan: Plan) -> range:
    return range(VALIDATION_SEED, VALIDATION_SEED + plan.recipe.validation_episodes)


class _Monitor(BaseCallback):
    """Validates and saves at even steps, scales rewards, and moves the progress bar."""

    def __init__(self, run: Run, task: Task, started: float) -> None:
        super().__init__()
        self._run, self._started, self._saved_at = run, started, time.perf_counter()
        self._task = run.plan.recipe.played(task)
        self.advance: Callable[..., None] = lambda *_: None

    def _validation_return(self, model: BaseAlgorithm) -> float:
        network: Any = model.policy.network
        record = self._run.plan.model_dump(include={"observation_wrappers"})
        player = Player("the agent", Agent(network, record), self._task)
        player.together = True  # As in training.
        return player.mean_return(_validation_seeds(self._run.plan))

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
        if not next(self.model.policy.parameters()).isfinite().all():  # A NaN soon reaches all.
            raise InputError(
                f"training diverged; {self._run.folder} keeps the best agent so far. Try a lower "
                "rate, as in --recipe learning_rate=3e-4, or a reward of order 1"
            )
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


def _reference(plan: Plan, task: Task) -> dict[str, Any]:
    name = task.family.main_baselines[0]
    return {"policy": name, "return": Player(name, name, task).mean_return(_validation_seeds(plan))}


def _carry_out(run: Run, task: Task, quiet: bool) -> None:
    plan, recipe, done = run.plan, run.plan.recipe, int(run.latest["steps"])
    started, drill = time.perf_counter() - run.latest["seconds"], recipe.training_task(task)
    sizes = batch_of(drill.single()).form.layout.shape("link")
    links = max(recipe.minibatch, recipe.num_envs) * math.prod(sizes)
    check_size(
        "users × subcarriers × the recipe's num_envs or minibatch", links, _MAX_LINKS_AT_ONCE
    )
    envs: Any = vec_env_of(
        drill, recipe.num_envs, recipe.twins, infos=False, bootstrap=recipe.bootstraps
    )
    if recipe.action == "local":
        own_reward = "reward" in batch_of(drill.single()).settings.plugins()
        envs = agents_of(envs, "link", not own_reward, recipe.twins)
    seeds = np.random.default_rng([plan.seed, done]).integers(TRAINING_SEED, size=4).tolist()
    torch.manual_seed(seeds[0])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "You have specified a mini-batch size")
        model = new_model(recipe, envs)
    model.set_random_seed(seeds[1] % 2**32)
    envs.seed(TRAINING_SEED + seeds[2])
    monitor = _Monitor(run, task, started)
    if run.curve:
        run.load_into(model)
    elif recipe.warm_start:
        pupils = vec_env_of(drill, 32, infos=False, bootstrap=False)
        pupils.seed(TRAINING_SEED + seeds[3])
        with progress_bar(f"Warm start by {recipe.warm_start}", 1, quiet=quiet) as advance:
            network: Any = model.policy.network
            (climb if recipe.warm_start == GRADIENT else imitate)(network, pupils, recipe, advance)
    run.reference = run.reference or _reference(plan, task)
    with progress_bar("Training", recipe.steps, quiet=quiet) as monitor.advance:
        model.set_logger(Logger(None, []))
        if not run.curve:
            monitor.checkpoint(model)
        model.set_logger(Logger(None, [EventFile(run.folder / "tensorboard")]))
        monitor.advance(done)
        if done < recipe.steps:
            model.learn(recipe.steps - done, monitor, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
            monitor.checkpoint(model)
    model.logger.close()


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
    wrappers: Any = (),
    quiet: bool = False,
    **settings: Any,
) -> Path:
    """Train an agent into the folder `out`, which `make_policy` and `evaluate` then take.

    Args:
        env_id: Any id that `evaluate` takes.
        out: A new or empty folder.
        steps: Steps of the environment; by default the recipe's.
        seed: Seeds the network and the training episodes; by default 0.
        algo: `ppo`, `maskable-ppo`, `sac` or `dqn`; by default the recipe's.
        warm_start: A baseline to imitate first, or `"none"`; by default the recipe's.
        recipe: Other keys of the recipe to change.
        resume: Go on from the last checkpoint in `out`, if it has one. The run's settings
            are kept, but its wrappers, functions and arrays must be given again.
        wrappers: Gymnasium wrappers, the innermost first.
        quiet: Show no progress bar.
        settings: The environment's, as for `gymnasium.make`.
    """
    folder, task = Path(out).expanduser(), Task(env_id, settings, wrappers)
    request = Request(task, steps, seed, algo, warm_start, dict(recipe or {}))
    with locked_folder(folder):
        run, task = open_run(folder, request, resume=resume)
        # Sharp softmaxes make many denormal numbers, and each costs a hundred cycles.
        torch.set_flush_denormal(True)
        try:
            _carry_out(run, task, quiet)
        finally:
            torch.set_flush_denormal(False)
    return folder
