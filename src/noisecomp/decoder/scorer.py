"""The seam between every acoustic model and the one decoder."""

from collections.abc import Iterator
from typing import Any

from noisecomp.arrays import Array
from noisecomp.decoder.decoder import Decoder
from noisecomp.features.frames import Frames


class Scorer:
    """Gives the search the log-likelihoods of its active pdfs. One instance hears one speaker."""

    opening_frames = 0  # how much of the audio `start` wants when there is no noise sample
    block_frames = 0  # `advance` gets this many frames at a time; 0 for any number
    look_ahead = 0  # and sees this many more
    # Where passes hear the same frames, the first may note down what does not depend on the search.
    notes: list[Any] | None = None
    earlier_notes: Iterator[Any] | None = None  # in a later pass, those notes

    def start(self, frames: Frames, is_sample: bool) -> None:
        """Hear the noise sample or, without one, the opening of the audio."""

    def advance(self, decoder: Decoder, frames: Frames, upcoming: Frames) -> Array | None:
        """Take the decoder through `frames`. Return each frame's log-mel noise, or None."""
        raise NotImplementedError
