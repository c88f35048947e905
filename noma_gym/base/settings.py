"""The settings that every environment has."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from noma_gym.base.validation import Checked, Count, Flag

EpisodeLength = Annotated[Count, Field(le=10**9, description="Slots in an episode")]
FormName = Literal["assignment", "scores", "sequential"]


class Settings(Checked):
    """The settings that every environment has."""

    model_config = ConfigDict(title="setting")

    action: FormName = Field("assignment", description="The action form")
    bound: Flag = Field(True, description="Whether `info` holds the bound, where one exists")
    episode_length: EpisodeLength = 20
