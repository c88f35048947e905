"""The named blocks that make up a flat observation."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from gymnasium import spaces

from noma_gym.base.arrays import Record
from noma_gym.base.numerics import FEATURE_LIMIT

Scope = Literal["link", "user", "subcarrier", "cell", "path", "pair"]


class Feature(NamedTuple):
    """One quantity, given for every link, user or subcarrier, or once for the cell.

    With several stations, a `pair` is a station and a user, and a `path` a pair on a subcarrier.
    """

    name: str
    scope: Scope
    low: float = 0.0
    high: float = 1.0


def signed(name: str, scope: Scope) -> Feature:
    """Return a feature that kernels clip with `clip_feature`."""
    return Feature(name, scope, -FEATURE_LIMIT, FEATURE_LIMIT)


@dataclass(frozen=True)
class Layout:
    """The features of an observation, end to end in this order."""

    features: tuple[Feature, ...]
    num_users: int
    num_subcarriers: int
    num_stations: int = 1

    def shape(self, scope: Scope) -> tuple[int, ...]:
        """The shape of one feature."""
        users, subcarriers = self.num_users, self.num_subcarriers
        return {
            "link": (users, subcarriers),
            "user": (users,),
            "subcarrier": (subcarriers,),
            "cell": (),
            "path": (self.num_stations, users, subcarriers),
            "pair": (self.num_stations, users),
        }[scope]

    @cached_property
    def sizes(self) -> list[int]:
        """How many numbers each feature takes."""
        return [math.prod(self.shape(feature.scope)) for feature in self.features]

    def space(self) -> spaces.Box:
        """The observation space."""
        limits = np.array([(feature.low, feature.high) for feature in self.features], np.float32)
        low, high = np.repeat(limits, self.sizes, axis=0).T
        return spaces.Box(low, high, dtype=np.float32)

    def split(self, observation: Any) -> dict[str, Any]:
        """Return each feature by name, as a view of an array or tensor with any leading axes."""
        blocks = {}
        start = 0
        for feature, size in zip(self.features, self.sizes, strict=True):
            shape = (*observation.shape[:-1], *self.shape(feature.scope))
            blocks[feature.name] = observation[..., start : start + size].reshape(shape)
            start += size
        return blocks

    def locate(self, kind: Callable[..., Record]) -> Record:
        """Return a named tuple of slices, by which a kernel finds the features that it names."""
        return kind(*map(self.span, kind._fields))  # type: ignore[attr-defined]

    def span(self, name: str) -> slice:
        """Return where a feature lies, if anywhere, or the whole series `name_0`, `name_1`, …"""
        found = [
            index
            for index, feature in enumerate(self.features)
            if re.fullmatch(rf"{name}(_\d+)?", feature.name)
        ]
        if not found:
            return slice(0, 0)
        return slice(sum(self.sizes[: found[0]]), sum(self.sizes[: found[-1] + 1]))
