"""What a recording was like, to explain why it was recognised well or badly."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecomp.arrays import Array
from noisecomp.audio.converter import Peaks, on_16_bit_scale
from noisecomp.audio.recording import Recording
from noisecomp.confidence.fit import Fit
from noisecomp.decoder.words import Word
from noisecomp.errors import collected_flaws
from noisecomp.features.options import FeatureOptions
from noisecomp.features.stream import compute_statics

_FRAME_SECONDS = 0.02
_MARGIN = 0.15  # seconds beside a word, which may still hold some of it
_LEAST_PAUSE_FRAMES = 10
_QUIET_SHARE = 0.1  # of the frames, which stand in where there are too few pauses
_SNR_LIMITS = (-20, 80)
_BAND_RANGE = 60  # dB below the strongest frequency, at which the band ends
_STRIP_SECONDS = 10
_MOST_STRIPS = 6


class Evidence(NamedTuple):
    """What the search saw."""

    fit: Fit
    tracks: list[tuple[float, Array]]  # of log-mel noise, each with its start in seconds


class Strip(NamedTuple):
    """A few seconds to draw."""

    start: float
    logmel: Array
    noise: Array | None  # as the method tracked it


@dataclass(frozen=True)
class Figures:
    """None where there were no words to measure them by."""

    seconds: float
    snr_db: float | None
    bandwidth_hz: int
    clipped_percent: float  # of the samples
    fit: float | None  # the log-likelihood of a frame of the words
    training_fit: float | None  # what the same states gave in training
    poor_fit: float | None  # below which the recording gets a notice


@dataclass(frozen=True)
class Quality:
    figures: Figures
    strips: Sequence[Strip] = ()


class Heard(NamedTuple):
    """The part of a recording that was recognised."""

    recording: Recording
    start: float
    end: float
    channel: int | None

    def blocks(self, rate: int) -> Iterator[Array]:
        return self.recording.blocks(rate, self.start, self.end, self.channel)


def measure(heard: Heard, words: Sequence[Word], fit: Fit, most_deficit: float) -> Figures:
    recording = heard.recording
    rate = round(recording.rate)
    peaks = Peaks()
    with collected_flaws():  # recognition has reported them
        for block in recording.frames(heard.start, heard.end):
            own = block if heard.channel is None else block[:, heard.channel]
            peaks.hear(on_16_bit_scale(own, recording.name))
        size = round(_FRAME_SECONDS * rate)
        powers, spectrum = _powers_and_spectrum(heard.blocks(rate), size)
    usual = fit.usual / fit.frames if fit.frames else None
    return Figures(
        seconds=round(len(powers) * size / rate, 2),
        snr_db=_snr(powers, size / rate, words) if words and len(powers) else None,
        bandwidth_hz=round(_last_strong_bin(spectrum) * rate / size),
        clipped_percent=round(100 * peaks.clipped_share, 2),
        fit=None if usual is None else round(usual - fit.deficit / fit.frames, 2),
        training_fit=None if usual is None else round(usual, 2),
        poor_fit=None if usual is None else round(usual - most_deficit, 2),
    )


def _powers_and_spectrum(blocks: Iterable[Array], size: int) -> tuple[Array, Array]:
    """Each frame's power, and the sum of their spectra."""
    window = np.blackman(size)  # whose side lobes lie below any band that counts
    rest = np.zeros(0)
    powers = [np.zeros(0)]
    spectrum = np.zeros(size // 2 + 1)
    for block in blocks:
        rest = np.concatenate([rest, block])
        whole, rest = np.split(rest, [len(rest) // size * size])
        frames = whole.reshape(-1, size)
        frames = frames - frames.mean(axis=1, keepdims=True)
        powers.append(np.square(frames).mean(axis=1))
        spectrum += np.square(np.abs(np.fft.rfft(frames * window))).sum(axis=0)
    return np.concatenate(powers), spectrum


def _last_strong_bin(spectrum: Array) -> int:
    return int(np.flatnonzero(spectrum > spectrum.max() * 10 ** (-_BAND_RANGE / 10)).max(initial=0))


def _snr(powers: Array, seconds_per_frame: float, words: Sequence[Word]) -> float:
    """The power in the words, less that in the pauses, over that in the pauses."""

    def covered(margin: float) -> Array:
        inside = np.zeros(len(powers), bool)
        for word in words:
            first = int(max(word.start - margin, 0) / seconds_per_frame)
            inside[
                min(first, len(powers) - 1) : math.ceil((word.end + margin) / seconds_per_frame)
            ] = True
        return inside

    pauses = powers[~covered(_MARGIN)]
    if len(pauses) < _LEAST_PAUSE_FRAMES:
        pauses = np.sort(powers)[: math.ceil(_QUIET_SHARE * len(powers))]
    # Speech that gave no word would raise the mean, so the loudest frames are held down.
    noise = np.minimum(pauses, 10 * np.median(pauses)).mean() + 1e-6
    speech = max(powers[covered(0)].mean() - noise, 1e-12)
    return round(float(np.clip(10 * np.log10(speech / noise), *_SNR_LIMITS)), 1)


def worst_strips(
    heard: Heard, words: Sequence[Word], evidence: Evidence, options: FeatureOptions
) -> list[Strip]:
    """All of a short recording. Of a long one, the parts whose words are least sure."""
    with collected_flaws():
        logmel = compute_statics(heard.blocks(options.rate), options).logmel
    noise = np.full_like(logmel, np.nan)
    for start, track in evidence.tracks:
        place = noise[round(start / options.seconds_per_frame) :][: len(track)]
        place[:] = track[: len(place)]
    length = options.frames(_STRIP_SECONDS)
    doubts = np.zeros(math.ceil(len(logmel) / length))
    for word in words if len(doubts) else ():
        doubts[min(int(word.start / _STRIP_SECONDS), len(doubts) - 1)] += 1 - (word.confidence or 0)
    strips = []
    for number in sorted(np.argsort(-doubts, kind="stable")[:_MOST_STRIPS].tolist()):
        span = slice(number * length, (number + 1) * length)
        own = noise[span].copy() if evidence.tracks else None
        strips.append(Strip(span.start * options.seconds_per_frame, logmel[span].copy(), own))
    return strips
