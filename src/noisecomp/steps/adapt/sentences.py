"""A site's text and transcripts as sentences that a model can pronounce."""

import itertools
from collections import Counter
from collections.abc import Container, Iterable
from pathlib import Path

from noisecomp.errors import notice, some_of
from noisecomp.io.datadir import DataDir
from noisecomp.lang.prose import read_prose, split_sentences
from noisecomp.lang.sentences import without_copies
from noisecomp.lang.site_text import Sentences
from noisecomp.lang.written import WordReader, is_tag


class SiteSentences:
    def __init__(self, text: Path | None, data: Iterable[Path]) -> None:
        self._prose = read_prose(text) if text else []
        self._transcripts = [line for folder in data for line in _transcripts_in(folder)]

    @property
    def as_written(self) -> list[str]:
        return [*self._prose, *self._transcripts]

    def in_words(self, reader: WordReader, held_out: Path | None) -> Sentences:
        """The text may well hold the transcripts. Those count once, and held-out ones never."""

        def read(lines: Iterable[str]) -> Sentences:
            return [[found.word for found in reader(s) if not is_tag(found.word)] for s in lines]

        spoken = read(self._transcripts)
        unwanted = [*spoken, *read(_transcripts_in(held_out) if held_out else ())]
        return list(filter(None, [*without_copies(read(self._prose), unwanted), *spoken]))


def _transcripts_in(folder: Path) -> list[str]:
    lines = (" ".join(words) for words in DataDir(folder).text.values())
    return [sentence for line in lines for sentence in split_sentences([line])]


def pronounceable(sentences: Sentences, known: Container[str]) -> Sentences:
    """Each is cut at any other word, so that no n-gram spans the gap."""
    lacking = Counter(word for words in sentences for word in words if word not in known)
    if lacking:
        listed = some_of([word for word, _ in lacking.most_common()])
        notice(
            f"left out, as the model cannot pronounce them: {listed}; write them as they are said"
        )
    runs = (run for words in sentences for run in itertools.groupby(words, known.__contains__))
    return [list(run) for is_known, run in runs if is_known]
