"""The pieces from which the layers are built."""

import torch
from torch import Tensor, nn


class Dense(nn.Linear):
    """A linear layer over the first axis."""

    def forward(self, input: Tensor) -> Tensor:
        flat = input.flatten(1)
        mixed = (
            self.weight @ flat
            if self.bias is None
            else torch.addmm(self.bias[:, None], self.weight, flat)
        )
        return mixed.unflatten(1, input.shape[1:])


def linear(feature: Tensor) -> Tensor:
    """Return the power ratio that an observation's feature stands for."""
    return 100.0 ** (feature + 1.0)
