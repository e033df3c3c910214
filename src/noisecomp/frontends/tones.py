"""Taking sustained tones, such as music or an alarm, out of audio.

In a window of a quarter second a held note is a narrow peak, while a voice, whose pitch keeps
moving, is smeared. So each bin is capped at a multiple of its neighbours' geometric mean.
"""

import numpy as np

from noisecomp.arrays import Array, dense, f32, zeros
from noisecomp.compiled import kernel
from noisecomp.vecmath import fast_exp, fast_log

_OVERLAP = 4
_NEIGHBOURS = 7  # bins on each side


class ToneRemover:
    """Returns as many samples as it is given, at most `size` samples late."""

    def __init__(self, size: int, margin: float) -> None:
        self._hop, self._margin = size // _OVERLAP, f32(margin)
        self.size = self._hop * _OVERLAP
        self._window = dense(np.hanning(self.size + 1)[:-1])
        self._synthesis = self._window / f32(np.sum(self._window**2) / self._hop)
        self._pending, self._tail = zeros(self.size - self._hop), zeros(_OVERLAP - 1, self._hop)
        self._lead_in, self._owed = self.size - self._hop, 0

    def feed(self, samples: Array) -> Array:
        self._owed += len(samples)
        return self._convert(samples)

    def finish(self) -> Array:
        return self._convert(zeros(self.size))

    def _convert(self, samples: Array) -> Array:
        pending = self._pending = np.concatenate([self._pending, samples], dtype=np.float32)
        count = (len(pending) - self.size) // self._hop + 1
        if count <= 0:
            return zeros(0)
        frames = np.lib.stride_tricks.sliding_window_view(pending, self.size)[:: self._hop]
        spectra = np.fft.rfft(frames * self._window, norm="ortho")
        _cap_peaks(
            spectra.view(np.float32), self._margin, zeros(3, spectra.shape[1] + 2 * _NEIGHBOURS)
        )
        pieces = (np.fft.irfft(spectra, norm="ortho") * self._synthesis).reshape(
            count, _OVERLAP, -1
        )
        summed = np.concatenate([self._tail, zeros(count, self._hop)])
        for shift in reversed(range(_OVERLAP)):  # oldest frame first, however the audio was cut
            summed[shift : shift + count] += pieces[:, shift]
        self._pending, self._tail = pending[count * self._hop :], summed[count:]
        output = summed[:count].ravel()[self._lead_in :][: self._owed]
        self._lead_in, self._owed = (
            max(self._lead_in - count * self._hop, 0),
            self._owed - len(output),
        )
        return output


@kernel
def _cap_peaks(spectra: Array, margin: float, scratch: Array) -> None:
    """In place, on (frames, 2·bins) real and imaginary parts."""
    bins, width = spectra.shape[1] // 2, 2 * _NEIGHBOURS + 1
    padded, gain = scratch[0], scratch[1, :bins]
    logs = padded[_NEIGHBOURS:-_NEIGHBOURS]
    for frame in range(len(spectra)):
        pairs = spectra[frame]
        for b in range(bins):
            logs[b] = fast_log(
                pairs[2 * b] * pairs[2 * b] + pairs[2 * b + 1] * pairs[2 * b + 1] + f32(1e-8)
            )
        for b in range(_NEIGHBOURS):
            padded[b], padded[-1 - b] = logs[_NEIGHBOURS - b], logs[b - _NEIGHBOURS - 1]
        for b in range(bins):
            total = f32(0)
            for offset in range(width):
                total += padded[b + offset]
            gain[b] = total / f32(width) - logs[b]
        for b in range(bins):
            gain[b] = min(margin * fast_exp(f32(0.5) * gain[b]), f32(1))
        for b in range(bins):
            pairs[2 * b] *= gain[b]
            pairs[2 * b + 1] *= gain[b]
