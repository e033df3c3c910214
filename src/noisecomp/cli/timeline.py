"""One recording's timed words, speaker by speaker, as subtitles or a TextGrid."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from noisecomp.cli.subtitles import Format, Interval, as_written, subtitles, textgrid
from noisecomp.decoder.words import Word
from noisecomp.recognition.pauses import cut_at_pauses

_CUE_PAUSE, _LONGEST_CUE = 0.5, 6.0  # seconds
_LEAST_OVERLAP = 0.1  # seconds; less is only the doubt in where a word ends


class Caption(NamedTuple):
    """A word as a subtitle shows it."""

    text: str
    is_joined: bool = False  # to the word before it
    cue: int | None = None  # that it was in, where the transcript was subtitles


@dataclass
class _Track:
    """Words that do not overlap."""

    speaker: str
    words: list[Word] = field(default_factory=list)
    captions: list[Caption] = field(default_factory=list)  # one for each word
    phones: list[Word] = field(default_factory=list)

    def overlaps(self, words: Sequence[Word]) -> bool:
        start = words[0].start + _LEAST_OVERLAP
        end = words[-1].end - _LEAST_OVERLAP
        return any(start < word.end and word.start < end for word in self.words)

    def cues(self) -> list[Word]:
        pairs = sorted(zip(self.words, self.captions, strict=True), key=lambda pair: pair[0].start)
        cues = []
        for cue, group in itertools.groupby(pairs, lambda pair: pair[1].cue):
            words, captions = zip(*group, strict=True)
            runs = (
                cut_at_pauses(words, _CUE_PAUSE, _LONGEST_CUE)
                if cue is None
                else [range(len(words))]
            )
            for run in runs:
                text = as_written(captions[index][:2] for index in run)
                cues.append(Word(text, words[run[0]].start, words[run[-1]].end))
        return cues


class Timeline:
    def __init__(self) -> None:
        self._tracks: list[_Track] = []
        self.seconds = 0.0

    def add(
        self,
        speaker: str,
        words: Sequence[Word],
        phones: Sequence[Word],
        captions: Sequence[Caption],
    ) -> None:
        """One utterance. If it overlaps others of that name, it is somebody else's."""
        if not words:
            return
        free = (t for t in self._tracks if t.speaker == speaker and not t.overlaps(words))
        if not (track := next(free, None)):
            self._tracks.append(track := _Track(speaker))
        track.words += words
        track.captions += captions or [Caption(word.text) for word in words]
        track.phones += phones

    def document(self, kind: Format) -> str:
        tracks = self._tracks or [_Track("")]
        if kind != "textgrid":
            cues = itertools.chain.from_iterable(_intervals(track.cues()) for track in tracks)
            return subtitles(sorted(cues), kind)
        tiers = {}
        for track, prefix in zip(tracks, _prefixes(tracks), strict=True):
            tiers[f"{prefix}utterances"] = _intervals(track.cues())
            tiers[f"{prefix}words"] = _intervals(track.words)
            if track.phones:
                tiers[f"{prefix}phones"] = _intervals(track.phones)
        return textgrid(tiers, self.seconds)


def _prefixes(tracks: list[_Track]) -> list[str]:
    """Of the tiers' names, as the Montreal Forced Aligner has them for several speakers."""
    if len(tracks) == 1:
        return [""]
    speakers = [track.speaker for track in tracks]
    prefixes = []
    for index, speaker in enumerate(speakers):
        if not speaker or speakers.count(speaker) > 1:
            speaker = f"{speaker or 'speaker'} {speakers[: index + 1].count(speaker)}"
        prefixes.append(f"{speaker} - ")
    return prefixes


def _intervals(words: Iterable[Word]) -> list[Interval]:
    """Those of one tier must not overlap at all."""
    intervals = []
    reached = 0.0
    for word in sorted(words, key=lambda word: word.start):
        start = max(word.start, reached)
        reached = max(word.end, round(start + 0.01, 4))
        intervals.append((start, reached, word.text))
    return intervals
