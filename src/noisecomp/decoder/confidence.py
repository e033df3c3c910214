"""The chance that a word is right, as the product of two logistic functions of its features.

One says whether it is speech from the vocabulary at all, which its neighbours bear on: noise and
other speech give poor words in a row. The other says whether it is then the right word.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
import yaml

from noisecomp.arrays import Array
from noisecomp.decoder.confidence_features import FEATURES, ConfidenceFeatures
from noisecomp.decoder.speech_detector import LEAST_SPEECH, LastWord, SpeechDetector
from noisecomp.errors import NoisecompError, nearest
from noisecomp.io.config import fill, mapping, read_yaml, within
from noisecomp.io.files import write_bytes

LEAST_CONFIDENCE = 0.001  # of any word but <unk> and noise, so this threshold rejects only those
_MOST_SHORTFALL = 0.42  # of the usual log-likelihood; chosen on the dev sets of commands
_PRIOR_FRAMES = 15  # a prior count of frames that fit, as a short word says little
_NEIGHBOURS, _THEIR_SHARE = 2, 0.4  # on each side


def in_context(features: Array) -> Array:
    """Each word's features, blended with those of the words in the same breath."""
    breath, places = np.cumsum(features[:, FEATURES.index("apart")]), np.arange(len(features))
    total, count = np.zeros_like(features), np.zeros((len(features), 1))
    for offset in range(1, _NEIGHBOURS + 1):
        later = places[offset:][breath[offset:] == breath[:-offset]]
        for own, other in ((later, later - offset), (later - offset, later)):
            total[own] += features[other] - features[own]
            count[own] += 1
    return features + _THEIR_SHARE * total / np.maximum(count, 1)


def _logistic(weights: dict[str, float], features: Array) -> Array:
    odds = weights.get("bias", 0) + features @ [weights.get(name, 0) for name in FEATURES]
    return 0.5 + 0.5 * np.tanh(odds / 2)


@dataclass(frozen=True)
class Calibration:
    min_confidence: float = within(0, 1)  # what `recognize` and the API keep by default,
    systems: dict[str, float] = field(default_factory=dict)  # but for these, with their presets
    right: dict[str, float] = field(default_factory=dict)  # weights by feature, and a `bias`
    known: dict[str, float] = field(default_factory=dict)  # none where any speech is expected
    speech_bias: float = 0  # log-odds that the speech detector adds for this model

    def __call__(self, features: Array) -> list[float]:
        if not len(features):
            return []
        return list(np.round(np.maximum(self.chances(features), LEAST_CONFIDENCE), 3).tolist())

    def chances(self, features: Array) -> Array:
        """(words,), for the words of one utterance."""
        known = _logistic(self.known, in_context(features)) if self.known else 1
        return known * _logistic(self.right, features)

    def threshold(self, system: str) -> float:
        return self.systems.get(system, self.min_confidence)


def read_calibration(path: Path, kind: str) -> Calibration:
    where = f"{path}: {kind}"
    found = fill(Calibration, mapping(read_yaml(path).get(kind), where), where)
    for name in {*found.right, *found.known} - {"bias", *FEATURES}:
        raise NoisecompError(f"{where}: there is no feature '{name}'; {nearest(name, FEATURES)}")
    return found


def write_calibration(path: Path, kind: str, calibration: Calibration) -> None:
    write_bytes(path, yaml.safe_dump({kind: asdict(calibration)}, sort_keys=False).encode())


@dataclass(frozen=True)
class Verified:
    """A network's confidences, with 0 for a word that gains far less than words did in training.

    A sound that is not speech fits a rival no better than a phrase, so the search lets it by.
    """

    calibration: Callable[[Array], list[float]]

    def __call__(self, features: Array) -> list[float]:
        frames = np.exp(features[:, FEATURES.index("length")])
        shortfall = frames * np.expm1(features[:, FEATURES.index("strangeness")])
        usual = features[:, FEATURES.index("usual")]
        fits = shortfall <= _MOST_SHORTFALL * usual * (frames + _PRIOR_FRAMES)
        return list((fits * np.array(self.calibration(features))).tolist())


@dataclass
class Fit:
    """How far the log-likelihoods of some words fall short of those in training."""

    frames: float = 0
    shortfall: float = 0

    def add(self, features: Array) -> None:
        lengths = np.exp(features[:, FEATURES.index("length")])
        self.frames += float(lengths.sum())
        self.shortfall += float(lengths @ np.expm1(features[:, FEATURES.index("strangeness")]))


@dataclass
class Confidences:
    features: ConfidenceFeatures
    calibration: Callable[[Array], list[float]]
    speech_detector: SpeechDetector | None = None

    def rate(self, features: Array, before: LastWord) -> tuple[list[float], LastWord]:
        """The confidence of each word, which is 0 if it was probably made out of noise."""
        confidences = self.calibration(features)
        if not self.speech_detector:
            return confidences, before
        is_speech, last = self.speech_detector(features, before)
        return list(np.where(is_speech > LEAST_SPEECH, confidences, 0).tolist()), last
