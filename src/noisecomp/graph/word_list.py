"""The list of words that `--words` adds."""

import dataclasses
import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from noisecomp.errors import NoisecompError, some_of
from noisecomp.graph.lang import Lang
from noisecomp.graph.pronounce import as_units, check_can_spell, in_units, with_words
from noisecomp.lang.lexicon import RESERVED_WORDS, lexicon_in
from noisecomp.lang.written import has_letters, words_in

_ARPABET_VOWEL = re.compile(r"(A[AEHOWY]|E[HRY]|I[HY]|O[WY]|U[HW])[012]?")
_ARPABET_PHONE = re.compile(rf"{_ARPABET_VOWEL.pattern}|[CDHJSTZ]H|NG|[BDFGKLMNPRSTVWYZ]")
_NO_PHONE = re.compile(r"[01]?\.\d+|\[.*\]")  # a probability, or HTK's output symbol
_SYMBOL = re.compile(r"[+#&@*]")  # that may belong to a name, as in C++


class WordList(NamedTuple):
    lang: Lang  # with them
    words: list[str]


def read_words(lines: Iterable[tuple[int, str]], name: str, lang: Lang) -> WordList:
    """Each line is an entry of a lexicon, or one or more words without phones."""
    entries = []
    wanted = dict[str, int]()
    for number, line in lines:
        word, *rest = line.partition(" #")[0].split() or ["#"]
        if word.startswith(("#", ";;;")):
            continue
        if reserved := set(RESERVED_WORDS) & {word, *rest}:
            raise NoisecompError(f"{name}:{number}: '{min(reserved)}' is reserved; remove it")
        if _are_phones([field for field in rest if not _NO_PHONE.fullmatch(field)], word, lang):
            entries.append((number, line))
        else:
            wanted |= dict.fromkeys((w for token in (word, *rest) for w in _bare(token)), number)
    given = lexicon_in(entries, name) if entries else {}
    if not (given or wanted):
        raise NoisecompError(f"{name} has no words; write one on each line")
    if lang.vocabulary:  # it spells every word, and so has no use for phones
        wanted |= dict.fromkeys(given.keys() - wanted.keys(), entries[0][0] if entries else 0)
        given = {}
    given = in_units(given, lang, name)
    lang = with_words(lang, wanted.keys() - given.keys(), name)
    lang = dataclasses.replace(lang, lexicon=lang.lexicon | given)
    if lacking := [word for word in wanted if word not in lang.lexicon]:
        check_can_spell(lang, f"{name}:{wanted[lacking[0]]}", lacking)
        raise NoisecompError(
            f"{name}:{wanted[lacking[0]]}: no pronunciation can be guessed for {some_of(lacking)}; "
            "write each one's phones after it, on a line of its own"
        )
    return WordList(lang, sorted({*given, *wanted}))


def _bare(token: str) -> list[str]:
    """Without the punctuation of a list, and otherwise as it is to be printed."""
    if _SYMBOL.search(token) and has_letters(token):
        return [token.strip(",;")]
    words = words_in(token)
    if any(before.end == after.start for before, after in itertools.pairwise(words)):
        return [token[words[0].start : words[-1].end]]  # a term in a script without spaces
    return [written.word for written in words]


def _are_phones(fields: list[str], word: str, lang: Lang) -> bool:
    """Or else they are more words of a term, as in VITAMIN D."""
    if not fields:
        return False
    in_arpabet = lang.vocabulary or any(map(_ARPABET_VOWEL.match, lang.unit_ids))
    are_initials = all(len(field) == 1 and field.isalpha() for field in fields)
    if are_initials and in_arpabet:  # whose vowels have two letters
        return False
    if lang.vocabulary:
        return all(map(_ARPABET_PHONE.fullmatch, fields))
    if 2 * len(fields) < len(word) and are_initials and not lang.topology.whole_word:
        return False
    known = sum(bool(as_units([field], lang)) for field in fields)
    # With a wrong phone or two it is still meant as an entry, and gets that error.
    return known == len(fields) or 2 * known > len(fields)
