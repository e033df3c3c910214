"""Where to train: on a GPU only if it really works."""

from collections.abc import Callable
from typing import TypeVar

import torch

from noisecomp.errors import NoisecompError, notice
from noisecomp.nnet.runtime import Device

Result = TypeVar("Result")
_ROOM = 1 << 30  # bytes, which a round of training stays within


def on_device(device: Device, work: Callable[[torch.device], Result]) -> Result:
    """With `auto`, work that fails on the GPU, as it is full or unsupported, runs on the CPU."""
    if device == "cuda" and not torch.cuda.is_available():
        raise NoisecompError("--device cuda: PyTorch finds no GPU; give --device cpu")
    if device != "cpu" and torch.cuda.is_available():
        try:
            _try_gpu()
            return work(torch.device("cuda"))
        except RuntimeError as error:
            problem = f"the GPU cannot be used ({str(error).splitlines()[0][:100]})"
        if device == "cuda":
            raise NoisecompError(f"--device cuda: {problem}; free it, or give --device cpu")
        notice(f"{problem}, so the network is trained on the CPU")
    return work(torch.device("cpu"))


def _try_gpu() -> None:
    torch.empty(_ROOM, dtype=torch.uint8, device="cuda")
    square = torch.ones(8, 8, device="cuda")
    (square @ square).sum().item()
