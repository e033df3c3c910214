"""One speaker's utterances through a compensation and the decoder."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisecomp.arrays import Array, dense, zeros
from noisecomp.compensation.base import Cleaned, Compensation
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.lattice import Lattice
from noisecomp.decoder.words import Word
from noisecomp.features.frames import Frames

_MOST_FRAMES = 512  # at a time, for a method that takes any number; this bounds its memory
_ENOUGH_TO_START = 20  # frames; after a shorter utterance the first estimate is made again
NOTHING = Frames(zeros(0, 0), zeros(0, 0), zeros(0, 0))


@dataclass(frozen=True)
class Hypothesis:
    words: list[Word]
    alignment: Array  # (T,) transitions
    noise: Array | None  # (T, bands), from a method that estimates it
    lattices: list[Lattice]  # one after the other, if the search kept any
    cleaned: Cleaned | None = None  # in a pass that an adaptation learns from


class Session:
    """Hands frames to the compensation in the blocks that it asks for, however they arrive."""

    def __init__(self, decoder: Decoder, compensation: Compensation, sample: Frames | None) -> None:
        self.decoder, self.compensation = decoder, compensation
        self.after_block: Callable[[bool], None] | None = None  # told whether the audio has ended
        self._pending, self._started = NOTHING, sample is not None
        if sample is not None:
            compensation.start(sample, is_sample=True)

    def open_with(self, frames: Frames) -> None:
        """Show the compensation an opening that may span several utterances."""
        if not self._started and frames.length >= _ENOUGH_TO_START:
            self.compensation.start(frames.cut(0, self.compensation.opening_frames), False)
            self._started = True

    def feed(self, frames: Frames, last: bool = False) -> list[Array]:
        """Decode as far as possible; `last` ends the audio. Return the pieces of noise track."""
        method, pending, track = self.compensation, self._pending.followed_by(frames), []
        if (
            not self._started
            and pending.length
            and (last or pending.length >= method.opening_frames)
        ):
            method.start(pending.cut(0, method.opening_frames), is_sample=False)
            self._started = not last or pending.length >= _ENOUGH_TO_START
        size = method.block_frames or _MOST_FRAMES
        needed = 1 if last else max(method.block_frames, 1) + method.look_ahead
        while (self._started or last) and pending.length >= needed:
            block, pending = pending.cut(0, size), pending.cut(size)
            self.decoder.expect(block.logmel.mean(axis=1))
            noise = method.advance(self.decoder, block, pending.cut(0, method.look_ahead))
            track += [] if noise is None else [noise]
            if self.after_block:
                self.after_block(last and not pending.length)
        self._pending = pending
        return track

    def decode(self, frames: Frames, with_lattice: bool = True) -> Hypothesis:
        """A whole utterance."""
        self.decoder.restart(with_lattice=with_lattice)
        track = self.feed(frames, last=True)
        words = self.decoder.finish()
        noise = dense(np.concatenate(track)) if track else None
        return Hypothesis(words, self.decoder.alignment(), noise, self.decoder.take_lattices())
