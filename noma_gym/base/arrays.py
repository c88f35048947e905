"""Names for the array types in signatures, and named tuples of buffers."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Observations = NDArray[np.float32]

Record = TypeVar("Record")


def buffers(kind: Callable[..., Record], shape: Any, /, **others: Any) -> Record:
    """Return a named tuple whose fields are zeros of one shape, but for those in `others`."""
    fields: tuple[str, ...] = kind._fields  # type: ignore[attr-defined]
    return kind(**{name: np.zeros(shape) for name in fields if name not in others}, **others)
