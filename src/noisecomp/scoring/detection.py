"""How well confidences tell right words from wrong ones, and commands from other sounds."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from scipy import stats

from noisecomp.arrays import Array
from noisecomp.errors import NoisecompError
from noisecomp.io.text import read_lines

Rated = Mapping[str, Sequence[tuple[str, float]]]  # by utterance: each word and its confidence


def read_confidences(ctm: Path) -> Rated:
    rated: dict[str, list[tuple[str, float]]] = {}
    for number, line in read_lines(ctm):
        try:
            key, _, _, _, word, confidence = line.split()
            rated.setdefault(key, []).append((word, float(confidence)))
        except ValueError:
            raise NoisecompError(
                f"{ctm}:{number}: the sixth column must be a confidence; decode with a "
                "--lattice-beam above 0"
            ) from None
    return rated


def accepted(rated: Rated, key: str, threshold: float) -> list[str]:
    return [word for word, confidence in rated.get(key, ()) if confidence >= threshold]


def misses_and_alarms(
    reference: Mapping[str, Sequence[str]], rated: Rated, threshold: float
) -> tuple[float, float]:
    """In percent: commands that are not heard exactly, and other utterances that give a word."""
    wrong: tuple[list[bool], list[bool]] = [], []
    for key, said in reference.items():
        wrong[not said].append(accepted(rated, key, threshold) != list(said))
    misses, alarms = (100 * sum(flags) / max(len(flags), 1) for flags in wrong)
    return misses, alarms


def thresholds_of(rated: Rated) -> list[float]:
    """All at which anything changes, rising to one that keeps no word."""
    values = sorted({confidence for words in rated.values() for _, confidence in words} | {0.0})
    return [*values, values[-1] + 0.001]


def area_under_roc(confidences: Array, right: Array) -> float:
    """The chance that a right word has more confidence than a wrong one; a tie counts half."""
    above = stats.mannwhitneyu(confidences[right], confidences[~right]).statistic
    return float(above / right.sum() / (~right).sum())


def reliability(confidences: Array, right: Array, least: int = 15) -> tuple[Array, Array]:
    """The mean confidence and the share that is right, in each tenth that has so many words."""
    tenths = np.minimum(10 * confidences, 9).astype(int)
    counts = np.bincount(tenths)
    means, shares = (
        np.bincount(tenths, values)[counts >= least] / counts[counts >= least]
        for values in (confidences, right)
    )
    return means, shares
