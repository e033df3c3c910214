"""The chance that a word is right, as the product of two logistic functions of its evidence.

One says whether it is speech from the vocabulary at all, which its neighbours bear on: noise and
other speech give poor words in a row. The other says whether it is then the right word.
"""

import functools
from dataclasses import dataclass, field

import numpy as np

from noisecomp.arrays import Array
from noisecomp.decoder.evidence import CLUES
from noisecomp.errors import NoisecompError, nearest
from noisecomp.io.config import fill, mapping, read_yaml, within
from noisecomp.model.acoustic import AcousticModel
from noisecomp.resources import CONF

CALIBRATION = CONF / "confidence.yaml"
_NEIGHBOURS, _THEIR_SHARE = 2, 0.4  # on each side


def in_context(clues: Array) -> Array:
    """Each word's clues, blended with those of the words in the same breath."""
    breath, places = np.cumsum(clues[:, CLUES.index("apart")]), np.arange(len(clues))
    total, count = np.zeros_like(clues), np.zeros((len(clues), 1))
    for offset in range(1, _NEIGHBOURS + 1):
        later = places[offset:][breath[offset:] == breath[:-offset]]
        for own, other in ((later, later - offset), (later - offset, later)):
            total[own] += clues[other] - clues[own]
            count[own] += 1
    return clues + _THEIR_SHARE * total / np.maximum(count, 1)


def _logistic(weights: dict[str, float], clues: Array) -> Array:
    odds = weights.get("bias", 0) + clues @ [weights.get(name, 0) for name in CLUES]
    return 0.5 + 0.5 * np.tanh(odds / 2)


@dataclass(frozen=True)
class Calibration:
    min_confidence: float = within(0, 1)  # what `recognize` and the API keep by default
    right: dict[str, float] = field(default_factory=dict)  # weights by clue, and a `bias`
    known: dict[str, float] = field(default_factory=dict)  # none where any speech is expected

    def __call__(self, clues: Array) -> list[float]:
        if not len(clues):
            return []
        known = _logistic(self.known, in_context(clues)) if self.known else 1
        return list(np.round(known * _logistic(self.right, clues), 3).tolist())


@functools.cache
def read_calibration(kind: str) -> Calibration:
    where = f"{CALIBRATION}: {kind}"
    found = fill(Calibration, mapping(read_yaml(CALIBRATION).get(kind), where), where)
    for name in {*found.right, *found.known} - {"bias", *CLUES}:
        raise NoisecompError(f"{where}: there is no clue '{name}'; {nearest(name, CLUES)}")
    return found


def calibration_for(model: AcousticModel) -> Calibration:
    return read_calibration("words" if model.topology.whole_word else "phones")
