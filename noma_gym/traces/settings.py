"""The settings that name a trace. Importing them loads no reader."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from noma_gym.base.errors import InputError
from noma_gym.base.validation import (
    Checked,
    Numbers,
    Real,
    Text,
    Whole,
    numbers,
)
from noma_gym.traces.held import HeldArray, path_or_array

_PARTS = {"all": (0.0, 1.0), "train": (0.0, 0.8), "test": (0.8, 1.0)}

Part = Annotated[
    Numbers, Field(description="all, train (the first 80%), test, or [start, stop] as shares")
]
Source = Annotated[
    str | HeldArray | None,
    BeforeValidator(lambda value, info: path_or_array(info.field_name, value)),
]
TraceUnit = Literal["snr_db", "snr", "gain_db", "gain", "amplitude"]
ColumnName = Annotated[str, Field(min_length=1)] | Whole | None
UserColumn = Annotated[ColumnName, Field(description="The column of users, by name or from 1")]
TimeColumn = Annotated[ColumnName, Field(description="The column of times, by name or from 1")]
TimeUnit = Annotated[
    Literal["ns", "us", "ms", "s", "min", "h", "day"] | None,
    Field(description="The unit of a time that is a number: ns, us, ms, s, min, h or day"),
]


def part_range(name: str, part: Any) -> tuple[float, float]:
    """Return the shares of a series at which a part starts and stops."""
    if isinstance(part, str) and part in _PARTS:
        return _PARTS[part]
    ends = None if isinstance(part, str) else numbers(name, part)
    if ends is None or ends.shape != (2,) or not ends[0] < ends[1] <= 1:
        raise InputError(
            f"{name} should be all, train, test or [start, stop] between 0 and 1, not {part!r}"
        )
    return float(ends[0]), float(ends[1])


class TraceSettings(Checked):
    """Which file holds measured channels, and how to read it."""

    trace: Source = Field(None, description="Drive logs, a table or an array of measured channels")
    trace_array: Text = Field(None, description="Which array of a .npz or .mat file")
    trace_axes: Text = Field(None, description="The array's axes, as in time,user,subcarrier")
    trace_unit: TraceUnit | None = Field(
        None, description="snr_db, snr, gain_db, gain or amplitude"
    )
    trace_column: Text = Field(None, description="Which column holds the values")
    trace_mean_snr_db: Annotated[Real, Field(ge=-60, le=110)] | None = Field(
        None, description="Scale the trace to this mean SNR"
    )
    trace_part: Part = "all"

    @model_validator(mode="after")
    def _check_trace(self) -> Self:
        part_range("trace_part", self.trace_part)
        if self.trace is None:
            self.refuse_changed(TraceSettings.model_fields, "without trace")
        return self


class HarvestSettings(Checked):
    """Which file holds measured irradiance, and how to read it."""

    harvest_trace: Source = Field(
        None, description="A table or an array of irradiance in W/m², in place of the model"
    )
    harvest_column: Annotated[
        str | Whole | None, Field(description="Its column, by name or from 1")
    ] = None
    harvest_part: Part = "all"

    @model_validator(mode="after")
    def _check_harvest_trace(self) -> Self:
        part_range("harvest_part", self.harvest_part)
        if self.harvest_trace is None:
            self.refuse_changed(HarvestSettings.model_fields, "without harvest_trace")
        return self


class PacketSettings(Checked):
    """How to read a packet log. Each is found from the file unless it is given."""

    traffic_column: Annotated[ColumnName, Field(description="The column of packet sizes")] = None
    traffic_unit: Annotated[Literal["bytes", "bits"] | None, Field(description="bytes or bits")] = (
        None
    )
    traffic_user_column: UserColumn = None
    traffic_time_column: TimeColumn = None
    traffic_time_unit: TimeUnit = None
