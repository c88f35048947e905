"""A training run's folder: its checkpoints, its record and its learning curve."""

import itertools
import json
import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field
from stable_baselines3.common.base_class import BaseAlgorithm

from noma_gym.base.charts import Chart, Series
from noma_gym.base.errors import InputError
from noma_gym.base.files import read_json, write_file, write_json
from noma_gym.base.validation import Checked, Seed
from noma_gym.base.version import versions

from .algorithms import restore, state_of
from .checkpoint import BEST, CHECKPOINT_FORMAT, LAST, read_checkpoint, write_checkpoint
from .recipe import Recipe

_STATE = "state:"


class Plan(Checked):
    """What a run was asked to do."""

    env: str
    settings: dict[str, Any]
    seed: Seed
    recipe: Recipe
    command: str
    wrappers: list[str] = Field(default_factory=list)
    observation_wrappers: list[str] = Field(default_factory=list)
    """The classes of those that change the observation."""
    base_env: str | None = None
    """The environment behind `env`, if that is a variant."""
    implied_settings: dict[str, Any] = Field(default_factory=dict)
    """Those that a variant or a trace has set."""
    not_stored: list[str] = Field(default_factory=list)
    """The settings that hold code or an array, which a record can only name."""


def _assignments(flag: str, values: Mapping[str, Any]) -> list[str]:
    texts = (each if isinstance(each, str) else json.dumps(each) for each in values.values())
    return [word for pair in zip(values, texts, strict=True) for word in (flag, "=".join(pair))]


def _task_words(settings: Mapping[str, Any], wrappers: Iterable[str]) -> list[str]:
    return _assignments("--set", settings) + [w for each in wrappers for w in ("--wrapper", each)]


def command_for(
    env_id: str,
    settings: Mapping[str, Any],
    wrappers: Iterable[str],
    options: Mapping[str, Any],
    changes: Mapping[str, Any],
) -> str:
    """Return the command line that makes a run again."""
    given = ((f"--{name}", str(value)) for name, value in options.items() if value is not None)
    words = ["noma-gym", "train", env_id, *itertools.chain(*given)]
    return shlex.join(words + _task_words(settings, wrappers) + _assignments("--recipe", changes))


def test_command(folder: Path, env_id: str) -> str:
    """Return the command line that evaluates a run under its settings, on data it has not seen."""
    record = read_json(folder / "run.json")
    settings = {
        name: "test" if name.endswith("_part") and value == "train" else value
        for name, value in record["settings"].items()
    }
    words = ["noma-gym", "evaluate", env_id, "--policy", str(folder)]
    return shlex.join(words + _task_words(settings, record.get("wrappers", ())))


class Run:
    """Keeps a run's progress on disk, so that it can go on after being killed."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self.folder, self.plan = folder, plan
        self.reference: dict[str, Any] = {}
        self.curve: list[dict[str, float]] = []
        self._state: dict[str, Any] = {}

    @classmethod
    def reopened(cls, folder: Path) -> "Run":
        """Return a run as of its last checkpoint."""
        tensors, record = read_checkpoint(folder / LAST)
        try:
            fields = Plan.model_fields.items()
            held = [name for name, field in fields if name in record or field.is_required()]
            run = cls(folder, Plan(**{name: record[name] for name in held}))
            run.reference, run.curve = record["reference"], record["curve"]
        except KeyError as error:
            raise InputError(
                f"the checkpoint {folder / LAST} is damaged: it lacks {error}"
            ) from None
        run._state = {k.removeprefix(_STATE): v for k, v in tensors.items() if k.startswith(_STATE)}
        return run

    @property
    def latest(self) -> dict[str, float]:
        """The steps and seconds spent so far."""
        return self.curve[-1] if self.curve else {"steps": 0, "seconds": 0.0}

    def load_into(self, model: BaseAlgorithm) -> None:
        """Put the last checkpoint's weights, moments and step count into a new model."""
        restore(model, self._state)
        model.num_timesteps = int(self.latest["steps"])

    def save(self, model: BaseAlgorithm, seconds: float, validation_return: float) -> None:
        """Write the last checkpoint, and first the best one if this is it."""
        network: Any = model.policy.network
        is_best = all(validation_return > point["return"] for point in self.curve)
        self.curve.append(
            {"steps": model.num_timesteps, "seconds": seconds, "return": validation_return}
        )
        record = self.plan.model_dump() | {
            "warm_start": self.plan.recipe.warm_start,
            "blueprint": network.blueprint.model_dump(),
            "versions": versions("torch", "stable-baselines3"),
            "reference": self.reference,
            "curve": self.curve,
        }
        weights = network.state_dict()
        state = {_STATE + name: tensor for name, tensor in state_of(model).items()}
        if is_best:
            write_checkpoint(self.folder / BEST, weights, record)
        write_checkpoint(self.folder / LAST, weights | state, record)
        write_json(self.folder / "run.json", {"format_version": CHECKPOINT_FORMAT} | record)

    def draw_curve(self) -> None:
        """Write `curve.png`: the validation return against the reference policy's."""
        recipe, reference = self.plan.recipe, self.reference
        curve = self.curve[1:] if len(self.curve) > 2 and not recipe.warm_start else self.curve
        steps, returns = ([point[key] for point in curve] for key in ("steps", "return"))
        label = recipe.algo + f", warm start by {recipe.warm_start}" * bool(recipe.warm_start)
        level = Series(reference["policy"], [0, steps[-1]], [reference["return"]] * 2, dashed=True)
        chart = Chart(
            self.plan.env,
            "Steps",
            "Return on validation seeds",
            [Series(label, steps, returns), level],
        )
        write_file(self.folder / "curve.png", chart.picture("png"))
