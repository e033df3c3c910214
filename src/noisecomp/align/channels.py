"""Aligning one transcript with channels that carry different speakers."""

import numpy as np

from noisecomp.align.aligned import Aligned
from noisecomp.align.aligner import Aligner
from noisecomp.arrays import Array
from noisecomp.io.datadir import DataDir
from noisecomp.recognition.pauses import Span

_ROUNDS = 2
_TURN_COST = 0.2  # in confidence, for a change of speaker


def align_apart(aligner: Aligner, data: DataDir, key: str) -> Aligned:
    """Each run of words goes to the channel that it fits best.

    At first every channel is aligned with the whole transcript. Two of them may then take the same
    word, and leave its twin, so each is aligned again with its own words and those that are left.
    """
    segment = data.segments[key]
    tokens = aligner.text_of(key)
    with data.recording(key) as recording:
        envelopes = recording.envelopes(segment.start, segment.end)
    channels = envelopes.speech_channels()
    best = aligner.untimed(key)
    for _ in range(_ROUNDS):
        candidates = [[word] * len(channels) for word in aligner.untimed(key)]
        confidences = np.zeros((len(tokens), len(channels)))
        untranscribed: list[Span] = []
        for column, channel in enumerate(channels):
            places = [place for place, word in enumerate(best) if word.channel in (None, channel)]
            own = aligner.align_alone(data.on_channel(key, channel), [tokens[p] for p in places])
            for place, word in zip(places, own.words, strict=True):
                timed = word.timed
                if timed and not envelopes.is_crosstalk(channel, channels, timed.start, timed.end):
                    candidates[place][column] = word._replace(channel=channel)
                    confidences[place, column] = 2 * _TURN_COST + (timed.confidence or 0)
            spans = own.untranscribed
            untranscribed += (s for s in spans if not envelopes.is_crosstalk(channel, channels, *s))
        best = [row[column] for row, column in zip(candidates, _turns(confidences), strict=True)]
    return Aligned(best, sorted(untranscribed), own.seconds)


def _turns(scores: Array) -> list[int]:
    """The best channel for each word, from scores (words, channels), by the Viterbi algorithm."""
    totals = scores.copy()
    for word in range(1, len(scores)):
        before = totals[word - 1]
        totals[word] += np.maximum(before, before.max() - _TURN_COST)
    path: list[int] = []
    for row in totals[::-1]:
        stays = path and row[path[-1]] >= row.max() - _TURN_COST
        path.append(path[-1] if stays else int(row.argmax()))
    return path[::-1]
