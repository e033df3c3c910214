"""How long a network is trained, at what rate, and on which examples at each step."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from noisecomp.arrays import Array, seeded

_CHUNKS = 24  # in a batch, unless that would make more than _MOST_STEPS
_MOST_STEPS = 100_000
_LEAST_STEPS = 1500
_EPOCHS = (3, 20)
_PEAK_RATE = 2.5e-3
_WARM_UP = 0.03
_WANTED_HOURS = 16
_MOST_COPIES = 8
_STEPS_PER_ROUND = 750
_MOST_ROUNDS = 40


def choose_copies(hours: float) -> int:
    """How many corrupted copies of the speech to encode."""
    return min(max(round(_WANTED_HOURS / hours), 1), _MOST_COPIES)


@dataclass(frozen=True)
class Schedule:
    steps: int
    chunks: int  # in each batch
    peak_rate: float
    mmi_share: float = 0.45  # of the steps, at the end
    kl_weight: float = 0  # in adapting, the old network's share of the targets

    @classmethod
    def of(cls, chunks: float, epochs: float | None) -> "Schedule":
        """Without `epochs`, little speech gets more of them."""
        epochs = epochs or float(np.clip(_LEAST_STEPS * _CHUNKS / chunks, *_EPOCHS))
        batch = max(_CHUNKS, math.ceil(epochs * chunks / _MOST_STEPS))
        return cls(math.ceil(epochs * chunks / batch), batch, _PEAK_RATE)

    def shortened(self, share: float) -> "Schedule":
        """To go on from a trained network, more gently."""
        return Schedule(math.ceil(share * self.steps), self.chunks, share * self.peak_rate, 1)

    @property
    def first_mmi_step(self) -> int:
        return round(self.steps * (1 - self.mmi_share))

    @property
    def round_ends(self) -> list[int]:
        """The steps after which the network is stored."""
        rounds = min(math.ceil(self.steps / _STEPS_PER_ROUND), _MOST_ROUNDS)
        return [self.steps * number // rounds for number in range(1, rounds + 1)]

    def rate(self, step: int) -> float:
        """A short rise, then a straight fall to nothing."""
        rising = (step + 1) / (_WARM_UP * self.steps)
        return self.peak_rate * min(rising, 1 - step / self.steps)

    def chunk_starts(self, step: int, frames: int, chunk_frames: int) -> list[int]:
        """Each epoch cuts the examples at other places, and takes every chunk once."""
        count = math.ceil(frames / chunk_frames)
        turns = (divmod(step * self.chunks + turn, count) for turn in range(self.chunks))
        return [int(_shuffled(epoch, count, chunk_frames)[index]) for epoch, index in turns]


@functools.lru_cache(maxsize=2)
def _shuffled(epoch: int, count: int, chunk_frames: int) -> Array:
    random = seeded("epoch", epoch)
    return random.permutation(count) * chunk_frames + random.integers(chunk_frames)
