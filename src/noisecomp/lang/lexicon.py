"""Lexicons, in the dialects of Kaldi, CMUdict, HTK and the Montreal Forced Aligner."""

import itertools
import re
from collections import defaultdict
from pathlib import Path

from noisecomp.errors import NoisecompError, some_of
from noisecomp.io.config import convert
from noisecomp.io.files import write_lines
from noisecomp.io.text import read_lines
from noisecomp.lang.spelling import report_unspaced, report_variants

RESERVED_WORDS = ("<eps>", "#0", "<s>", "</s>")
GOES_ON = "\u203f"  # ends the name of a piece of a word, if the next piece belongs to that word
Lexicon = dict[str, dict[tuple[str, ...], float]]  # word → pronunciation → probability
Entry = tuple[int, str, list[str]]  # line number, word, and the fields after it

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WHOLE_WORD = re.compile(r"(\S+) w_\1")
_VARIANT = re.compile(r"(.+)\([0-9]+\)")


def read_lexicon(path: Path, with_probabilities: bool = False) -> Lexicon:
    """A user's lexicon. Probabilities are read if they are there, and needed if so stated."""
    return lexicon_in(list(read_lines(path)), path, with_probabilities)


def lexicon_in(
    lines: list[tuple[int, str]], path: object, with_probabilities: bool = False
) -> Lexicon:
    """From numbered lines. Messages call them `path`."""
    if lines and all(_WHOLE_WORD.fullmatch(line) for _, line in lines):  # however they are spelt
        return whole_word_lexicon({line.split()[0] for _, line in lines}, path)
    entries = _entries(lines, path)
    # Some phone sets have a phone 1. There, it is a probability only if every line has one.
    has_digits = any(field.isdecimal() for _, _, f in entries for field in _from_first_phone(f))
    numbered = with_probabilities or all(
        len(fields) > 1 and (fields[0] == "1" or _is_number(fields[0], has_digits))
        for _, _, fields in entries
    )
    lexicon: Lexicon = {}
    for number, word, fields in entries:
        variant = _VARIANT.fullmatch(word)  # WORD(2) is another way to say WORD
        word = variant[1] if variant else word
        if len(fields) > 1 and fields[0][0] + fields[0][-1] == "[]":  # HTK's output symbol
            fields = fields[1:]
        numbers = int(numbered)
        while numbers < len(fields) and _is_number(fields[numbers], has_digits):
            numbers += 1
        if numbers not in (0, 1, 4):  # the other three are about silence
            raise NoisecompError(
                f"{path}:{number}: '{word}' has {numbers} numbers before its phones; give one "
                "probability, or the Montreal Forced Aligner's four"
            )
        _add(
            lexicon, word, fields[0] if numbers and fields else "1", fields[numbers:], path, number
        )
    if not lexicon:
        raise NoisecompError(f"{path} has no words; add lines of `word phone phone ...`")
    by_sound = defaultdict(list)
    for word, pronunciations in lexicon.items():
        by_sound[min(pronunciations)].append(word)
    report_variants((word for same in by_sound.values() if len(same) > 1 for word in same), path)
    return lexicon


def _is_number(field: str, digits_are_phones: bool) -> bool:
    return bool(_NUMBER.fullmatch(field)) and not (digits_are_phones and field.isdecimal())


def _from_first_phone(fields: list[str]) -> list[str]:
    """The fields that cannot be probabilities."""
    return [*itertools.dropwhile(_NUMBER.fullmatch, fields)] or fields[-1:]


def _entries(lines: list[tuple[int, str]], path: object) -> list[Entry]:
    """Without comments. `#` alone is a word only if phones that others use follow it."""
    entries = []
    comments = []
    spaced = set()
    for number, line in lines:
        word, *fields = line.split()
        if not word.startswith(";;;"):
            kept = [*itertools.takewhile(lambda field: field[0] != "#", fields)]
            entries.append((number, word, kept))
            if "\t" in line and " " in line.partition("\t")[0].strip():
                spaced.add(number)
            if word.strip("#") and fields[len(kept) + 1 :]:
                comments.append((number, word, fields[len(kept) + 1 :]))
    phones = {field for _, word, fields in entries if word.strip("#") for field in fields}
    entries = [(n, w, f) for n, w, f in entries if w.strip("#") or (f and phones.issuperset(f))]
    for number, word, rest in comments:
        are_short = len(rest) > 1 and all(len(field) <= 2 + field.isupper() for field in rest)
        if are_short or phones.issuperset(rest):
            raise NoisecompError(
                f"{path}:{number}: '#' begins a comment, but '{word}' seems to have phones after "
                "it; remove the '#', or the comment"
            )
    _check_single_words(path, entries, spaced)
    return entries


def _check_single_words(path: object, entries: list[Entry], spaced: set[int]) -> None:
    """As in `one more W AH N M AO R`. The lines that are `spaced` have a space before a tab."""
    rests = [field for _, _, fields in entries for field in _from_first_phone(fields)[1:]]
    inner = {*rests, *(fields[-1] for _, _, fields in entries if fields)}
    in_capitals = sum(map(str.isupper, rests)) > 0.7 * len(rests)
    for number, word, fields in entries:
        if len(fields) < 2 or not fields[0].replace("'", "").isalpha():
            continue
        is_spelt = in_capitals and fields[0].islower() and len(fields[0]) > 3
        if fields[0] not in inner and (is_spelt or (number in spaced and len(fields[0]) > 1)):
            raise NoisecompError(
                f"{path}:{number}: '{word} {fields[0]}' seems to be two words, and the second "
                f"would become a phone; write {word}_{fields[0]}"
            )


def write_stored_lexicon(path: Path, lexicon: Lexicon) -> None:
    lines = (
        f"{word} {probability} {' '.join(phones)}"
        for word in sorted(lexicon, reverse=True)
        for phones, probability in sorted(lexicon[word].items())
    )
    write_lines(path, lines)


def read_stored_lexicon(path: Path) -> Lexicon:
    """A lang directory's lexiconp.txt, in which every field means what it says."""
    lexicon: Lexicon = {}
    for number, line in read_lines(path):
        word, *fields = line.split()
        _add(lexicon, word, "".join(fields[:1]), fields[1:], path, number)
    return lexicon


def _add(
    lexicon: Lexicon, word: str, odds: str, phones: list[str], path: object, line: int
) -> None:
    if not phones:
        raise NoisecompError(f"{path}:{line}: '{word}' has no phones; add them after a space")
    probability = 1.0 if odds == "1" else convert(odds, float, f"{path}:{line}: the probability")
    if not 0 < probability <= 1:
        raise NoisecompError(f"{path}:{line}: make the probability above 0, at most 1")
    if word in RESERVED_WORDS:
        raise NoisecompError(f"{path}:{line}: '{word}' is reserved; remove the line")
    lexicon.setdefault(word, {})[tuple(phones)] = probability


def whole_word_lexicon(words: set[str], where: object = "the text") -> Lexicon:
    if reserved := sorted(words & set(RESERVED_WORDS)):
        raise NoisecompError(f"{where} holds {some_of(reserved)}, which is reserved; remove it")
    report_variants(words, where)
    report_unspaced(words, where)
    return {word: {(f"w_{word}",): 1.0} for word in sorted(words)}
