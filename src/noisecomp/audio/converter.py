"""Bringing pieces of audio to one channel, one rate and the 16-bit scale."""

from collections.abc import Iterable, Iterator

import numpy as np

from noisecomp.arrays import Array, dense, zeros
from noisecomp.audio.resample import Resampler
from noisecomp.errors import NoisecompError, flaw, notice

FULL_SCALE = 32768.0
MAX_CHANNELS = 64
_MAX_FLOAT_SAMPLE = 100.0
_BLOCK = 1 << 17
_INVERTED = -0.5  # a channel's correlation with the leading one, below which it is turned over
_DEAD = 0.01  # a channel with this share of the strongest one's variance cannot lead
_STEP = 64  # samples that keep one choice of signs
_SURE_SAMPLES = 1000  # in the first few, that may be chance and is not worth a notice
_CLIPPED_SHARE = 0.02
_LEAST_CLIPPED = 100
_CHANCE_PEAKS = 4
_LOWEST_CEILING = 1000


def in_blocks(samples: Array) -> list[Array]:
    return [samples[first : first + _BLOCK] for first in range(0, len(samples) or 1, _BLOCK)]


def check_shape(audio: Array, name: str) -> None:
    if audio.ndim not in (1, 2) or (audio.ndim == 2 and not 0 < audio.shape[1] <= MAX_CHANNELS):
        raise NoisecompError(
            f"{name}: audio has shape {audio.shape}; give (samples,) or "
            f"(samples, channels) with at most {MAX_CHANNELS} channels, as in audio.T"
        )


def check_rate(rate: float, name: str) -> None:
    if not (1000 <= rate <= 384000 and rate == round(rate)):
        raise NoisecompError(
            f"{name}: {rate} Hz is not a whole number from 1 to 384 kHz; give the rate in hertz, "
            "or resample"
        )


def on_16_bit_scale(audio: Array, name: str) -> Array:
    if audio.dtype == np.uint8:
        return (dense(audio) - 128) * 256
    if audio.dtype.kind == "i" and audio.itemsize <= 4:
        return dense(audio) * np.float32(2.0 ** (16 - 8 * audio.itemsize))
    if audio.dtype.kind != "f":
        raise NoisecompError(f"{name}: samples are {audio.dtype}; give int16 or floats")
    peak = np.abs(audio).max(initial=0)
    if not np.isfinite(peak):
        raise NoisecompError(f"{name}: audio holds NaN or infinity; make it again")
    if peak > _MAX_FLOAT_SAMPLE:
        raise NoisecompError(
            f"{name}: float samples reach {peak:g}, but full scale is 1; divide by 32768"
        )
    return dense(audio) * np.float32(FULL_SCALE)


