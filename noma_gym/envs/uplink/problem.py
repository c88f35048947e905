"""The uplink's weighted sum-rate problem."""

from typing import Any, ClassVar, Self

from pydantic import model_validator

from noma_gym.base.errors import check_size
from noma_gym.base.validation import spread
from noma_gym.envs.noma.problem import SharedBand
from noma_gym.envs.noma.stacks import MAX_COUPLED_USERS


class UplinkProblem(SharedBand):
    """Maximise the weighted sum of rates in bit/s, decoded in the best order.

    Attributes:
        max_user_power_w: Each user's budget.
    """

    kind: ClassVar[str] = "uplink"

    max_user_power_w: Any

    @model_validator(mode="after")
    def _check_budgets(self) -> Self:
        users = len(self.gains)
        check_size("the number of users in the uplink", users, MAX_COUPLED_USERS)
        self.__dict__["max_user_power_w"] = spread(
            "max_user_power_w", self.max_user_power_w, positive=True, users=users
        )
        return self
