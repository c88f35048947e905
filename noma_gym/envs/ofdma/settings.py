"""The settings of MultiUserOfdma-v0. The papers give no numbers; the cell is that of NomaWsr-v0."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from noma_gym.base.errors import InputError, check_size
from noma_gym.base.plugins import own_or
from noma_gym.base.settings import OWN_REWARD, PowerSettings, Settings
from noma_gym.base.validation import MAX_LINKS, Numbers, Subcarriers, Users
from noma_gym.envs.ofdma.planted import LINKS_PER_USER, PLANTED_RATE, planted_caps
from noma_gym.envs.ofdma.problem import Objective, OfdmaProblem
from noma_gym.radio.settings import BandSettings, Watts

_POWER_LIMITS = ("max_user_power_w", "max_power_w", "max_link_power_w")


class OfdmaSettings(PowerSettings, BandSettings):
    """The settings of MultiUserOfdma-v0."""

    plans_with_margin = True

    num_users: Users = Field(4, description="The users, K")
    num_subcarriers: Subcarriers = Field(16, description="The subcarriers, N")
    objective: Objective = Field(
        "proportional_fair",
        description="sum_rate, proportional_fair, harmonic_mean, min_rate or min_power",
    )
    max_user_power_w: Numbers = Field(0.2, description="Each user's budget, or None")
    max_power_w: Watts | None = Field(None, description="One budget for the cell, in their place")
    max_link_power_w: Numbers = Field(None, description="A cap for all links, a list or a table")
    weights: Numbers = Field(None, description="For sum_rate: equal, or one for each user")
    min_rates: Numbers = Field(16.0, description="For min_power: each user's target in bit/s/Hz")
    bit_levels: Numbers = Field(None, description="For min_power: the bits that a link may carry")
    instances: Literal["channels", "matching", "partition"] = Field(
        "channels", description="channels, or planted hard instances: matching or partition"
    )
    reward: Annotated[Any, own_or("value", "share")] = Field(
        "value", description=f"The objective over `reference` (value), share, or {OWN_REWARD}"
    )

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        self.refuse_share_without_bound()
        if self.max_power_w is not None and self.max_user_power_w is not None:
            self.refuse_changed(["max_user_power_w"], "with max_power_w")
        if self.objective != "min_power":
            self.refuse_changed(["min_rates"], "unless the objective is min_power")
        if self.delivery != "capacity":
            self.refuse_changed(["bit_levels"], "unless delivery is capacity")
        if self.instances != "channels":
            self._check_planted()
        check_size("num_users × num_subcarriers", self.num_users * self.num_subcarriers, MAX_LINKS)
        return self

    def _check_planted(self) -> None:
        fixed = BandSettings.model_fields.keys() - Settings.model_fields.keys()
        self.refuse_changed(
            [*sorted(fixed), *_POWER_LIMITS, "min_rates", "weights"], "on planted instances"
        )
        needed = LINKS_PER_USER[self.instances] * self.num_users
        if "num_subcarriers" in self.model_fields_set and self.num_subcarriers != needed:
            raise InputError(
                f"{self.instances} instances of this size have num_subcarriers={needed}"
            )
        self.__dict__["num_subcarriers"] = needed

    def blank_problem(self) -> OfdmaProblem:
        """Return the problem that these settings pose, with zero gains."""
        keys: dict[str, Any] = {name: getattr(self, name) for name in _POWER_LIMITS}
        keys |= {"noise_w": self.noise_w(self.num_subcarriers), "min_rates": self.min_rates}
        if self.max_power_w is not None:
            keys["max_user_power_w"] = None
        if self.instances != "channels":
            caps = planted_caps(self.instances, self.num_users)
            keys = {"noise_w": 1.0, "max_link_power_w": caps, "min_rates": PLANTED_RATE}
        if self.objective != "min_power":
            del keys["min_rates"]
        gains = np.zeros((self.num_users, self.num_subcarriers))
        keys |= {
            "weights": None if self.weights == "equal" else self.weights,
            "bit_levels": self.bit_levels,
        }
        return OfdmaProblem(objective=self.objective, gains=gains, **keys)
