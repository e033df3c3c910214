"""Lexicons, in the dialects of Kaldi, CMUdict, HTK and the Montreal Forced Aligner."""

import itertools
import re
from collections import defaultdict
from pathlib import Path

from noisecomp.errors import NoisecompError, some_of
from noisecomp.io.config import convert
from noisecomp.io.spelling import report_variants
from noisecomp.io.text import read_lines

RESERVED_WORDS = ("<eps>", "#0", "<s>", "</s>")
Lexicon = dict[str, dict[tuple[str, ...], float]]  # word → pronunciation → probability
Entry = tuple[int, str, list[str]]  # line number, word, and the fields after it

_DECIMAL = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=e))(e[-+]?[0-9]+)?")
_VARIANT = re.compile(r"(.+)\([0-9]+\)")


def read_lexicon(path: Path, with_probabilities: bool = False) -> Lexicon:
    """A user's lexicon. Probabilities are read if they are there, and needed if so stated."""
    entries = _entries(path)
    words = {word for _, word, _ in entries}
    # Some phone sets have a phone 1, so that is a probability only if every line has one.
    numbered = with_probabilities or all(
        len(fields) > 1 and (fields[0] == "1" or _DECIMAL.fullmatch(fields[0]))
        for _, _, fields in entries
    )
    lexicon: Lexicon = {}
    for number, word, fields in entries:
        variant = _VARIANT.fullmatch(word)  # WORD(2) is another way to say WORD
        word = variant[1] if variant and variant[1] in words else word
        if len(fields) > 1 and fields[0][0] + fields[0][-1] == "[]":  # HTK's output symbol
            fields = fields[1:]
        numbers = numbered + len(list(itertools.takewhile(_DECIMAL.fullmatch, fields[numbered:])))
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


def _entries(path: Path) -> list[Entry]:
    """Without comments. `#` alone is a word only if phones that others use follow it."""
    entries = []
    for number, line in read_lines(path):
        word, *fields = line.split()
        if not word.startswith(";;;"):
            entries.append((number, word, [*itertools.takewhile(lambda f: f[0] != "#", fields)]))
    phones = {field for _, word, fields in entries if word.strip("#") for field in fields}
    return [(n, w, f) for n, w, f in entries if w.strip("#") or (f and phones.issuperset(f))]


def read_stored_lexicon(path: Path) -> Lexicon:
    """A lang directory's lexiconp.txt, in which every field means what it says."""
    lexicon: Lexicon = {}
    for number, line in read_lines(path):
        word, *fields = line.split()
        _add(lexicon, word, "".join(fields[:1]), fields[1:], path, number)
    return lexicon


def _add(lexicon: Lexicon, word: str, odds: str, phones: list[str], path: Path, line: int) -> None:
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
    return {word: {(f"w_{word}",): 1.0} for word in sorted(words)}
