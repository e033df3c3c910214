"""The likelihood deficit: how far speech falls below the log-likelihood of the training speech.

Every judgement of whether a word, a recording or a transcript fits the model rests on it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecomp.arrays import Array
from noisecomp.confidence.features import FEATURES
from noisecomp.hmm.model import Hmm

_LENGTH, _DEFICIT, _USUAL = map(FEATURES.index, ("length", "deficit", "usual"))
_MOST_RELATIVE_DEFICIT = 0.42  # of the usual log-likelihood; chosen on the dev sets of commands
_PRIOR_FRAMES = 15  # a prior count of frames that fit, as a short word says little
_STRETCH_SECONDS = 0.25


class DeficitLimits(NamedTuple):
    """The most that a kind of model's speech should fall short, in log-likelihood a frame."""

    of_words: float
    of_stretch: float  # a quarter of a second of a forced alignment


def _frames(features: Array) -> Array:
    return np.exp(features[:, _LENGTH])


def _deficits(features: Array) -> Array:
    """(words,), for each of their frames."""
    return np.expm1(features[:, _DEFICIT])


@dataclass
class Fit:
    """The totals of some words."""

    frames: float = 0
    deficit: float = 0
    usual: float = 0  # the log-likelihood that their states gave in training

    def add(self, features: Array) -> None:
        frames = _frames(features)
        self.frames += float(frames.sum())
        self.deficit += float(frames @ _deficits(features))
        self.usual += float(frames @ features[:, _USUAL])

    def __add__(self, other: "Fit") -> "Fit":
        return Fit(
            self.frames + other.frames, self.deficit + other.deficit, self.usual + other.usual
        )


def fit_scores(features: Array, limits: DeficitLimits) -> Array:
    """(words,): from 1, for the fit of training speech, to a half at the limit."""
    return 1 / (1 + (_deficits(features) / limits.of_words) ** 2)


def fits_as_in_training(features: Array) -> Array:
    """(words,): whether each gains nearly what words did in a network's training."""
    frames = _frames(features)
    allowed = _MOST_RELATIVE_DEFICIT * features[:, _USUAL] * (frames + _PRIOR_FRAMES)
    return frames * _deficits(features) <= allowed


def worst_stretch(deficits: Array, hmm: Hmm, limits: DeficitLimits) -> float | None:
    """The time at which an alignment fits worst, given its frames' deficits, if that is too bad."""
    from scipy.ndimage import uniform_filter1d  # large, and every decode imports this module

    means = uniform_filter1d(deficits, hmm.frames(_STRETCH_SECONDS), mode="constant")
    if means.max() <= limits.of_stretch:
        return None
    return float(means.argmax() * hmm.seconds_per_frame)
