"""Reading a reference and its hypotheses alike, so that only what a model could write counts."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from noisecomp.errors import notice, some_of
from noisecomp.lang.spelling import is_unspaced
from noisecomp.lang.written import (
    UNSPACED_LETTER,
    Case,
    Folding,
    is_tag,
    is_turkish,
    only_case,
    words_in,
)
from noisecomp.scoring.wer import Score, Transcripts, score_transcripts


def _has_punctuation(tokens: Iterable[str]) -> bool:
    found = ((token, words_in(token)) for token in tokens)
    return any(sum(end - start for _, start, end in words) < len(token) for token, words in found)


def _is_by_character(tokens: Iterable[str]) -> bool:
    unspaced = list(filter(UNSPACED_LETTER.search, tokens))
    return bool(unspaced) and all(len(words_in(token)) == 1 for token in unspaced)


@dataclass(frozen=True)
class Comparison:
    """Case, or punctuation, is ignored where one side has none."""

    spoken: Counter[str]  # the reference's tokens
    found: Counter[str]  # and the hypotheses'
    as_sclite: bool = False  # which always ignores case, and never punctuation

    @classmethod
    def of(
        cls, reference: Transcripts, hypotheses: Transcripts, as_sclite: bool = False
    ) -> "Comparison":
        spoken = Counter(word for words in reference.values() for word in words)
        found = Counter(word for words in hypotheses.values() for word in words)
        return cls(spoken, found, as_sclite)

    @cached_property
    def _folding(self) -> Folding:
        cases: list[Case] = [only_case(self.spoken), only_case(self.found)]
        fallback: Case = "lower" if self.as_sclite else "keep"
        case = next((one for one in cases if one != "keep"), fallback)
        return Folding(case, is_turkish([*self.spoken, *self.found]))

    @cached_property
    def _drops_punctuation(self) -> bool:
        differs = _has_punctuation(self.spoken) != _has_punctuation(self.found)
        return differs and bool(self.found) and not self.as_sclite

    @cached_property
    def _cuts_characters(self) -> bool:
        sides = self.spoken, self.found
        differs = _is_by_character(self.spoken) != _is_by_character(self.found)
        return any(map(is_unspaced, sides)) or (differs and bool(self.found))

    @cached_property
    def _words_of(self) -> dict[str, list[str]]:
        return {token: self._read(token) for token in {*self.spoken, *self.found}}

    def _read(self, token: str) -> list[str]:
        written = words_in(token)
        words = [found.word for found in written if not is_tag(found.word)]
        if written and not words:
            return []
        if not self._drops_punctuation and _has_punctuation([token]):
            is_cut = self._cuts_characters and UNSPACED_LETTER.search(token)
            words = words if is_cut else [token]
        elif UNSPACED_LETTER.search(token) and not self._cuts_characters:
            words = ["".join(words)]
        return list(map(self._folding, words))

    def words(self, tokens: Iterable[str]) -> list[str]:
        return [word for token in tokens for word in self._words_of[token]]

    def report(self) -> None:
        tokens = self.spoken + self.found
        if tags := Counter({token: n for token, n in tokens.items() if is_tag(token)}):
            notice(f"{tags.total()} tags are left out of the score: {some_of(sorted(tags))}")
        if not self.as_sclite and any(self._folding(t) != t for t in tokens):
            notice("case is ignored, as the references or the hypotheses are all in one")
        if self._drops_punctuation:
            notice("punctuation is ignored, as the references or the hypotheses have none")
        if self._cuts_characters and any(map(UNSPACED_LETTER.search, tokens)):
            notice("in a script without spaces, each character counts as a word")


def score_alike(reference: Transcripts, hypotheses: Transcripts) -> Score:
    read = Comparison.of(reference, hypotheses).words
    sides = ({key: read(own) for key, own in side.items()} for side in (reference, hypotheses))
    return score_transcripts(*sides)
