"""A transcript's words as they are written, each with the lexicon's word for it."""

import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from noisecomp.lang.written import WordReader


class WrittenWord(NamedTuple):
    text: str  # with the punctuation that touches it
    word: str | None  # None for punctuation that stands alone
    token: int  # the number of the run without spaces that it is in


def written_words(tokens: Sequence[str], reader: WordReader) -> Iterator[WrittenWord]:
    """Together their texts are the whole transcript."""
    for number, token in enumerate(tokens):
        found = reader(token)
        if not found:
            yield WrittenWord(token, None, number)
        begin = 0
        for index, word in enumerate(found):
            end = found[index + 1].start if index + 1 < len(found) else len(token)
            while word.end < end < len(token) and opens(token[end - 1]):
                end -= 1
            yield WrittenWord(token[begin:end], word.word, number)
            begin = end


def opens(mark: str) -> bool:
    """Whether this character belongs to the word after it."""
    return unicodedata.category(mark) in ("Ps", "Pi") or mark in "¿¡"
