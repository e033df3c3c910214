"""Text for language models: transcripts, or a sentence on each line."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from noisecomp.errors import NoisecompError, notice
from noisecomp.io.text import read_lines, table_of
from noisecomp.lang.lexicon import RESERVED_WORDS
from noisecomp.lang.written import skeleton


def read_sentences(text: Path, has_keys: bool | None, advice: str = "") -> Iterator[list[str]]:
    """Without `has_keys`, the first fields tell. `advice` is given if they seem to be words."""
    lines = list(read_lines(text))
    spoken = False
    if has_keys is None and not (has_keys := _has_keys(text, lines)) and advice:
        notice(f"{text} is taken for plain sentences, {advice}")
    for where, line in table_of(lines, text, None, True).items() if has_keys else lines:
        words = line.split()
        if reserved := set(RESERVED_WORDS).intersection(words):
            raise NoisecompError(f"{text}:{where}: {min(reserved)} is reserved; remove it")
        spoken = spoken or bool(words)
        yield words
    if not spoken:
        raise NoisecompError(f"{text} has no words; give transcripts, or a sentence on each line")


def _has_keys(text: Path, lines: list[tuple[int, str]]) -> bool:
    """Keys differ from each other, and seldom look like words."""
    if text.name == "text" and any(text.with_name(n).exists() for n in ("utt2spk", "wav.scp")):
        return True
    firsts = [line.split()[0] for line in {line for _, line in lines}]
    like_keys = sum(bool(re.fullmatch(r"[A-Za-z]|.*[\d_].*|.+-.+-.+", first)) for first in firsts)
    return 2 * like_keys >= len(firsts)


def sentences_of(text: Path | None) -> list[list[str]]:
    """All of a file that may not have been given."""
    return list(read_sentences(text, None)) if text else []


def without_copies(sentences: list[list[str]], transcripts: Iterable[list[str]]) -> list[list[str]]:
    """Less one copy for each transcript, as a common sentence may be there in its own right."""
    unwanted = Counter(tuple(map(skeleton, words)) for words in transcripts)
    kept = []
    for words in sentences:
        plain = tuple(map(skeleton, words))
        if unwanted[plain]:
            unwanted[plain] -= 1
        else:
            kept.append(words)
    return kept
