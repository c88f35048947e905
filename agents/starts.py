"""Several starts for a network that runs many cells.

The rounds of `graph.py` end in a local optimum, and a little noise on their input leads to another.
So the network runs from several noises, and plays the one whose rates it forecasts to be best.
The noises are the same at every call, so an observation still has one answer.
"""

from collections.abc import Callable

import torch
from torch import Tensor

JITTER = 0.4
"""The deviation of the noise."""
_NUMBERS_AT_ONCE = 150_000
"""Of observations. Larger batches fall out of the processor's cache."""


@torch.no_grad()
def best_jitter(
    worth: Callable[[Tensor, Tensor], Tensor], observations: Tensor, shape: tuple[int, ...]
) -> Tensor:
    """Return the noise of each row's best start, with the batch as its last axis.

    Args:
        worth: From observations and their noises to a number for each.
        observations: A batch.
        shape: Starts × channels × subcarriers × users.
    """
    device, (starts, *_) = observations.device, shape
    table = JITTER * torch.randn(shape, generator=torch.Generator().manual_seed(0))
    table = table.to(device).movedim(0, -1).contiguous()
    trials = torch.arange(len(observations) * starts, device=device)
    values = [
        worth(observations[each // starts], table[..., each % starts])
        for each in trials.split(max(_NUMBERS_AT_ONCE // observations.shape[1], 1))
    ]
    return table[..., torch.cat(values).view(-1, starts).argmax(1)]
