"""Taking sustained tones, such as music or an alarm, out of audio.

In a window of a quarter second a held note is a narrow peak, while a voice, whose pitch keeps
moving, is smeared. So each bin is capped at a multiple of its neighbours' geometric mean.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from noisecomp.arrays import Array, dense, f32, zeros
from noisecomp.compiled import kernel
from noisecomp.frontends.base import AudioFilter
from noisecomp.io.config import within
from noisecomp.vecmath import fast_exp, fast_log

_OVERLAP = 4
_NEIGHBOURS = 7  # bins on each side
WINDOW_SECONDS = 0.256
_PEAK = 2.3  # how far a peak stands above its neighbours, in log power
_BAND = (25, 700)  # the bins where peaks are counted: about 100 to 2700 Hz
_MEMORY, _DOUBT = 128, 6  # in frames: of the count, and of silence that it starts from


class ToneGate:
    """Says whether music is playing: many frames hold peaks that were there a window ago.

    Vowels have such peaks too, but speech does not keep them up.
    """

    def __init__(self, threshold: float) -> None:
        self._threshold, self._tonal, self._heard = threshold, 0.0, float(_DOUBT)
        self._earlier: deque[Array] = deque(maxlen=_OVERLAP - 1)

    def is_open(self, rise: Array) -> bool:
        """Take one frame's log power above its neighbours'."""
        peaks = rise[slice(*_BAND)] > _PEAK
        held = np.count_nonzero(peaks & self._earlier[0]) if self._earlier else 0
        self._earlier.append(peaks)
        self._tonal = self._tonal * (1 - 1 / _MEMORY) + (held >= 2)
        self._heard = self._heard * (1 - 1 / _MEMORY) + 1
        return bool(self._tonal > self._threshold * self._heard)


class ToneRemover:
    """Returns as many samples as it is given, at most `size` samples late."""

    def __init__(self, size: int, margin: float, gate: ToneGate | None = None) -> None:
        self._gate = gate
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

    def clean(self, audio: Iterable[Array]) -> Iterator[Array]:
        yield from map(self.feed, audio)
        yield self.finish()

    def _convert(self, samples: Array) -> Array:
        pending = self._pending = np.concatenate([self._pending, samples], dtype=np.float32)
        count = (len(pending) - self.size) // self._hop + 1
        if count <= 0:
            return zeros(0)
        frames = np.lib.stride_tricks.sliding_window_view(pending, self.size)[:: self._hop]
        spectra = np.fft.rfft(frames * self._window, norm="ortho")
        rise = np.empty(spectra.shape, np.float32)
        _find_rise(spectra.view(np.float32), zeros(spectra.shape[1] + 2 * _NEIGHBOURS), rise)
        if self._gate:
            rise[[not self._gate.is_open(frame) for frame in rise]] = -100
        _cap_peaks(spectra.view(np.float32).reshape(-1), rise.reshape(-1), self._margin)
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


@dataclass(frozen=True, kw_only=True)
class MusicFilterConfig:
    threshold: float = within(0, 1)
    tone_margin: float = within(0.1, 100)


class MusicFilter(AudioFilter):
    """Removes tones from a speaker's utterances, but only while music seems to be playing."""

    Config = MusicFilterConfig

    def __init__(self, rate: int, config: MusicFilterConfig) -> None:
        super().__init__(rate, config)
        self._gate = ToneGate(config.threshold)

    def for_utterance(self) -> ToneRemover:
        return ToneRemover(round(WINDOW_SECONDS * self.rate), self.config.tone_margin, self._gate)


@kernel
def _find_rise(spectra: Array, padded: Array, rise: Array) -> None:
    """Each bin's log power less its neighbours' mean, from (frames, 2·bins) real and imaginary."""
    bins, width = rise.shape[1], 2 * _NEIGHBOURS + 1
    logs = padded[_NEIGHBOURS:-_NEIGHBOURS]
    for frame in range(len(spectra)):
        pairs, out = spectra[frame], rise[frame]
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
            out[b] = logs[b] - total / f32(width)


@kernel
def _cap_peaks(pairs: Array, rise: Array, margin: float) -> None:
    for b in range(len(rise)):
        gain = min(margin * fast_exp(f32(-0.5) * rise[b]), f32(1))
        pairs[2 * b] *= gain
        pairs[2 * b + 1] *= gain
