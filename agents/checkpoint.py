"""Checkpoints: tensors and JSON in one safetensors file, which holds no code."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
from torch import Tensor

from noma_gym.base.errors import InputError, check_size
from noma_gym.base.files import check_format, write_file

CHECKPOINT_FORMAT = 1
MAX_CHECKPOINT_BYTES = 2_000_000_000
BEST, LAST = "best.safetensors", "last.safetensors"
_KEY = "noma_gym"


def write_checkpoint(path: Path, tensors: Mapping[str, Tensor], header: Mapping[str, Any]) -> None:
    """Write a checkpoint whole or not at all."""
    text = json.dumps({"format_version": CHECKPOINT_FORMAT, **header}, allow_nan=False)
    copies = {name: tensor.detach().clone().contiguous() for name, tensor in tensors.items()}
    write_file(path, safetensors.torch.save(copies, {_KEY: text}))


def read_checkpoint(path: Path) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """Return a checkpoint's tensors and its JSON."""
    try:
        check_size("its size in bytes", path.stat().st_size, MAX_CHECKPOINT_BYTES)
        with safetensors.safe_open(path, framework="pt") as file:
            header = json.loads((file.metadata() or {}).get(_KEY, "null"))
            if not isinstance(header, dict):
                raise InputError("it was not written by noma-gym")
            check_format(header.get("format_version"), CHECKPOINT_FORMAT)
            return {name: file.get_tensor(name).clone() for name in file.keys()}, header  # noqa: SIM118
    except (OSError, ValueError, safetensors.SafetensorError) as error:
        raise InputError(f"cannot read the checkpoint {path}: {error}") from None
