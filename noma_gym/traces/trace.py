"""Measured channels in one form, whatever file they came from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noma_gym.base.arrays import Ints
from noma_gym.base.errors import InputError, check_size, warn
from noma_gym.base.validation import MAX_SUBCARRIERS, MAX_USERS
from noma_gym.traces.held import MAX_VALUES
from noma_gym.traces.settings import part_range

UNIT_NAMES = {
    "snrdb": "snr_db",
    "sinrdb": "snr_db",
    "gaindb": "gain_db",
    "gainsdb": "gain_db",
    "gain": "gain",
    "gains": "gain",
    "amplitude": "amplitude",
}
"""The unit that a column's or an array's name implies, by its `column_key`."""
_VALUES_AT_ONCE = 250_000
_LARGEST = 1e30


@dataclass(frozen=True, eq=False)
class Trace:
    """Linear gains or SNRs over time.

    Attributes:
        samples: The recordings end to end, × subcarriers, or × 1 for a mean over the band.
        lengths: Each recording's number of samples.
        unit: What the file held.
        num_users: None if there is one recording that every user plays from a moment of its own.
        num_subcarriers: None if only a mean is given.
        aligned: Whether the recordings were made at the same time.
        each_second: Whether a sample is known to be a second.
        gaps: How many missing values were filled in.
        sources: Which column was taken for what.
    """

    samples: NDArray[np.float32]
    lengths: Ints
    unit: str
    num_users: int | None
    num_subcarriers: int | None
    aligned: bool
    each_second: bool
    gaps: int
    sources: dict[str, str] = field(default_factory=dict)

    @property
    def is_snr(self) -> bool:
        """Whether the samples are SNRs at an equal power split, and not gains."""
        return self.unit.startswith("snr")

    @cached_property
    def mean(self) -> float:
        """The mean of all samples."""
        return float(self.samples.mean(dtype=np.float64))

    def spans_of(self, part: Any, num_users: int) -> Ints:
        """Return where each user's samples start, and how many there are, for a `trace_part`."""
        first, stop = (
            np.floor(share * self.lengths + 1e-9).astype(np.int64)
            for share in part_range("trace_part", part)
        )
        if (stop <= first).any():
            raise InputError(f"trace_part={part!r} leaves nothing of {self.lengths.min()} samples")
        spans = np.stack([np.cumsum(self.lengths) - self.lengths + first, stop - first], axis=1)
        return spans[np.arange(num_users) % len(spans)]


def _to_power(values: np.ndarray, unit: str) -> np.ndarray:
    if values.dtype.names:  # How MATLAB 7.3 stores complex numbers.
        values = values["real"] + 1j * values["imag"]
    if values.dtype.kind == "c":
        return np.abs(values).astype(np.float64) ** 2
    values = values.astype(np.float64)
    if unit.endswith("_db"):
        return 10.0 ** (values / 10.0)
    return values**2 if unit == "amplitude" else values


def _fill_gaps(path: object, samples: NDArray[np.float32]) -> None:
    """Interpolate users × time × subcarriers over time, in dB."""
    sparse = []
    for user, recording in enumerate(samples):
        for n in np.flatnonzero(np.isnan(recording).any(axis=0)):
            missing = np.isnan(recording[:, n])
            if missing.all():
                raise InputError(
                    f"{path} has no value at all for user {user} on subcarrier {n} (from 0)"
                )
            if 2 * missing.sum() > len(missing):
                sparse.append(f"user {user} on subcarrier {n}")
            levels = np.log(np.maximum(recording[~missing, n], 1e-37), dtype=np.float64)
            recording[missing, n] = np.exp(
                np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), levels)
            )
    if sparse:
        more = f" and {len(sparse) - 1} more links" * (len(sparse) > 1)
        warn(
            f"{path}: most values of {sparse[0]} (from 0){more} are missing, and were interpolated"
        )


def check_shape(path: object, shape: tuple[int, ...]) -> None:
    """Refuse time × users × subcarriers past the limits."""
    if 0 in shape:
        raise InputError(f"{path} holds no values")
    order = "; its axes may be in another order"
    check_size(f"the number of users in {path}{order}: it", shape[1], MAX_USERS)
    check_size(f"the number of subcarriers in {path}{order}: it", shape[2], MAX_SUBCARRIERS)
    check_size(
        f"time × users × subcarriers in {path}", float(np.prod(shape, dtype=float)), MAX_VALUES
    )


def from_grid(
    path: object, values: np.ndarray, unit: str, *, has_users: bool, has_subcarriers: bool
) -> Trace:
    """Return the trace in time × users × subcarriers values, where NaN is missing.

    Two more axes may follow: antennas, whose powers are averaged, and I and Q.
    """
    check_shape(path, values.shape)
    values = values[(..., *[None] * (5 - values.ndim))]
    steps, users, subcarriers = values.shape[:3]
    samples, gaps = np.empty((users, steps, subcarriers), dtype=np.float32), 0
    stride = max(_VALUES_AT_ONCE // values[0].size, 1)
    for start in range(0, steps, stride):
        with np.errstate(all="ignore"):
            power = _to_power(values[start : start + stride], unit)
        if (wrong := (power < 0) | (power > _LARGEST)).any():
            time, user, n, *rest = np.argwhere(wrong)[0]
            raise InputError(
                f"{path}: {values[start + time, user, n, *rest]} cannot be in {unit} "
                f"(time {start + time}, user {user}, subcarrier {n}, counting from 0); "
                "correct it, or set trace_unit"
            )
        power = power.sum(axis=4).mean(axis=3)
        gaps += int(np.isnan(power).sum())
        samples[:, start : start + stride] = power.transpose(1, 0, 2)
    if 2 * gaps > samples.size:
        raise InputError(
            f"{path} lacks {gaps:,} of its {samples.size:,} values; they need common times"
        )
    if gaps:
        _fill_gaps(path, samples)
    if not samples.any():
        raise InputError(f"{path} holds only zero gains")
    return Trace(
        samples=samples.reshape(-1, subcarriers),
        lengths=np.full(users, steps),
        unit=unit,
        num_users=users if has_users else None,
        num_subcarriers=subcarriers if has_subcarriers else None,
        aligned=has_users,
        each_second=False,
        gaps=gaps,
    )


def side_by_side(path: object, traces: list[Trace]) -> Trace:
    """Return the trace whose users are those of several, each with times of its own."""
    first = traces[0]
    for other in traces:
        if (other.is_snr, other.num_subcarriers) != (first.is_snr, first.num_subcarriers):
            raise InputError(
                f"{path} holds {first.unit} on {first.num_subcarriers or 1} subcarriers, and "
                f"{other.unit} on {other.num_subcarriers or 1}; all users need the same"
            )
    lengths = np.concatenate([each.lengths for each in traces])
    check_size(f"the number of users in {path}", len(lengths), MAX_USERS)
    check_size(
        f"the number of values in {path}", sum(each.samples.size for each in traces), MAX_VALUES
    )
    return Trace(
        samples=np.concatenate([each.samples for each in traces]),
        lengths=lengths,
        unit=first.unit,
        num_users=len(lengths),
        num_subcarriers=first.num_subcarriers,
        aligned=False,
        each_second=False,
        gaps=sum(each.gaps for each in traces),
    )
