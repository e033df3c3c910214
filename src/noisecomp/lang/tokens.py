"""The tokens of a CTC model, which are letters or pieces of words, and spelling words in them."""

import heapq
import itertools
import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

from noisecomp.errors import NoisecompError

WORD_START = "▁"  # begins a piece that begins a word, as SentencePiece writes it
_MOST_SPELLINGS = 4
_APOSTROPHES = str.maketrans(dict.fromkeys("‘’ʼ`´", "'"))
_PARTS = re.compile(r"[^\s\-‐‑‒–—/_]+")
Spelling = tuple[str, ...]


@dataclass(frozen=True)
class Vocabulary:
    tokens: list[str]  # in the order of the model's outputs
    blanks: list[int]  # the blank, and tokens such as <unk> that stand for no text
    separators: list[int]  # that only say where a word ends

    def __post_init__(self) -> None:
        marked = {*self.blanks, *self.separators}
        is_sound = self.blanks and marked < set(range(len(self.tokens))) and all(self.tokens)
        if not (is_sound and len(set(self.tokens)) == len(self.tokens)):
            raise NoisecompError("it needs a blank, and tokens that differ; import the model again")

    @cached_property
    def written(self) -> dict[str, int]:
        """The tokens that hold text, with their numbers."""
        silent = {*self.blanks, *self.separators}
        return {token: number for number, token in enumerate(self.tokens) if number not in silent}

    @cached_property
    def _characters(self) -> set[str]:
        return set("".join(self.written)) - {WORD_START}

    @cached_property
    def _has_word_starts(self) -> bool:
        return any(token.startswith(WORD_START) for token in self.written)

    def plain(self, word: str) -> str:
        """In the model's case and letters, with spaces between its parts; or else empty."""
        text = unicodedata.normalize("NFKC", word.translate(_APOSTROPHES))
        parts = ("".join(map(self._as_known, part)).strip("'") for part in _PARTS.findall(text))
        plain = " ".join(filter(None, parts))
        return plain if self._characters.issuperset(plain.replace(" ", "")) else ""

    def _as_known(self, character: str) -> str:
        """Punctuation is left out, and so is an accent that the model lacks."""
        if not character.isalnum() and unicodedata.category(character)[0] != "M":
            return character if character == "'" and character in self._characters else ""
        bare = "".join(c for c in unicodedata.normalize("NFD", character) if c.isalnum())
        forms = (case(form) for form in (character, bare) for case in (str.casefold, str.upper))
        return next((form for form in forms if self._characters.issuperset(form)), character)

    def spellings(self, word: str) -> list[Spelling]:
        """The likeliest few, or none if it cannot be spelt."""
        parts = [self._spellings_of_part(part) for part in self.plain(word).split()]
        choices = itertools.islice(itertools.product(*parts), _MOST_SPELLINGS) if parts else ()
        return [self._joined(choice) for choice in choices]

    def numbers_of(self, words: list[str]) -> list[int]:
        """A sentence as the model learnt to spell it. Every word must have a spelling."""
        numbers: list[int] = []
        for word in words:
            spelling = self.spellings(word)[0]
            if not spelling[0].startswith(WORD_START) and (numbers or self._has_word_starts):
                numbers += self.separators[:1]
            numbers += map(self.tokens.index, spelling)
        return numbers if self._has_word_starts or not numbers else numbers + self.separators[:1]

    def _joined(self, parts: tuple[Spelling, ...]) -> Spelling:
        tokens = list(parts[0])
        for part in parts[1:]:
            if self.separators and not part[0].startswith(WORD_START):
                tokens.append(self.tokens[self.separators[0]])
            tokens += part
        return tuple(tokens)

    def _spellings_of_part(self, part: str) -> list[Spelling]:
        """The one that the model was trained on, and then those with the fewest tokens."""
        text = WORD_START + part if self._has_word_starts else part
        # By how much of the text they cover. A word start that stands alone is a separator.
        shortest: list[list[Spelling]] = [[()]]
        for end in range(1, len(text) + 1):
            longer = [
                (*spelling, text[begin:end])
                for begin in range(end)
                if text[begin:end] in self.written or text[begin:end] == WORD_START
                for spelling in shortest[begin]
            ]
            shortest.append(heapq.nsmallest(_MOST_SPELLINGS, longer, key=len))
        found = (
            tuple(t for t in s if t != WORD_START) for s in (self._merged(text), *shortest[-1])
        )
        known = [one for one in dict.fromkeys(found) if self.written.keys() >= set(one)]
        return known[:_MOST_SPELLINGS]

    def _merged(self, text: str) -> Spelling:
        """Byte-pair encoding. Its tokens are numbered in the order in which they were merged."""
        pieces = list(text)
        while True:
            pairs = enumerate(map("".join, itertools.pairwise(pieces)))
            merges = [(self.written[pair], at) for at, pair in pairs if pair in self.written]
            if not merges:
                return tuple(pieces)
            _, at = min(merges)
            pieces[at : at + 2] = [pieces[at] + pieces[at + 1]]
