"""Array conventions shared by all numerical code."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Kernels wrap constants in this: a bare Python float would widen a whole loop to float64.
f32: Any = np.float32


def dense(values: Any) -> Array:
    """Writable contiguous float32, the one array type that kernels are compiled for."""
    array = np.ascontiguousarray(values, dtype=np.float32)
    return array if array.flags.writeable else array.copy()


def zeros(*shape: int) -> Array:
    return np.zeros(shape, np.float32)


def seeded(*keys: object) -> np.random.Generator:
    """A generator that depends on the keys alone, so not on how work is split into jobs."""
    digest = hashlib.sha256("\0".join(map(str, keys)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:8], "little"))


def rms(samples: Array) -> float:
    energy = np.einsum("i,i->", samples, samples, dtype=np.float64)
    return float(np.sqrt(energy / max(len(samples), 1)))