class _Mixer:
    """The mean of the channels. Signs are chosen in fixed steps, so chunking cannot matter."""

    def __init__(self, channels: int, name: str) -> None:
        self.channels = channels
        self._name = name
        self._sums = np.zeros((channels + 1, channels + 1))  # of products, with a channel of ones
        self._waiting = zeros(0, channels)

    def feed(self, samples: Array) -> Array:
        samples = np.concatenate([self._waiting, samples])
        whole, self._waiting = np.split(samples, [len(samples) // _STEP * _STEP])
        return self._mixed(whole.reshape(-1, _STEP, self.channels))

    def finish(self) -> Array:
        rest = self._waiting
        self._waiting = self._waiting[:0]
        return self._mixed(rest[None])

    def _mixed(self, steps: Array) -> Array:
        padded = np.concatenate([steps, np.ones((*steps.shape[:2], 1))], axis=2)
        sums = np.concatenate([self._sums[None], padded.transpose(0, 2, 1) @ padded]).cumsum(axis=0)
        self._sums = sums[-1]
        return np.where(self._inverted(sums[1:])[:, None], -steps, steps).mean(axis=2).ravel()

    def _inverted(self, sums: Array) -> Array:
        """(steps, channels). By covariance, as an offset would hide or feign a correlation."""
        counts = np.maximum(sums[:, -1, -1], 1)
        totals = sums[:, -1, :-1]
        covariances = (
            sums[:, :-1, :-1] - totals[:, None] * totals[:, :, None] / counts[:, None, None]
        )
        variances = np.maximum(np.einsum("nii->ni", covariances), 1e-3)
        alive = variances > _DEAD * variances.max(axis=1, keepdims=True)
        leader = np.arange(len(sums)), alive.argmax(axis=1)
        inverted = covariances[leader] < _INVERTED * np.sqrt(variances * variances[leader][:, None])
        if inverted[counts > _SURE_SAMPLES].any():
            flaw(
                "inverted_channel",
                self._name,
                "has a channel that is inverted, so it is turned over before averaging",
            )
        return inverted


def _report_resampling(name: str, source_rate: float, target_rate: int) -> None:
    if source_rate > target_rate:  # which loses nothing that a model uses
        notice(f"resampling audio of higher rates to {target_rate} Hz")
    else:
        problem = f"is resampled up to {target_rate} Hz, so its upper bands are empty"
        flaw("low_rate", name, problem, f"its rate is {source_rate:g} Hz")


class Peaks:
    """Counts the samples that lie at the highest level so far."""

    def __init__(self) -> None:
        self._peak = 0.0
        self._at_peak = 0
        self._heard = 0

    def hear(self, samples: Array) -> None:
        """On the 16-bit scale."""
        sizes = np.abs(samples)
        if (peak := float(sizes.max(initial=0))) > self._peak + 1:
            self._peak = peak
            self._at_peak = 0
        self._at_peak += int(np.count_nonzero(sizes >= self._peak - 1))
        self._heard += samples.size

    @property
    def clipped_share(self) -> float:
        """Any audio reaches its peak once or twice."""
        has_ceiling = self._peak > _LOWEST_CEILING and self._at_peak > _CHANCE_PEAKS
        return self._at_peak / self._heard if has_ceiling else 0

    @property
    def are_many(self) -> bool:
        return self._at_peak >= _LEAST_CLIPPED and self.clipped_share >= _CLIPPED_SHARE


class Converter:
    def __init__(self, source_rate: float, target_rate: int, name: str) -> None:
        check_rate(source_rate, name)
        self._name = name
        self._mixer: _Mixer | None = None
        self._peaks = Peaks()
        self._resampler = None
        if source_rate != target_rate:
            _report_resampling(name, source_rate, target_rate)
            self._resampler = Resampler(round(source_rate), target_rate)

    def feed(self, audio: Array) -> Array:
        """Take (frames,) or (frames, channels): floats in ±1, or integers at their full range."""
        check_shape(audio, self._name)
        return np.concatenate([self._convert(block) for block in in_blocks(audio)])

    def finish(self) -> Array:
        self.report_clipping()
        rest = self._mixer.finish() if self._mixer else zeros(0)
        if resampler := self._resampler:
            return np.concatenate([resampler.feed(rest), resampler.finish()])
        return rest

    def convert(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """All of a recording."""
        yield from map(self.feed, blocks)
        yield self.finish()

    def report_clipping(self) -> None:
        if self._peaks.are_many:
            problem = "is clipped, as its level was too high"
            flaw("clipped", self._name, problem, advice="expect errors, and record it more quietly")

    def _convert(self, audio: Array) -> Array:
        samples = on_16_bit_scale(audio, self._name)
        self._peaks.hear(samples)
        if samples.ndim == 2:
            samples = self._mixed(samples) if samples.shape[1] > 1 else samples[:, 0]
        return self._resampler.feed(samples) if self._resampler else samples

    def _mixed(self, samples: Array) -> Array:
        channels = samples.shape[1]
        notice("averaging the channels of multi-channel audio")
        if not (self._mixer and self._mixer.channels == channels):
            self._mixer = _Mixer(channels, self._name)
        return self._mixer.feed(samples)
