"""The settings that the NOMA environments share. The defaults are the paper's Table I."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from noma_gym.base.errors import check_size
from noma_gym.base.plugins import own_or
from noma_gym.base.settings import FormName, PowerSettings
from noma_gym.base.validation import MAX_LINKS, Count, Numbers, Subcarriers, Users
from noma_gym.envs.noma.problem import subcarrier_caps
from noma_gym.radio.settings import BandSettings, Residual, Watts

PowerRule = Annotated[
    Any,
    own_or("optimal", "ftpc", "equal"),
    Field(description="optimal, ftpc, equal, or a function of the problem and the assignment"),
]


class NomaSettings(PowerSettings, BandSettings):
    """One cell with a power budget."""

    action: Literal[FormName, "power", "weights"] = Field(
        "assignment", description="The action form"
    )  # type: ignore[assignment]
    num_users: Users = Field(10, description="The users, K")
    num_subcarriers: Subcarriers = Field(10, description="The subcarriers, N")
    max_users_per_subcarrier: Count = Field(2, description="The quota M; 1 is orthogonal access")
    max_power_w: Watts = Field(1.0, description="The cell's power budget")
    max_subcarrier_power_w: Numbers = Field(
        None, description="A cap for all subcarriers, or a list with one for each"
    )
    power: PowerRule = "optimal"
    sic_residual: Residual = 0.0

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        check_size("num_users × num_subcarriers", self.num_users * self.num_subcarriers, MAX_LINKS)
        subcarrier_caps(self.max_subcarrier_power_w, self.max_power_w, self.num_subcarriers)
        return self
