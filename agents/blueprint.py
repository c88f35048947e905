"""What a network is made of, as a checkpoint records it."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from noma_gym.base.errors import InputError
from noma_gym.base.validation import Checked, Count
from noma_gym.loop.layout import Scope

from .encoder import CONTESTS
from .shape import Shape

BY_USER = ("shares", "weights")
"""The action forms that hold a number for each user."""
WITH_SCHEMES = ("assignment", "schemes")
"""The action forms in which the network can choose coding schemes."""


class Blueprint(Checked):
    """All that is needed to build a network again."""

    action: Literal[
        "assignment", "scores", "sequential", "shares", "power", "weights", "schemes", "local"
    ]
    features: dict[str, Scope]
    width: Annotated[Count, Field(le=1024, multiple_of=CONTESTS)]
    layers: Annotated[Count, Field(le=32)]
    schemes: bool = False
    """Whether it chooses coding schemes."""
    horizons: list[Count] = Field(default_factory=list, max_length=16)
    """How many reports ahead it forecasts."""
    covers: bool = False
    """Whether it keeps a place for every user who has a rate target."""
    starts: Annotated[Count, Field(le=1024)] = 1
    """From how many starts it runs, where cells interfere."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Stable-Baselines3 pickles a policy's blueprint, and an older one lacks later fields."""
        super().__setstate__(state | {"__dict__": Blueprint(**state["__dict__"]).__dict__})

    @property
    def picks_one_subband(self) -> bool:
        """Whether it sets the power of a link of MultiCell-v0, which has one subband."""
        return self.action == "local" or (
            self.action == "power" and "path" in self.features.values()
        )


def blueprint_for(
    shape: Shape, width: int = 32, layers: int = 2, ignore: Sequence[str] = (), **extras: Any
) -> Blueprint:
    """Return a network that reads an environment's features, but for those in `ignore`.

    `extras` are `horizons`, `covers` and `starts`. Each counts only where it has a meaning.
    """
    features = {each.name: each.scope for each in shape.layout.features if each.name not in ignore}
    if shape.action not in BY_USER and not {"link", "subcarrier"} & set(features.values()):
        return blueprint_for(shape, width, layers, **extras)
    if shape.num_schemes and shape.action not in WITH_SCHEMES:
        raise InputError(
            f"the shared network chooses coding schemes with action={' or '.join(WITH_SCHEMES)}; "
            f"with action={shape.action}, set choose_schemes=False"
        )
    if shape.action == "local" and shape.layout.num_users > 1:
        raise InputError("with action=local the shared network needs an agent for each link")
    has_meaning = {
        "horizons": {"report_0", "report_1"} <= features.keys(),
        "covers": shape.action == "assignment" and features.get("target") == "user",
        "starts": shape.action == "power" and "path" in features.values(),
    }
    keys = {name: value for name, value in extras.items() if has_meaning[name]}
    keys |= {"width": width, "layers": layers, "schemes": shape.num_schemes > 0}
    return Blueprint(action=shape.action, features=features, **keys)  # type: ignore[arg-type]
