"""Reverberation."""

import numpy as np
from scipy.signal import oaconvolve

from noisecomp.arrays import Array, dense, rms


def reverberate(samples: Array, response: Array) -> Array:
    """The direct sound keeps its timing, and the whole its length and level."""
    if not samples.any():
        return samples
    wet = oaconvolve(samples, response)[np.argmax(np.abs(response)) :][: len(samples)]
    return dense(wet * (rms(samples) / rms(wet)))
