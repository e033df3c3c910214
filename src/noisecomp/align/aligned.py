"""What the aligner gives: a transcript's words with their times, and where the speech differs."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

from noisecomp.decoder.words import Word
from noisecomp.errors import flaw, some_of
from noisecomp.lang.written import has_letters
from noisecomp.recognition.pauses import Span


class AlignedWord(NamedTuple):
    text: str  # as the transcript has it
    token: int  # words with the same number have no space between them
    timed: Word | None = None  # None if it was not spoken
    phones: tuple[Word, ...] = ()
    channel: int | None = None  # where the channels carry different speech
    has_pronunciation: bool = True  # without one, nobody can tell that it was not spoken


@dataclass(frozen=True)
class Aligned:
    words: list[AlignedWord]
    untranscribed: list[Span]  # speech that the transcript lacks
    seconds: float

    def tokens(self, places: range | None = None) -> list[str]:
        """The transcript, or some of its words, as it was written."""
        words = self.words if places is None else self.words[places.start : places.stop]
        runs = itertools.groupby(words, lambda word: word.token)
        return ["".join(word.text for word in run) for _, run in runs]

    def report(self, name: str) -> None:
        written = [word for word in self.words if has_letters(word.text)]
        passages = []
        since = 0.0
        for is_spoken, run in itertools.groupby(written, lambda word: word.timed is not None):
            words = list(run)
            if is_spoken and words[-1].timed:
                since = words[-1].timed.end
            else:
                more = f" … ({len(words)} words)" if len(words) > 4 else ""
                passages.append(f"'{' '.join(w.text for w in words[:4])}{more}' at {since:.1f} s")
        if passages:
            flaw(
                "unspoken_words",
                name,
                "does not say some words of its transcript",
                some_of(passages),
            )
        if spans := [f"{start:.1f} to {end:.1f} s" for start, end in self.untranscribed]:
            flaw(
                "untranscribed_speech", name, "has speech that its transcript lacks", some_of(spans)
            )
