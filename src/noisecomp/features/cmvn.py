"""Cepstral mean and variance normalisation, with Kaldi's layout for the statistics."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.interface import Pluggable


@dataclass(frozen=True, kw_only=True)
class CmsConfig:
    scope: Literal["speaker", "utterance"]
    variance: bool


class Cms(Pluggable):
    """The registry's entry; `FeatureSpec.observe` does the work."""

    kind = "cms"
    Config = CmsConfig


def cmvn_stats(utterances: Iterable[Array], dim: int) -> Array:
    """(2, dim + 1): sums and the frame count above, sums of squares and a zero below."""
    stats = np.zeros((2, dim + 1))
    for statics in utterances:
        if len(statics):
            stats[0] += [*statics.sum(axis=0, dtype=np.float64), len(statics)]
            stats[1, :dim] += np.einsum("ij,ij->j", statics, statics, dtype=np.float64)
    return stats


def apply_cmvn(statics: Array, stats: Array, variance: bool) -> Array:
    mean, square = stats[:, :-1] / max(stats[0, -1], 1)
    spread = np.sqrt(np.maximum(square - mean**2, 1e-6)) if variance else 1
    return dense((statics - mean) / spread)
