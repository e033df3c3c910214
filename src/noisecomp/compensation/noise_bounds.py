"""A guard that brings back a tracker whose estimate has been left far behind."""

import numpy as np

from noisecomp.arrays import Array, zeros

_HEADROOM = 3  # above the mean, in log power: a noise that has dipped may soon be back


class NoiseBounds:
    """Speech only adds power, so noise lies between the last `frames` frames' minimum and mean.

    A gradient cannot find that out: far below the audio, the estimate has no effect on any score.
    """

    def __init__(self, frames: int, bands: int) -> None:
        self._frames, self._recent = frames, zeros(0, bands)

    def hear(self, logmel: Array) -> tuple[Array | float, Array | float]:
        """The lower and the upper bound (bands,) after these frames (T, bands)."""
        if self._frames:
            self._recent = np.concatenate([self._recent, logmel])[-self._frames :]
            if len(self._recent) == self._frames:
                return self._recent.min(axis=0), self._recent.mean(axis=0) + _HEADROOM
        return -np.inf, np.inf
