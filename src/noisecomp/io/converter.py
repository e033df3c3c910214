"""Bringing pieces of audio to one channel, one rate and the 16-bit scale."""

import numpy as np

from noisecomp.arrays import Array, dense, zeros
from noisecomp.errors import NoisecompError, notice
from noisecomp.io.resample import Resampler

FULL_SCALE = 32768.0
MAX_CHANNELS = 64
_MAX_FLOAT_SAMPLE = 100.0
_INVERTED = -0.5  # a channel's correlation with the first, below which it is turned over
_SURE_SAMPLES = 1000  # in the first few, that may be chance and is not worth a notice


class Converter:
    def __init__(self, source_rate: float, target_rate: int, name: str) -> None:
        if not (1000 <= source_rate <= 384000 and source_rate == round(source_rate)):
            raise NoisecompError(
                f"{name}: {source_rate} Hz is not a whole number from 1 to 384 kHz; give the rate "
                "in hertz, or resample"
            )
        self._name, self._heard = name, 0
        self._sums: Array | None = None  # (2, channels): energies, and products with the first
        self._resampler = None
        if source_rate != target_rate:
            loss = "; the upper bands will be empty" if source_rate < target_rate else ""
            notice(f"resampling {source_rate:g} Hz audio to {target_rate} Hz{loss}")
            self._resampler = Resampler(round(source_rate), target_rate)

    def feed(self, audio: Array) -> Array:
        """Take (frames,) or (frames, channels): floats in ±1, or integers at their full range."""
        if audio.ndim not in (1, 2) or (audio.ndim == 2 and not 0 < audio.shape[1] <= MAX_CHANNELS):
            raise NoisecompError(
                f"{self._name}: audio has shape {audio.shape}; give (samples,) or "
                f"(samples, channels) with at most {MAX_CHANNELS} channels, as in audio.T"
            )
        samples = self._scaled(audio)
        if samples.ndim == 2:
            samples = self._mixed(samples) if samples.shape[1] > 1 else samples[:, 0]
        return self._resampler.feed(samples) if self._resampler else samples

    def finish(self) -> Array:
        return self._resampler.finish() if self._resampler else zeros(0)

    def _mixed(self, samples: Array) -> Array:
        """The mean. Each sample's sign follows from those before it, so chunking cannot matter."""
        channels = samples.shape[1]
        notice(f"averaging the {channels} channels of multi-channel audio")
        if self._sums is None or self._sums.shape[1] != channels:
            self._sums = np.zeros((2, channels))
        terms = np.stack([samples * samples, samples * samples[:, :1]], axis=1)
        sums = np.concatenate([self._sums[None], terms]).cumsum(axis=0)
        self._sums, energies, products = sums[-1], sums[1:, 0], sums[1:, 1]
        inverted = products < _INVERTED * np.sqrt(energies * energies[:, :1])
        if inverted[max(_SURE_SAMPLES - self._heard, 0) :].any():
            notice(f"{self._name}: a channel is inverted, so it is turned over before averaging")
        self._heard += len(samples)
        return np.where(inverted, -samples, samples).mean(axis=1)

    def _scaled(self, audio: Array) -> Array:
        if audio.dtype == np.uint8:
            return (dense(audio) - 128) * 256
        if audio.dtype.kind == "i" and audio.itemsize <= 4:
            return dense(audio) * np.float32(2.0 ** (16 - 8 * audio.itemsize))
        if audio.dtype.kind != "f":
            raise NoisecompError(f"{self._name}: samples are {audio.dtype}; give int16 or floats")
        peak = np.abs(audio).max(initial=0)
        if not np.isfinite(peak):
            raise NoisecompError(f"{self._name}: audio holds NaN or infinity; make it again")
        if peak > _MAX_FLOAT_SAMPLE:
            raise NoisecompError(
                f"{self._name}: float samples reach {peak:g}, but full scale is 1; divide by 32768"
            )
        return dense(audio) * np.float32(FULL_SCALE)
