"""Enhanced audio: a front end's gains applied to the noisy signal, with its phase kept."""

import numpy as np

from noisecomp.arrays import Array, dense, zeros
from noisecomp.features.options import FeatureOptions


class Resynthesiser:
    """Overlap-adds only what the gains change, so samples in no frame pass unaltered."""

    def __init__(self, samples: Array, options: FeatureOptions) -> None:
        self._samples, self._options = samples, options
        size, shift = options.window_samples, options.shift_samples
        self._position = 0 if options.snip_edges else shift // 2 - size // 2
        self._window = dense(np.hanning(size + 2)[1:-1])
        overlap = np.bincount(np.arange(size) % shift, self._window**2)
        self._synthesis = dense(self._window / overlap[np.arange(size) % shift])
        self.output = samples.copy()

    def apply(self, power_gain: Array) -> None:
        """Take the gains (T, bins) of the next frames."""
        options, size = self._options, len(self._window)
        if not len(power_gain):
            return
        starts = np.arange(len(power_gain)) * options.shift_samples
        indices = self._position + np.arange(starts[-1] + size)
        inside = (indices >= 0) & (indices < len(self._samples))
        span, change = zeros(len(indices)), zeros(len(indices))
        span[inside] = self._samples[indices[inside]]
        spectra = np.fft.rfft(
            span[starts[:, None] + np.arange(size)] * self._window, options.fft_size
        )
        # The cap keeps a gain over an empty bin from turning into a loud tone.
        spectra *= np.sqrt(np.minimum(power_gain, 100)) - 1
        frames = np.fft.irfft(spectra, options.fft_size)[:, :size] * self._synthesis
        for start, frame in zip(starts, frames, strict=True):
            change[start : start + size] += frame
        self.output[indices[inside]] += change[inside]
        self._position += len(power_gain) * options.shift_samples
