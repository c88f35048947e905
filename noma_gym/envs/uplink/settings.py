"""The settings of NomaUplink-v0."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from noma_gym.base.errors import InputError, check_size
from noma_gym.base.plugins import own_or
from noma_gym.base.settings import OWN_REWARD, FormName, PowerSettings
from noma_gym.base.validation import MAX_LINKS, Count, Numbers, Subcarriers
from noma_gym.envs.noma.stacks import MAX_COUPLED_USERS
from noma_gym.envs.weighting import UserWeights
from noma_gym.radio.settings import BandSettings, Residual
from noma_gym.radio.traffic_settings import TrafficSettings


class UplinkSettings(PowerSettings, BandSettings, TrafficSettings):
    """One cell whose users have budgets of their own."""

    action: Literal[FormName, "power", "weights"] = Field(
        "assignment", description="The action form"
    )  # type: ignore[assignment]
    num_users: Annotated[Count, Field(le=MAX_COUPLED_USERS)] = Field(10, description="The users, K")
    num_subcarriers: Subcarriers = Field(10, description="The subcarriers, N")
    max_users_per_subcarrier: Count = Field(2, description="The quota M; 1 is orthogonal access")
    max_user_power_w: Numbers = Field(0.2, description="One budget for all users, or one for each")
    weights: UserWeights = "random"
    decoding_order: Annotated[Any, own_or("best", "gain")] = Field(
        "best", description="best (the lightest weight first), gain, or a function of the problem"
    )
    sic_residual: Residual = 0.0
    reward: Annotated[Any, own_or("rate", "share")] = Field(
        "rate",
        description=f"The weighted sum-rate over `reference_bps` (rate), share, or {OWN_REWARD}",
    )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        check_size("num_users × num_subcarriers", self.num_users * self.num_subcarriers, MAX_LINKS)
        self.refuse_share_without_bound()
        if self.has_queues:
            self.refuse_changed(["weights"], "with queues, whose urgency sets the weights")
        if self.has_queues and self.reward == "share":
            raise InputError("reward='share' needs traffic='full'")
        return self
