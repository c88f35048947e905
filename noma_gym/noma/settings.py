"""The settings of the NOMA environments. The defaults are the paper's Table I."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from noma_gym.envs.dynamics import Settings
from noma_gym.errors import InputError, check_size
from noma_gym.noma.problem import subcarrier_caps
from noma_gym.validation import MAX_LINKS, Count, Plain, Positive, Real, Subcarriers, Users

Metres = Annotated[Real, Field(ge=1, le=100_000)]
Watts = Annotated[Real, Field(ge=1e-9, le=1e6)]
_GEOMETRY = ("cell_radius_m", "min_distance_m", "shadowing_db")


class NomaSettings(Settings):
    """What both environments share."""

    num_users: Users = Field(10, description="K; with a trace, the number of logs unless given")
    num_subcarriers: Subcarriers = Field(10, description="N")
    max_users_per_subcarrier: Count = Field(2, description="M; 1 is orthogonal access")
    max_power_w: Watts = Field(1.0, description="The cell's power budget")
    max_subcarrier_power_w: Annotated[Any, Plain] = Field(
        None, description="A cap for all subcarriers, or a list with one for each"
    )
    power: Literal["optimal", "ftpc", "equal"] = Field(
        "optimal", description="How the step allocates power"
    )
    bandwidth_hz: Annotated[Real, Field(ge=1, le=1e12)] = Field(
        5e6, description="Of all subcarriers together"
    )
    noise_dbm_per_hz: Annotated[Real, Field(ge=-250, le=0)] = Field(
        -174.0, description="Noise density"
    )
    cell_radius_m: Metres = Field(250.0, description="Users are uniform over the cell's area")
    min_distance_m: Metres = Field(35.0, description="From the station to the nearest user")
    shadowing_db: Annotated[Real, Field(ge=0, le=30)] = Field(
        8.0, description="Standard deviation of each user's log-normal shadowing"
    )
    trace: Annotated[Annotated[str, Field(min_length=1)] | None, Plain] = Field(
        None, description="A folder of drive logs that replaces the geometry"
    )

    @field_validator("max_subcarrier_power_w")
    @classmethod
    def _no_flag(cls, caps: Any) -> Any:
        if isinstance(caps, bool):
            raise InputError(f"max_subcarrier_power_w should be a number, not {caps}")
        return caps

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        check_size("num_users × num_subcarriers", self.num_users * self.num_subcarriers, MAX_LINKS)
        subcarrier_caps(self.max_subcarrier_power_w, self.max_power_w, self.num_subcarriers)
        if self.min_distance_m > self.cell_radius_m:
            raise InputError(
                f"min_distance_m ({self.min_distance_m:g}) should not exceed "
                f"cell_radius_m ({self.cell_radius_m:g})"
            )
        for name in _GEOMETRY if self.trace else ():
            if getattr(self, name) != NomaSettings.model_fields[name].default:
                raise InputError(f"{name} has no effect with a trace, which sets the mean SNR")
        return self


class WsrSettings(NomaSettings):
    """The settings of NomaWsr-v0."""

    reward: Literal["rate", "share"] = Field(
        "rate", description="The weighted sum-rate over `reference_bps`, or over the bound"
    )

    @model_validator(mode="after")
    def _check_reward(self) -> Self:
        if self.reward == "share" and not self.bound:
            raise InputError("reward='share' needs bound=True")
        return self


class FairSettings(NomaSettings):
    """The settings of NomaFair-v0."""

    initial_average_bps: Positive | None = Field(
        None, description="Where the scheduler's averages start; None is each user's equal share"
    )
    rate_floor_bps: Positive = Field(1e3, description="The least rate that the index counts")
