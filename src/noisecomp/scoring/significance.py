"""Whether a difference in errors is more than chance."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from noisecomp.arrays import Array, seeded
from noisecomp.scoring.edits import GAP
from noisecomp.scoring.sclite import align_as_sclite
from noisecomp.scoring.wer import Score, Transcripts

_BOUNDARY_WORDS = 2
_RESAMPLES = 1000
_FEW_SEGMENTS = 50


@dataclass(frozen=True)
class MatchedPairs:
    segments: int
    mean: float  # errors of the first system less those of the second, in a segment
    z: float
    exact_p: float | None = None  # where too few segments differ for z to be normal

    @property
    def p(self) -> float:
        """Two-sided."""
        return math.erfc(abs(self.z) / math.sqrt(2)) if self.exact_p is None else self.exact_p


def _errors_by_slot(reference: Sequence[str], hypothesis: Sequence[str]) -> list[int]:
    """Odd slots are the reference words, and even slots the gaps around them."""
    slots = [0]
    for spoken, heard in align_as_sclite(reference, hypothesis):
        if spoken == GAP:
            slots[-1] += 1
        else:
            slots += [int(spoken != heard), 0]
    return slots


def _segment_differences(first: list[int], second: list[int]) -> Iterator[int]:
    """A segment holds errors, and ends where both systems get two words in a row right."""
    difference = 0
    is_open = False
    right = 0
    for slot, (a, b) in enumerate(zip(first, second, strict=True)):
        if a or b:
            difference = difference + a - b
            is_open = True
            right = 0
        elif (right := right + slot % 2) >= _BOUNDARY_WORDS and is_open:
            yield difference
            difference = 0
            is_open = False
    if is_open:
        yield difference


def segment_differences(
    reference: Transcripts, first: Transcripts, second: Transcripts
) -> list[int]:
    return [
        difference
        for key, words in reference.items()
        if not words == first[key] == second[key]
        for difference in _segment_differences(
            _errors_by_slot(words, first[key]), _errors_by_slot(words, second[key])
        )
    ]


def matched_pairs(differences: list[int]) -> MatchedPairs:
    """The matched-pairs sentence-segment word error test, MAPSSWE, on `segment_differences`."""
    count = len(differences)
    mean = sum(differences) / max(count, 1)
    if count < 2 or not mean:
        return MatchedPairs(count, mean, 0.0)
    # Equal differences have no spread; the least that whole numbers could have stands in for it.
    variance = max(float(np.var(differences, ddof=1)), 1 / count)
    unequal = [difference for difference in differences if difference]
    exact = _by_flipping_signs(unequal) if len(unequal) <= _FEW_SEGMENTS else None
    return MatchedPairs(count, mean, mean / math.sqrt(variance / count), exact)


def _by_flipping_signs(differences: list[int]) -> float:
    """The share of all choices of their signs that give a sum as far from 0."""
    total = sum(map(abs, differences))
    chances = np.zeros(total + 1)  # of each sum of those that are positive
    chances[0] = 1
    for difference in differences:
        chances = (chances + np.roll(chances, abs(difference))) / 2
    return float(chances[np.abs(2 * np.arange(total + 1) - total) >= abs(sum(differences))].sum())


@functools.cache
def _draws(count: int, set_number: int) -> Array:
    """(resamples, count): how often each utterance is drawn."""
    random = seeded("bootstrap", f"{set_number}") if set_number else seeded("bootstrap")
    return random.multinomial(count, np.full(count, 1 / count), _RESAMPLES).astype(float)


def share_interval(percent: float, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval, in percent, for a share of independent trials."""
    from scipy import stats  # slow to import, and every decode imports this module

    test = stats.binomtest(round(percent * trials / 100), max(trials, 1))
    low, high = test.proportion_ci(method="wilson")
    return 100 * low, 100 * high


def bootstrap_interval(scores: Sequence[Score]) -> tuple[float, float]:
    """A 95% interval for the mean WER of some conditions.

    An utterance is drawn with all its conditions, as their errors are not independent. Sets of
    other utterances are drawn apart.
    """
    resampled: list[Array] = []
    set_numbers: dict[tuple[str, ...], int] = {}
    for score in scores:
        number = set_numbers.setdefault(tuple(score.by_utterance), len(set_numbers))
        counts = np.array(list(score.by_utterance.values()))
        errors, words = (_draws(len(counts), number) @ counts).T
        resampled.append(100 * errors / np.maximum(words, 1))
    low, high = np.percentile(np.mean(resampled, axis=0), [2.5, 97.5])
    return float(low), float(high)
