"""Noises to test in: generated ones, and recordings played in a loop."""

from dataclasses import dataclass

import numpy as np

from noisecomp.arrays import Array, dense, rms

GENERATED = ("white", "pink", "chirp", "rect", "bursts", "chirp-slow", "chirp-fast", "machines")
LOOP_SECONDS = 64
SWING_DB = 10.2  # of chirp and rect, each way
_SWEEP_HZ = (0.05, 0.5)
_SPEEDS = {"chirp-slow": 1 / 8, "chirp-fast": 4}


@dataclass(frozen=True)
class Noise:
    """An endless noise. `level` is the RMS that an SNR refers to."""

    loop: Array
    level: float

    def play(self, start: int, length: int) -> Array:
        """`start` may be negative, for what comes before the stream."""
        if length > len(self.loop):
            return np.resize(np.roll(self.loop, -start), length)
        start %= len(self.loop)
        head = self.loop[start : start + length]
        return np.concatenate([head, self.loop[: length - len(head)]])


def tilted_noise(length: int, exponent: float, random: np.random.Generator) -> Array:
    """Gaussian noise of unit RMS whose power goes as frequency ** exponent."""
    spectrum = np.fft.rfft(random.standard_normal(length))
    # Flat below 1/200 of the band, or inaudible rumble would take most of the power.
    spectrum *= np.maximum(np.linspace(0, 1, len(spectrum)), 0.005) ** (exponent / 2)
    noise = np.fft.irfft(spectrum, length)
    return noise / rms(noise)


def generate_noise(name: str, rate: int, random: np.random.Generator) -> Noise:
    length = LOOP_SECONDS * rate
    if name == "pink":
        return Noise(dense(tilted_noise(length, -1, random)), 1.0)
    if name == "bursts":
        loop = dense(tilted_noise(length, -0.5, random) * _burst_envelope(length, rate, random))
        return Noise(loop, rms(loop))
    if name == "machines":
        loop = _machines(length, rate, random)
        return Noise(loop, rms(loop))
    white = random.standard_normal(length, np.float32)
    if name == "white":
        return Noise(white, 1.0)
    seconds = np.arange(length) / rate
    low, high = (hertz * _SPEEDS.get(name, 1) for hertz in _SWEEP_HZ)
    swing = np.sin(dense(2 * np.pi * seconds * (low + (high - low) * seconds / (2 * LOOP_SECONDS))))
    decibels = SWING_DB * (np.sign(swing) if name == "rect" else swing)
    return Noise(dense(white * np.exp(decibels * np.float32(np.log(10) / 20))), 1.0)


def _machines(length: int, rate: int, random: np.random.Generator) -> Array:
    """Like a factory floor: a rumble that swells by a few dB, and quieter hammering above it."""
    seconds = np.arange(length) / rate
    swell = sum(np.sin(2 * np.pi * turns * seconds / LOOP_SECONDS) for turns in (5, 13, 29))
    rumble = tilted_noise(length, -1, random) * 10 ** (1.5 * swell / 20)
    blows = tilted_noise(length, 0, random) * (_burst_envelope(length, rate, random) > 1)
    return dense(rumble + 0.7 * blows)


def _burst_envelope(length: int, rate: int, random: np.random.Generator) -> Array:
    """Bursts of 50 to 250 ms, about one a second, 25 dB above a steady background."""
    envelope = np.ones(length)
    position = 0
    while (position := position + int(rate * random.uniform(0.3, 1.5))) < length:
        envelope[position : position + int(rate * random.uniform(0.05, 0.25))] = 10 ** (25 / 20)
    return envelope


def telephone_band(samples: Array, rate: int) -> Array:
    """A handset's response: 300 to 3400 Hz, rising about 3 dB an octave, unity gain at 1 kHz."""
    padded = 1 << (len(samples) + rate // 10).bit_length()
    hertz = np.maximum(np.fft.rfftfreq(padded, 1 / rate), 1)
    gain = np.sqrt(hertz / 1000 / (1 + (300 / hertz) ** 4) / (1 + (hertz / 3400) ** 16))
    return dense(np.fft.irfft(np.fft.rfft(samples, padded) * dense(gain), padded)[: len(samples)])
