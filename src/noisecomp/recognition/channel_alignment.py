"""Aligning one transcript with channels that carry different speakers."""

from noisecomp.io.datadir import DataDir
from noisecomp.recognition.alignment import Aligned, AlignedWord, Aligner
from noisecomp.recognition.pauses import Span

_ROUNDS = 2


def align_apart(aligner: Aligner, data: DataDir, key: str) -> Aligned:
    """Each word goes to the channel that it fits best.

    At first every channel is aligned with the whole transcript. Two of them may then take the same
    word, and leave its twin, so each is aligned again with its own words and those that are left.
    """
    segment, tokens = data.segments[key], aligner.text_of(key)
    with data.recording(key) as recording:
        envelopes = recording.envelopes(segment.start, segment.end)
    channels = envelopes.speech_channels()
    best = [AlignedWord(token, None) for token in tokens]
    for _ in range(_ROUNDS):
        owners = [word.channel for word in best]
        best = [AlignedWord(token, None) for token in tokens]
        untranscribed: list[Span] = []
        for channel in channels:
            places = [place for place, owner in enumerate(owners) if owner in (None, channel)]
            own = aligner.align_alone(data.on_channel(key, channel), [tokens[p] for p in places])
            for place, word in zip(places, own.words, strict=True):
                timed = word.timed
                if not timed or envelopes.is_crosstalk(channel, channels, timed.start, timed.end):
                    continue
                if _confidence(word) > _confidence(best[place]):
                    best[place] = word._replace(channel=channel)
            spans = own.untranscribed
            untranscribed += (s for s in spans if not envelopes.is_crosstalk(channel, channels, *s))
    return Aligned(best, sorted(untranscribed), own.seconds)


def _confidence(word: AlignedWord) -> float:
    return (word.timed.confidence or 0) if word.timed else -1
