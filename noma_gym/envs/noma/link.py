"""NomaLink-v0. `docs/link.md` describes it, and says where each default comes from."""

from types import MappingProxyType
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from noma_gym.base.arrays import Bools, Ints
from noma_gym.base.errors import InputError
from noma_gym.base.jit import Bound
from noma_gym.base.plugins import own_or
from noma_gym.base.problem import to_assignment
from noma_gym.base.settings import OWN_REWARD, EpisodeLength, FormName
from noma_gym.base.validation import Subcarriers, Users
from noma_gym.envs.noma.kernels import serve_all
from noma_gym.envs.noma.queued import QueuedCell, QueuedSettings
from noma_gym.envs.noma.settings import PowerRule
from noma_gym.envs.staged import GOODPUT
from noma_gym.loop import picking
from noma_gym.radio import settings as radio
from noma_gym.radio.traffic_settings import Deadline, Offered, Source


class LinkSettings(QueuedSettings):
    """The settings of NomaLink-v0."""

    action: Literal[FormName, "power", "weights", "schemes"] = Field(
        "assignment", description="The action form"
    )  # type: ignore[assignment]
    episode_length: EpisodeLength = 200
    num_users: Users = Field(6, description="The users in the cell")
    num_subcarriers: Subcarriers = Field(6, description="The subbands")
    bandwidth_hz: radio.Hertz = Field(17.28e6, description="The width of all subbands together")
    slot_s: radio.SlotLength = 0.5e-3
    carrier_hz: radio.Carrier = 4e9
    max_power_w: radio.Watts = Field(40.0, description="The station's power budget")
    noise_dbm_per_hz: radio.NoiseDensity = -139.0
    power: PowerRule = "ftpc"
    fading: radio.Fading = "TDL-C"
    speed_kmh: radio.Speed = [3.0, 30.0]  # noqa: RUF012 (pydantic copies it)
    csi_delay: radio.Delay = 4
    csi_period: radio.Period = 4
    csi_error: radio.ReportError = 0.01
    cqi: radio.Quantised = True
    history: radio.History = 4
    mcs_table: radio.McsTable = 2
    delivery: radio.Delivery = "nr"
    choose_schemes: radio.ChooseSchemes = True
    traffic: Source = "periodic"
    offered_bps: Offered = 8e6
    deadline_slots: Deadline = 30
    reward: Annotated[Any, own_or("goodput")] = Field(
        "goodput", description=f"The delivered bit/s/Hz (goodput), or {OWN_REWARD}"
    )

    @model_validator(mode="after")
    def _check_schemes(self) -> Self:
        if self.delivery == "capacity" and not self.has_queues:
            raise InputError("full traffic at capacity is NomaWsr-v0; give delivery or traffic")
        if self.action == "schemes" and not self.agent_sets_schemes:
            raise InputError("action='schemes' needs delivery='nr' and choose_schemes=True")
        return self


class NomaLink(QueuedCell[LinkSettings]):
    """A NOMA cell on 5G NR: video with deadlines, coarse reports, coding schemes and HARQ."""

    settings_type = LinkSettings
    rewards_are = MappingProxyType({"goodput": GOODPUT})
    painter = "noma_gym.envs.noma.render:draw_link"
    main_baselines = ("tuned", "olla", "m-lwdf", "earliest-deadline", "round-robin")
    usual_power = "power by FTPC"
    metrics = ()

    def __init__(self, settings: LinkSettings, num_envs: int) -> None:
        super().__init__(settings, num_envs)
        self._report = Bound(serve_all, self.rules, self.world, self.work, self.slot)

    def _serve(self, rows: Bools, picks: Ints) -> None:
        self._report(rows, picks)
        if not self.traffic:
            self.reward_goodput(rows)

    def in_turn(self, row: int | Bools) -> Ints:
        """Return the picks that deal the subbands to the waiting users in turn."""
        board = picking.new_board(self.present, self.num_subcarriers, self.quotas)
        picking.pick_in_turn(board, self.slots, np.ones(self.num_envs, dtype=bool))
        return board.picks[row]

    def _problem_keys(self, row: int | Bools) -> dict[str, Any]:
        keys = super()._problem_keys(row)
        if self.settings.action == "schemes":
            keys["assignment"] = to_assignment(self.in_turn(row), self.num_users)
        return keys
