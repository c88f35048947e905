"""The settings of the NOMA environments. The defaults are the paper's Table I."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from noma_gym.base.errors import InputError, check_size
from noma_gym.base.settings import EpisodeLength
from noma_gym.base.validation import MAX_LINKS, Count, Numbers, Positive, Real, Subcarriers, Users
from noma_gym.envs.noma.problem import subcarrier_caps
from noma_gym.radio.settings import BandSettings, Delay, Fading, Residual, Speed, Watts


class NomaSettings(BandSettings):
    """What the environments share."""

    num_users: Users = Field(10, description="K")
    num_subcarriers: Subcarriers = Field(10, description="N")
    max_users_per_subcarrier: Count = Field(2, description="M; 1 is orthogonal access")
    max_power_w: Watts = Field(1.0, description="The cell's power budget")
    max_subcarrier_power_w: Numbers = Field(
        None, description="A cap for all subcarriers, or a list with one for each"
    )
    power: Literal["optimal", "ftpc", "equal"] = Field(
        "optimal", description="How the step allocates power: optimal, ftpc or equal"
    )
    sic_residual: Residual = 0.0

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        check_size("num_users × num_subcarriers", self.num_users * self.num_subcarriers, MAX_LINKS)
        subcarrier_caps(self.max_subcarrier_power_w, self.max_power_w, self.num_subcarriers)
        return self


class WsrSettings(NomaSettings):
    """The settings of NomaWsr-v0."""

    reward: Literal["rate", "share"] = Field(
        "rate", description="The weighted sum-rate over `reference_bps` (rate) or the bound (share)"
    )

    @model_validator(mode="after")
    def _check_reward(self) -> Self:
        if self.reward == "share" and not self.bound:
            raise InputError("reward='share' needs bound=True")
        return self


class FairSettings(NomaSettings):
    """The settings of NomaFair-v0."""

    static_by_default: ClassVar[bool] = True

    initial_average_bps: Positive | None = Field(
        None, description="Where the scheduler's averages start; None is each user's equal share"
    )
    rate_floor_bps: Positive = Field(1e3, description="The least rate that the index counts")


class QueueSettings(NomaSettings):
    """The settings of NomaQueues-v0."""

    real_time: ClassVar[bool] = True

    episode_length: Annotated[EpisodeLength, Field(le=10**6)] = 100
    fading: Fading = "TDL-C"
    speed_kmh: Speed = [3.0, 30.0]  # noqa: RUF012 (pydantic copies it)
    csi_delay: Delay = 4
    traffic: Literal["bursty", "full"] = Field(
        "bursty", description="bursty, or full for queues that never empty"
    )
    offered_bps: Annotated[Real, Field(ge=0, le=1e12)] = Field(
        6e6, description="Each user's mean traffic"
    )
    packet_bits: Annotated[Real, Field(ge=1, le=1e12)] = Field(12_000.0, description="One packet")
    burst_slots: Annotated[Real, Field(ge=1, le=1e6)] = Field(
        10.0, description="The mean length of a burst"
    )
    activity: Annotated[Real, Field(ge=1e-3, le=1)] = Field(
        0.3, description="The share of time that a user is in a burst"
    )
    deadline_slots: Annotated[Count, Field(le=1_000)] = Field(
        10, description="How many slots a packet may wait"
    )
    rate_backoff_db: Annotated[Real, Field(ge=0, le=60)] = Field(
        6.0, description="How far below the known gain the step sets each rate"
    )
    reward: Literal["delivered", "kept"] = Field(
        "delivered", description="Bits delivered, or bits offered less bits expired (kept)"
    )

    @property
    def packets_per_burst_slot(self) -> float:
        """The mean number of packets in a slot of a burst."""
        return self.offered_bps * self.slot_s / self.packet_bits / self.activity

    @model_validator(mode="after")
    def _check_traffic(self) -> Self:
        check_size("the packets per slot of a burst", self.packets_per_burst_slot, 10_000)
        if self.episode_length < self.deadline_slots:
            raise InputError(
                f"episode_length ({self.episode_length}) should be at least "
                f"deadline_slots ({self.deadline_slots})"
            )
        return self
