"""Sample-rate conversion of audio that comes in pieces."""

import functools
import math
from fractions import Fraction

import numpy as np

from noisecomp.arrays import Array, dense, zeros

_MOST_PHASES = 16000


@functools.lru_cache(maxsize=8)
def _low_pass(widest: int) -> Array:
    """Longer than scipy's default filter, whose slope would dull the top mel bands."""
    from scipy import signal

    return signal.firwin(80 * widest + 1, 1 / widest, window=("kaiser", 7.0))


class Resampler:
    """Gives what scipy's `resample_poly` gives for the whole signal, however it is cut."""

    def __init__(self, source_rate: int, target_rate: int) -> None:
        from scipy import signal  # slow to import, and most audio needs no conversion

        # The filter grows with the ratio's terms, so an odd one is rounded, by 1 in 32,000 at most.
        ratio = Fraction(*sorted([source_rate, target_rate])).limit_denominator(_MOST_PHASES)
        ratio = ratio if target_rate < source_rate else 1 / ratio
        self._up, self._down = ratio.as_integer_ratio()
        self._filter = _low_pass(max(self._up, self._down, 2))
        half_length = len(self._filter) // 2
        self._resample_poly = signal.resample_poly
        # Context is a whole number of periods, so that output samples keep their phase.
        self._context = self._down * math.ceil(half_length / self._up / self._down)
        self._pending = zeros(self._context)

    def feed(self, samples: Array) -> Array:
        self._pending = np.concatenate([self._pending, samples])
        ready = (len(self._pending) - 2 * self._context) // self._down * self._down
        if ready <= 0:
            return zeros(0)
        converted = self._convert(self._pending[: ready + 2 * self._context])
        self._pending = self._pending[ready:]
        return converted[: ready * self._up // self._down]

    def finish(self) -> Array:
        return self._convert(self._pending)

    def _convert(self, samples: Array) -> Array:
        converted = self._resample_poly(
            samples.astype(np.float64), self._up, self._down, window=self._filter
        )
        return dense(converted[self._context * self._up // self._down :])
