"""How each environment is trained: the contents of `recipes.toml`."""

import contextlib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from noma_gym.base.errors import InputError, check_size, unknown
from noma_gym.base.validation import Checked, Count, Flag, Positive, Real, Share, Whole
from noma_gym.loop.task import Task, batch_of

from .blueprint import WITH_SCHEMES

GRADIENT = "gradient"
"""The warm start that is no baseline."""
Algorithm = Literal["ppo", "maskable-ppo", "sac", "dqn"]
_SPELLINGS = {"ppo": "ppo", "maskableppo": "maskable-ppo", "sac": "sac", "dqn": "dqn"}
_FORMS = {
    "ppo": ("assignment", "scores", "sequential", "shares", "power", "weights", "schemes", "local"),
    "maskable-ppo": ("sequential", "assignment"),
    "sac": ("scores", "power", "weights"),
    "dqn": ("sequential",),
}


class Recipe(Checked):
    """`recipes.toml` explains each key."""

    model_config = ConfigDict(title="recipe key")

    algo: Algorithm
    action: str
    steps: Annotated[Count, Field(le=10**12)]
    num_envs: Annotated[Count, Field(le=65_536)]
    twins: Count
    standardise: Flag
    ranks: Flag = False
    rollout: Count
    minibatch: Annotated[Count, Field(ge=2)]
    epochs: Count
    learning_rate: Positive
    gamma: Share
    gae_lambda: Share
    unseen_steps: Annotated[Whole, Field(ge=0, le=1_000)] = 0
    clip_range: Positive
    entropy: Annotated[Real, Field(ge=0)]
    value_weight: Annotated[Real, Field(ge=0)]
    reward_scale: Positive
    critic_pace: Positive = 1.0
    critic_steps: Annotated[Whole, Field(ge=0)]
    width: Count
    layers: Count
    ignore: list[str]
    horizons: list[Count] = Field(default_factory=list)
    covers: Flag = False
    starts: Count = 1
    warm_start: str
    imitation_steps: Annotated[Whole, Field(ge=0, le=10**7)]
    imitation_epochs: Count
    validation_episodes: Annotated[Count, Field(le=10_000)]
    settings: dict[str, Any]

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.action not in _FORMS[self.algo]:
            raise InputError(
                f"{self.algo} needs action={' or '.join(_FORMS[self.algo])}, not {self.action}"
            )
        if self.action == "local" and self.warm_start:
            raise InputError("action=local takes no warm start")
        if self.num_envs % self.twins:
            raise InputError(
                f"num_envs ({self.num_envs}) should be a multiple of twins ({self.twins})"
            )
        check_size("num_envs × rollout", self.num_envs * self.rollout, 10**7)
        return self

    @property
    def bootstraps(self) -> bool:
        """Whether training needs the last observation of an episode."""
        return self.gamma > 0 or self.algo in ("sac", "dqn")

    def played(self, task: Task) -> Task:
        """Return the task in the recipe's action form, with schemes only if the network can."""
        task = task.changed({"action": self.action})
        given = batch_of(task.single()).settings
        if self.action in WITH_SCHEMES or "choose_schemes" in task.settings:
            return task
        has_schemes = getattr(given, "agent_sets_schemes", False)
        return task.changed({"choose_schemes": False}) if has_schemes else task

    def training_task(self, task: Task) -> Task:
        """Return the task with those of the recipe's settings that agree with the user's.

        They are short cuts, such as episodes of one slot, and a user's code may need what they
        leave out. So a task with any such code gets none.
        """
        task = self.played(task)
        given = batch_of(task.single()).settings
        for name, value in self.settings.items() if task.is_native and not given.plugins() else ():
            if name not in given.model_fields_set:
                with contextlib.suppress(InputError):
                    shortened = task.changed({name: value})
                    shortened.single()
                    task = shortened
        return task


def recipe_for(
    env_id: str, algo: str | None, action: str | None, changes: Mapping[str, Any]
) -> Recipe:
    """Return the defaults, then the environment's, algorithm's and form's keys, then `changes`."""
    book = tomllib.loads((Path(__file__).parent / "recipes.toml").read_text(encoding="utf-8"))
    keys = book["default"] | book.get(env_id, book["other"])
    if algo is not None:
        plain = str(algo).lower().replace("-", "").replace("_", "")
        if plain not in _SPELLINGS:
            raise unknown("algorithm", algo, _FORMS)
        keys |= book.get(_SPELLINGS[plain], {}) | {"algo": _SPELLINGS[plain]}
    keys["action"] = action or keys["action"]
    keys |= book.get(keys["action"], {}) | book.get(f"{keys['algo']} {keys['action']}", {})
    keys |= book.get(f"{env_id} {keys['action']}", {}) if keys["algo"] == "ppo" else {}
    if keys["warm_start"] == GRADIENT and keys["action"] != "power":
        keys["warm_start"] = ""
    keys |= book[GRADIENT] if changes.get("warm_start", keys["warm_start"]) == GRADIENT else {}
    return Recipe(**keys | dict(changes))
