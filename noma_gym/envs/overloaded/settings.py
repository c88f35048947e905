"""The settings of the overloaded cell. The defaults are Section 5.1 of the paper."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from noma_gym.base.errors import check_size
from noma_gym.base.plugins import own_or
from noma_gym.base.settings import OWN_REWARD, EpisodeLength, FormName
from noma_gym.base.validation import MAX_LINKS, MAX_USERS, Flag, Real, Share, Subcarriers, Users
from noma_gym.radio.settings import GEOMETRY, CellSettings, Fading, Hertz, SlotLength, Watts

_OF_CHANNELS = ("csi_error", "csi_period", "cqi", "wideband_reports", "history", "rate_backoff_db")

SubcarrierCount = Annotated[
    Subcarriers, Field(description="The subcarriers; the paper has 72, 180 and 300")
]
MaxNoise = Annotated[
    Real, Field(ge=1e-20, le=1, description="Each subcarrier's noise is uniform up to this")
]
PathLoss = Annotated[Flag, Field(description="Whether users have a place in a macro cell")]
SwitchingCost = Annotated[
    Share, Field(description="The share of a period lost on a reassigned subcarrier")
]
Reward = Annotated[
    Any,
    own_or("share", "whms"),
    Field(description=f"WHMS over its bound (share), whms, or {OWN_REWARD}"),
]


class OverloadedSettings(CellSettings):
    """The settings of OverloadedOfdma-v0."""

    real_time: ClassVar[bool] = True
    plans_with_margin = True

    action: Literal[FormName, "shares"] = Field("assignment", description="The action form")  # type: ignore[assignment]
    episode_length: EpisodeLength = 100
    slot_s: SlotLength = 1.0
    fading: Fading = "none"
    delivery: Literal["capacity", "outage"] = Field("capacity", description="capacity or outage")
    num_subcarriers: SubcarrierCount = 72
    mean_users: Annotated[Real, Field(ge=0, le=10 * MAX_USERS)] = Field(
        6.0, description="The expected number of users"
    )
    max_users: Users | None = Field(
        None, description="Places for users; None is 4 standard deviations above the mean"
    )
    load: Annotated[Real, Field(ge=1e-3, le=1e3)] = Field(
        1.0, description="ρ: the expected demand over the capacity"
    )
    demand_sigma: Annotated[Real, Field(ge=0, le=5)] = Field(
        1.0, description="Standard deviation of a demand's logarithm"
    )
    subcarrier_bandwidth_hz: Hertz = Field(2.5e6, description="The width B of a subcarrier")
    power_per_subcarrier_w: Watts = Field(0.5, description="The budget over the subcarriers")
    max_noise_w: MaxNoise = 1e-10
    path_loss: PathLoss = False
    switching_cost: SwitchingCost = 0.0
    reward: Reward = "share"

    @property
    def num_places(self) -> int:
        """How many users the cell admits: never more than it has subcarriers."""
        likely = math.ceil(self.mean_users + 4.0 * math.sqrt(self.mean_users))
        return min(self.max_users or max(likely, 2), self.num_subcarriers, MAX_USERS)

    @property
    def mean_noise_w(self) -> float:
        """A subcarrier's noise is uniform around this."""
        return self.max_noise_w / 2.0

    @property
    def measured(self) -> bool:
        """Whether a trace or a user's function gives the channel, and with it the SNR."""
        return self.trace is not None or self.channel is not None

    @property
    def selective(self) -> bool:
        """Whether users have rates of their own."""
        return self.fading != "none" or self.path_loss or self.measured

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        check_size("max_users × num_subcarriers", self.num_places * self.num_subcarriers, MAX_LINKS)
        check_size("the arrivals per period", self.mean_users * self.slot_s / 2.5, 100_000)
        if not self.path_loss:
            self.refuse_changed([*GEOMETRY, "mean_snr_db"], "without path_loss=True")
        if not self.selective:
            knowledge = [*_OF_CHANNELS] + ["csi_delay"] * (self.csi_delay > 0)
            self.refuse_changed(knowledge, "without fading, path_loss, channel or trace")
        return self
