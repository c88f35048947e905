"""Which seeds are for what. Test seeds start at 0, and nothing is tuned on them."""

from typing import Annotated

from pydantic import Field

from noma_gym.base.validation import Checked, Count, Seed

VALIDATION_SEED = 1_000_000_000
TRAINING_SEED = 2**62

Episodes = Annotated[Count, Field(le=1_000_000)]


class SeedRange(Checked):
    """Consecutive seeds, one for each episode."""

    episodes: Episodes
    seed: Seed

    @property
    def seeds(self) -> range:
        """All of them."""
        return range(self.seed, self.seed + self.episodes)
