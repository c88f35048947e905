"""How each environment is trained: the contents of `recipes.toml`."""

import contextlib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from noma_gym.base.errors import InputError, check_size, unknown
from noma_gym.base.validation import Checked, Count, Flag, Positive, Real, Share, Whole
from noma_gym.loop.batch import simulator_type

Algorithm = Literal["ppo", "maskable-ppo", "sac", "dqn"]
_SPELLINGS = {"ppo": "ppo", "maskableppo": "maskable-ppo", "sac": "sac", "dqn": "dqn"}
_FORMS = {
    "ppo": ("assignment", "scores", "sequential", "shares"),
    "maskable-ppo": ("sequential", "assignment"),
    "sac": ("scores",),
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
    rollout: Count
    minibatch: Annotated[Count, Field(ge=2)]
    epochs: Count
    learning_rate: Positive
    gamma: Share
    gae_lambda: Share
    clip_range: Positive
    entropy: Annotated[Real, Field(ge=0)]
    value_weight: Annotated[Real, Field(ge=0)]
    reward_scale: Positive
    critic_steps: Annotated[Whole, Field(ge=0)]
    width: Count
    layers: Count
    ignore: list[str]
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

    def training_settings(self, env_id: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return the user's settings, and those of the recipe that agree with them."""
        settings = {**given, "action": self.action}
        for name, value in self.settings.items():
            with contextlib.suppress(InputError):
                simulator_type(env_id).settings_type(**{name: value} | settings)
                settings.setdefault(name, value)
        return settings


def recipe_for(
    env_id: str, algo: str | None, action: str | None, changes: Mapping[str, Any]
) -> Recipe:
    """Return the defaults, then the environment's keys, then the algorithm's, then `changes`."""
    book = tomllib.loads((Path(__file__).parent / "recipes.toml").read_text(encoding="utf-8"))
    keys = book["default"] | book[env_id]
    if algo is not None:
        plain = str(algo).lower().replace("-", "").replace("_", "")
        if plain not in _SPELLINGS:
            raise unknown("algorithm", algo, _FORMS)
        keys |= book.get(_SPELLINGS[plain], {}) | {"algo": _SPELLINGS[plain]}
    keys["action"] = action or keys["action"]
    if keys["action"] == "sequential":
        keys |= book["sequential"]
    return Recipe(**keys | dict(changes))
