"""FadingOfdma-v0. `docs/fading.md` describes it."""

from noma_gym.envs.overloaded.cell import OverloadedOfdma
from noma_gym.envs.overloaded.settings import (
    MaxNoise,
    OverloadedSettings,
    PathLoss,
    Reward,
    SubcarrierCount,
    SwitchingCost,
)
from noma_gym.radio.settings import Delay, Fading, SlotLength, Speed


class FadingSettings(OverloadedSettings):
    """The settings of FadingOfdma-v0."""

    slot_s: SlotLength = 0.01
    fading: Fading = "TDL-A"
    speed_kmh: Speed = [1.0, 15.0]  # noqa: RUF012 (pydantic copies it)
    csi_delay: Delay = 1
    num_subcarriers: SubcarrierCount = 24
    max_noise_w: MaxNoise = 1e-11
    path_loss: PathLoss = True
    switching_cost: SwitchingCost = 0.3
    reward: Reward = "whms"


class FadingOfdma(OverloadedOfdma):
    """The overloaded cell with each user's own fading, and airtime lost on each reassignment."""

    settings_type = FadingSettings
    main_baselines = ("tuned", "whms", "greedy", "random")
