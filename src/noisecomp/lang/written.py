"""From text as people write it to words. Training, aligning, scoring and word lists all use this.

Words are found by Unicode's rules for their boundaries, and each keeps its place in the text.
"""

import functools
import itertools
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import regex

from noisecomp.lang.letters import graphemes_of

UNKNOWN = "<UNK>"  # speech that the text does not spell
Case = Literal["keep", "lower", "upper"]
THAI_AND_ITS_LIKE = "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff]"  # Lao, Myanmar and Khmer
KANA_AND_HAN = "[\u3040-\u30ff\u3400-\u9fff\U00020000-\U0003ffff]"
UNSPACED_LETTER = regex.compile(f"{THAI_AND_ITS_LIKE}|{KANA_AND_HAN}")
_TAG = regex.compile(r"<[^<>\s]+>|\[[^\[\]\s]+(?: [^\[\]\s]+){0,2}\]")
_TOKEN = regex.compile(rf"{_TAG.pattern}|(?:(?!{_TAG.pattern})\S)+")
_BOUNDARY = regex.compile(r"\b", regex.WORD | regex.V1)
_JOINT = regex.compile(r"\p{Cf}*'?-?'?\p{Cf}*")  # that makes one word of its two sides
_PART = regex.compile(r"[^-.:_]+")
_INVISIBLE = regex.compile(r"(?![\u200c\u200d])\p{Cf}")  # those two are part of some spellings
_SAME = str.maketrans(dict.fromkeys("‘’`´", "'") | dict.fromkeys("‐‑", "-"))
_MOST_INNER_CAPITALS = 0.1  # of the words; with more, capitals are letters of their own
_LEAST_TURKISH = 0.1  # of the letters i, in any form
_LONGEST_COMPOUND = 8  # in parts


class Written(NamedTuple):
    word: str
    start: int  # in the text, counted in characters
    end: int


def has_letters(text: str) -> bool:
    """Or digits: whether it can be spoken, as punctuation cannot."""
    return any(map(str.isalnum, text))


def is_tag(word: str) -> bool:
    """Such as [noise] or <unk>."""
    return bool(_TAG.fullmatch(word))


def is_numeral(word: str) -> bool:
    return has_letters(word) and not any(map(str.isalpha, word))


def words_in(text: str) -> list[Written]:
    """In one Unicode form, and in their own case. A hyphen joins, and any other dash parts."""
    return [word for token in _TOKEN.finditer(text) for word in _moved(_cut(token[0]), token)]


def _moved(words: Iterable[Written], token: regex.Match[str]) -> Iterator[Written]:
    offset = token.start()
    return (Written(word, offset + start, offset + end) for word, start, end in words)


@functools.lru_cache(1 << 16)
def _cut(token: str) -> tuple[Written, ...]:
    if is_tag(token) or (token.isascii() and token.isalnum()):
        return (Written(token, 0, len(token)),)
    text = token.translate(_SAME)
    spans: list[tuple[int, int]] = []
    for start, end in itertools.pairwise(found.start() for found in _BOUNDARY.finditer(text)):
        if has_letters(text[start:end]):
            if spans and _JOINT.fullmatch(text[spans[-1][1] : start]):
                start = spans.pop()[0]
            spans.append((start, end))
    words = (_by_character(text, *_with_apostrophe(text, *span)) for span in spans)
    return tuple(Written(_normal(text[a:b]), a, b) for a, b in itertools.chain(*words))


def _with_apostrophe(text: str, start: int, end: int) -> tuple[int, int]:
    """One at an edge may be a letter, but two are quotation marks. Nor is _ a letter there."""
    while text[start] in "_'":
        start += 1
    while text[end - 1] in "_'":
        end -= 1
    before = text[start - 1 : start] == "'"
    after = text[end : end + 1] == "'"
    return (start, end) if before == after else (start - before, end + after)


def _by_character(text: str, start: int, end: int) -> Iterator[tuple[int, int]]:
    """In a script without spaces each character is a word."""
    reached = start
    if UNSPACED_LETTER.search(text, start, end):
        for grapheme in graphemes_of(text[start:end]):
            if UNSPACED_LETTER.search(grapheme):
                if has_letters(text[start:reached]):
                    yield start, reached
                start = reached + len(grapheme)
                yield reached, start
            reached += len(grapheme)
    if has_letters(text[start:end]):
        yield start, end


def _normal(word: str) -> str:
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", word).strip("\u200c\u200d"))


def skeleton(word: str) -> str:
    """Without case, punctuation and Unicode's variants. An apostrophe tells words apart."""
    if word.isascii() and word.isalnum():
        return word.lower()
    text = unicodedata.normalize("NFKC", word.translate(_SAME).replace("ʼ", "'"))
    return (
        regex.sub(r"(?!')[\p{P}\p{Z}\p{Cc}\p{Cf}]", "", text.replace("İ", "i").casefold()) or word
    )


