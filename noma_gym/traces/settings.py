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
HarvestUnit = Literal["W/m2", "kW/m2", "Wh/m2", "kWh/m2", "J/m2", "kJ/m2", "MJ/m2", "J/cm2"]
SolarFormat = Literal[
    "table", "tmy3", "tmy2", "epw", "nsrdb", "solaranywhere", "pvgis-tmy", "pvgis-hourly",
    "pvgis-tmy-json", "pvgis-hourly-json", "cams", "srml", "bsrn", "solrad", "crn",
]  # fmt: skip


def _with_commas(value: Any) -> Any:
    """Let a list stand for its entries with commas between them."""
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else value


Line = Annotated[Whole, Field(ge=0, le=10**9)]
Columns = Annotated[
    Annotated[str, Field(min_length=1)] | Line | None, BeforeValidator(_with_commas)
]
UserColumn = Annotated[Columns, Field(description="The column of users, or 0 for none")]
TimeColumn = Annotated[Columns, Field(description="The columns of the time, or 0 for none")]
TimeUnit = Annotated[
    Literal["ns", "us", "ms", "s", "min", "h", "day"] | None,
    Field(description="The unit of a time that is a number: ns, us, ms, s, min, h or day"),
]
TimeFormat = Annotated[
    Annotated[str, Field(pattern="%|^(day|month|year)-first$")] | None,
    Field(description="day-first, month-first, year-first, or a pattern such as %d.%m.%Y %H:%M"),
]
HeaderLine = Annotated[Line | None, Field(description="The line of the names, or 0 for none")]
LastLine = Annotated[Line | None, Field(description="The line of the table's last row")]
Names = Annotated[Text, BeforeValidator(_with_commas), Field(description="Names for all columns")]
Separator = Annotated[
    Literal["comma", "semicolon", "tab", "bar", "space"] | None,
    Field(description="comma, semicolon, tab, bar or space"),
]
Decimal = Annotated[Literal["point", "comma"] | None, Field(description="point or comma")]
Missing = Annotated[Real | None, Field(description="A number that marks a missing value")]
Sheet = Annotated[Columns, Field(description="A workbook's sheet, by name or from 1")]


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
    trace_column: Annotated[Columns, Field(description="Which column holds the values")] = None
    trace_mean_snr_db: Annotated[Real, Field(ge=-60, le=110)] | None = Field(
        None, description="Scale the trace to this mean SNR"
    )
    trace_part: Part = "all"
    trace_kind: Annotated[
        Literal["log", "table"] | None,
        Field(description="log: a sample is a second; table: each distinct time is one"),
    ] = None
    trace_files: Annotated[Text, Field(description="Which files of a folder, as in ue*.csv")] = None
    trace_user_column: UserColumn = None
    trace_subcarrier_column: Annotated[
        Columns, Field(description="The column of subcarriers, or 0 for none")
    ] = None
    trace_time_column: TimeColumn = None
    trace_time_unit: TimeUnit = None
    trace_time_format: TimeFormat = None
    trace_header_line: HeaderLine = None
    trace_last_line: LastLine = None
    trace_names: Names = None
    trace_separator: Separator = None
    trace_decimal: Decimal = None
    trace_missing: Missing = None
    trace_sheet: Sheet = None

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
    harvest_unit: Annotated[
        HarvestUnit | None, Field(description="W/m2, kW/m2, or the energy of a step, such as Wh/m2")
    ] = None
    harvest_format: Annotated[
        SolarFormat | None, Field(description="A standard format such as epw, or table for none")
    ] = None
    harvest_time_column: TimeColumn = None
    harvest_time_unit: TimeUnit = None
    harvest_time_format: TimeFormat = None
    harvest_header_line: HeaderLine = None
    harvest_last_line: LastLine = None
    harvest_names: Names = None
    harvest_separator: Separator = None
    harvest_decimal: Decimal = None
    harvest_missing: Missing = None
    harvest_sheet: Sheet = None

    @model_validator(mode="after")
    def _check_harvest_trace(self) -> Self:
        part_range("harvest_part", self.harvest_part)
        if self.harvest_trace is None:
            self.refuse_changed(HarvestSettings.model_fields, "without harvest_trace")
        return self


class PacketSettings(Checked):
    """How to read a packet log. Each is found from the file unless it is given."""

    traffic_column: Annotated[Columns, Field(description="The column of packet sizes")] = None
    traffic_unit: Annotated[Literal["bytes", "bits"] | None, Field(description="bytes or bits")] = (
        None
    )
    traffic_user_column: UserColumn = None
    traffic_time_column: TimeColumn = None
    traffic_time_unit: TimeUnit = None
    traffic_time_format: TimeFormat = None
    traffic_header_line: HeaderLine = None
    traffic_last_line: LastLine = None
    traffic_names: Names = None
    traffic_separator: Separator = None
    traffic_decimal: Decimal = None
    traffic_missing: Missing = None
    traffic_sheet: Sheet = None
