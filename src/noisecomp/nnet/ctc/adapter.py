"""What a CTC model has learnt of a site: a small correction to the frames after each layer."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from noisecomp.arrays import Array, dense, seeded, zeros
from noisecomp.errors import NoisecompError
from noisecomp.io.stored import read_arrays

_RANK = 32


class Adapter(NamedTuple):
    """They are inputs of the exported network, so adapting needs no new export."""

    down: Array  # (layers, width, rank)
    up: Array  # (layers, rank, width)
    shift: Array  # (layers, width)

    @classmethod
    def neutral(cls, layers: int, width: int) -> "Adapter":
        """It changes nothing, and can start to learn."""
        down = seeded("adapter").uniform(-1, 1, (layers, width, _RANK)) / np.sqrt(width)
        return cls(dense(down), zeros(layers, _RANK, width), zeros(layers, width))

    @classmethod
    def read(cls, path: Path) -> "Adapter":
        adapter = cls(**read_arrays(path, cls._fields))
        if not all(part.dtype == np.float32 and np.isfinite(part).all() for part in adapter):
            raise NoisecompError(f"{path} is damaged; copy it again")
        return adapter
