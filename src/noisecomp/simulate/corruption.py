"""Making clean training speech sound like what a recogniser meets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly

from noisecomp.arrays import Array, dense, rms, zeros
from noisecomp.simulate import made_up
from noisecomp.simulate.made_up import log_uniform, recoloured
from noisecomp.simulate.noises import Noise, telephone_band
from noisecomp.simulate.rooms import made_up_room, reverberate

# The chance of each change.
_SPEED, _PAUSES, _COLOUR, _ROOM, _NOISE, _SECOND_NOISE, _NARROW = (
    0.7,
    0.15,
    0.3,
    0.3,
    0.75,
    0.3,
    0.08,
)
_RECORDED, _BABBLE = 0.5, 0.3  # of the noises, and then of the rest
_SNR = (0, 22)
_LEAST_BABBLE_SNR = 4  # below this it is unclear who is meant
_LONGEST_PAUSE = 3.0
_TELEPHONE_RATE = 8000


class Corrupted(NamedTuple):
    samples: Array
    speed: float
    delay: float  # seconds of pause that were put before the speech

    def original_times(self, times: Array) -> Array:
        return (times - self.delay) * self.speed


@dataclass(frozen=True)
class Corrupter:
    rate: int
    voices: Sequence[Array]  # of other speakers, for babble
    recordings: Sequence[Array]  # of noise

    def __call__(self, speech: Array, random: Generator) -> Corrupted:
        rate, speed, before, level = self.rate, 1.0, 0, rms(speech)
        if random.random() < _SPEED:
            twentieths = int(random.choice([17, 18, 19, 21, 22, 23]))
            speech, speed = resample_poly(speech, 20, twentieths), twentieths / 20
        if random.random() < _PAUSES:
            before, after = random.integers(int(_LONGEST_PAUSE * rate), size=2).tolist()
            speech = np.pad(speech, (before, after))
        if random.random() < _COLOUR:
            coloured = recoloured(speech, rate, 3, random.uniform(-2, 2), random)
            speech = _at_level(coloured, rms(speech))
        if random.random() < _ROOM:
            response = made_up_room(random.uniform(0.15, 0.8), rate, random)
            response[1:] *= log_uniform(0.25, 1.4, random)  # a nearer or farther speaker
            speech = reverberate(speech, response)
        if random.random() < _NOISE:
            for _ in range(1 + (random.random() < _SECOND_NOISE)):
                speech = speech + self._noise(len(speech), level, random)
        if random.random() < _NARROW:
            speech = self._narrowed(speech, random)
        return Corrupted(dense(speech), speed, before / rate)

    def _noise(self, length: int, level: float, random: Generator) -> Array:
        """Its SNR is against the speech's `level`."""
        snr = random.uniform(*_SNR)
        if self.recordings and random.random() < _RECORDED:
            noise = _stretch_of(self.recordings, length, random)
        elif self.voices and random.random() < _BABBLE:
            talkers = range(random.integers(3, 11))
            noise = sum((_stretch_of(self.voices, length, random) for _ in talkers), zeros(length))
            snr = random.uniform(_LEAST_BABBLE_SNR, _SNR[1] - _LEAST_BABBLE_SNR)
        else:
            noise = made_up.KINDS[random.integers(len(made_up.KINDS))](length, self.rate, random)
        return _at_level(noise, level * 10 ** (-snr / 20))

    def _narrowed(self, speech: Array, random: Generator) -> Array:
        if self.rate <= _TELEPHONE_RATE or random.random() < 0.5:
            return telephone_band(speech, self.rate)
        narrow = resample_poly(speech, _TELEPHONE_RATE, self.rate)
        return resample_poly(narrow, self.rate, _TELEPHONE_RATE)[: len(speech)]


def _at_level(samples: Array, level: float) -> Array:
    return dense(samples) * np.float32(level / (rms(samples) or 1))


def _stretch_of(sounds: Sequence[Array], length: int, random: Generator) -> Array:
    """From a random place in one of them, which is brought to an RMS of 1."""
    sound = sounds[int(random.integers(len(sounds)))]
    return Noise(sound, 1).play(int(random.integers(len(sound))), length) / (rms(sound) or 1)