def choose_case(words: Iterable[str]) -> Case:
    """For text that is to have only one."""
    cased = [word for word in words if word.lower() != word.upper() and not is_tag(word)]
    if 2 * sum(map(str.isupper, cased)) > len(cased):
        return "upper"
    inner = sum(word[1:] != word[1:].lower() and not word.isupper() for word in cased)
    return "keep" if inner > _MOST_INNER_CAPITALS * len(cased) else "lower"


def only_case(words: Iterable[str]) -> Case:
    """The one that they are all in, or else "keep"."""
    letters = "".join(word for word in set(words) if not is_tag(word))
    return "upper" if letters.isupper() else "lower" if letters.islower() else "keep"


def is_turkish(words: Iterable[str]) -> bool:
    """Whether I goes with ı, and İ with i. A Turkish name or two do not make it so."""
    text = unicodedata.normalize("NFC", "".join(words))
    turkish = text.count("ı") + text.count("İ")
    return turkish > _LEAST_TURKISH * (text.count("i") + text.count("I"))


@dataclass(frozen=True)
class Folding:
    """Puts words in one case."""

    case: Case
    is_turkish: bool = False

    def __call__(self, word: str) -> str:
        if self.case == "keep" or is_tag(word):
            return word
        if self.case == "upper":
            word = (word.replace("i", "İ") if self.is_turkish else word).upper()
        else:
            word = (word.replace("I", "ı") if self.is_turkish else word).replace("İ", "i").lower()
        return unicodedata.normalize("NFC", word)


class WordReader:
    """Reads text as the words of a vocabulary, where it has them. Others get its case."""

    def __init__(self, folding: Folding, vocabulary: Collection[str] = ()) -> None:
        self._folding = folding
        self._vocabulary = vocabulary
        # Of those that differ only in case, the one that has the usual case wins.
        ordered = sorted(sorted(vocabulary, reverse=True), key=lambda word: folding(word) == word)
        self._by_case = {self._lower(word): word for word in ordered}
        spoken = sorted((word for word in ordered if not is_tag(word)), key=len, reverse=True)
        self._by_skeleton = {skeleton(word): word for word in spoken}
        self._tokens: dict[str, list[Written]] = {}

    def __call__(self, text: str) -> list[Written]:
        words: list[Written] = []
        for token in _TOKEN.finditer(text):
            if token[0] not in self._tokens:
                self._tokens[token[0]] = list(self._read(token[0]))
            words += _moved(self._tokens[token[0]], token)
        return words

    def words(self, tokens: Iterable[str]) -> list[str]:
        return [found.word for found in self(" ".join(tokens))]

    def as_one_word(self, word: str) -> str:
        """For an entry of a lexicon, which is not cut."""
        return self._as_spelt(word) or self._folding(_normal(word))

    def _lower(self, word: str) -> str:
        return Folding("lower", self._folding.is_turkish)(word).lower()  # and tags too

    def _as_spelt(self, word: str) -> str | None:
        return word if word in self._vocabulary else self._by_case.get(self._lower(word))

    def _known(self, word: str) -> str | None:
        for form in (word, word.strip("'")):
            if found := self._as_spelt(form) or self._by_skeleton.get(skeleton(form)):
                return found
        return None

    def _read(self, token: str) -> Iterator[Written]:
        if found := self._as_spelt(token):
            yield Written(found, 0, len(token))
        elif is_tag(token) or not self._vocabulary:
            yield from (word._replace(word=self._folding(word.word)) for word in _cut(token))
        else:
            yield from self._longest_first(token, list(_parts(token)))

    def _longest_first(self, token: str, parts: list[Written]) -> Iterator[Written]:
        """`e-mail` may be one word of the vocabulary, and `one-nine` two."""
        text = token.translate(_SAME)
        while parts:
            run = 1
            while run < min(len(parts), _LONGEST_COMPOUND):
                if text[parts[run - 1].end : parts[run].start] not in ("", *"-.:_&"):
                    break
                run += 1
            for count in range(run, 0, -1):
                start, end = parts[0].start, parts[count - 1].end
                if found := self._known(_normal(text[start:end])):
                    break
            yield Written(found or self._folding(parts[0].word.strip("'")), start, end)
            parts = parts[count:]


def _parts(token: str) -> Iterator[Written]:
    text = token.translate(_SAME)
    for word in _cut(token):
        if is_numeral(word.word):
            yield word
            continue
        for part in _PART.finditer(text, word.start, word.end):
            if has_letters(part[0]):
                yield Written(_normal(part[0]), *part.span())
