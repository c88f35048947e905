"""From an array with any axes to a trace."""

import math
import re

import numpy as np

from noma_gym.base.errors import InputError
from noma_gym.traces.names import column_key
from noma_gym.traces.settings import TraceSettings
from noma_gym.traces.trace import UNIT_NAMES, Trace, from_grid

AXES = ("time", "user", "subcarrier")
_ORDER = (*AXES, "antenna", "iq")
_ALIASES = {"rx": "antenna", "tx": "antenna", "ant": "antenna", "ue": "user"}


def _split_pairs(path: object, values: np.ndarray, axes: list[str]) -> np.ndarray:
    """Give I and Q an axis of their own, out of the axis that is named beside `iq`."""
    at = axes.index("iq")
    in_blocks = at == 0 or axes[at + 1 : at + 2] == ["subcarrier"]
    shared = at if in_blocks else at - 1
    shape = values.shape
    if shape[shared] % 2:
        raise InputError(f"{path} cannot hold pairs of I and Q in an axis of {shape[shared]}")
    halves = (2, shape[shared] // 2) if in_blocks else (shape[shared] // 2, 2)
    return values.reshape(*shape[:shared], *halves, *shape[shared + 1 :])


def _named(path: object, values: np.ndarray, given: str | None) -> tuple[np.ndarray, list[str]]:
    """Return the array with one axis for each name."""
    shape = values.shape
    if given is None and len(shape) in (1, 3):
        return values, list(AXES[: len(shape)])
    spelt = re.findall(r"[a-z]+", (given or "").lower().replace("i/q", "iq"))
    axes = [_ALIASES.get(word.removesuffix("s"), word.removesuffix("s")) for word in spelt]
    if axes and len(axes) < len(shape):  # MATLAB has no arrays of one axis.
        values = values.squeeze()
    if "iq" in axes and len(axes) == values.ndim + 1 > 1:
        values = _split_pairs(path, values, axes)
    if not axes or len(axes) != values.ndim or not set(axes) <= set(_ORDER) or axes.count("iq") > 1:
        example = ["time", "subcarrier", *["antenna"] * len(shape)][: max(len(shape), 1)]
        raise InputError(
            f"{path} has the shape {shape}; name each axis with trace_axes, out of "
            f"{', '.join(_ORDER)}, as in trace_axes={','.join(example)}"
            + f" (not {given!r})"
            * bool(given)
        )
    if "iq" in axes and values.shape[axes.index("iq")] != 2:
        raise InputError(f"{path} has the shape {shape}, but the axis iq should have 2 entries")
    return values, axes


def _refuse_negative(path: object, values: np.ndarray, axes: list[str]) -> None:
    if values.size and (lowest := np.fmin.reduce(values, axis=None)) < 0:
        own_axis = values.shape[-1] == 2 and values.ndim > 2
        paired = (
            ["time", "subcarrier"]
            if own_axis and tuple(axes) == AXES
            else axes[: -1 if own_axis else None]
        )
        raise InputError(
            f"{path} holds {lowest}, but no amplitude is negative; set trace_axes="
            f"{','.join(paired)},iq if I and Q take turns, or else correct trace_unit"
        )


def from_array(path: object, name: str, values: np.ndarray, options: TraceSettings) -> Trace:
    """Return the trace in an array, whose `name` may tell its unit."""
    values, axes = _named(path, values, options.trace_axes)
    unit = options.trace_unit or UNIT_NAMES.get(column_key(name))
    is_complex = values.dtype.kind == "c" or bool(values.dtype.names)
    if is_complex or "iq" in axes:
        if options.trace_unit not in (None, "amplitude", "gain"):
            raise InputError(f"{path} is complex, so its unit is amplitude and not {unit}")
        unit = "amplitude"
    elif unit == "amplitude":
        _refuse_negative(path, values, axes)
    if unit is None:
        raise InputError(
            f"{path} does not say what its numbers are; set trace_unit to snr_db, snr, gain_db, "
            "gain or amplitude, and trace_mean_snr_db if they have no absolute scale"
        )
    groups = [[n for n, axis in enumerate(axes) if axis == kind] for kind in _ORDER]
    shape = [math.prod(values.shape[n] for n in group) for group in groups]
    grid = values.transpose([n for group in groups for n in group]).reshape(shape)
    return from_grid(
        path, grid, unit, has_users="user" in axes, has_subcarriers="subcarrier" in axes
    )
