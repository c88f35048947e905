"""Carrying objects through any library's way of copying them.

Kernels change shared arrays in place. joblib, Dask and Ray part such arrays or hand them back
read-only, so objects that hold them travel as one string of bytes.
"""

import io
import pickle
from collections.abc import Sequence
from typing import Any

import cloudpickle


def sealed(content: Any, outside: Sequence[Any] = ()) -> bytes:
    """Return `content` as bytes, in which the objects in `outside` are only numbered."""
    numbers, file = {id(each): index for index, each in enumerate(outside)}, io.BytesIO()

    class Sealer(cloudpickle.Pickler):
        def persistent_id(self, thing: Any) -> int | None:
            return numbers.get(id(thing))

    Sealer(file).dump(content)
    return file.getvalue()


def unsealed(data: bytes, outside: Sequence[Any] = ()) -> Any:
    """Undo `sealed`, given the copies of what was left outside."""

    class Opener(pickle.Unpickler):
        def persistent_load(self, number: Any) -> Any:
            return outside[number]

    return Opener(io.BytesIO(data)).load()
