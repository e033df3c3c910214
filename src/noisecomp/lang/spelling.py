"""Words that only look alike. Only the user knows which is meant, so we report them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable

from noisecomp.errors import notice, some_of
from noisecomp.lang.written import KANA_AND_HAN, THAI_AND_ITS_LIKE, skeleton

DIFFERENCES = "only in case, punctuation, Unicode form or invisible characters"
_UNSPACED = re.compile(f"{THAI_AND_ITS_LIKE}{{12}}|{KANA_AND_HAN}{{4}}")  # more than a word has


def _shown(words: Iterable[str]) -> str:
    """With escapes where the difference could not be seen."""
    words = list(words)
    alike = len({unicodedata.normalize("NFC", word) for word in words}) < len(words)
    return " and ".join(map(ascii if alike else repr, words))


def report_variants(words: Iterable[str], where: object) -> None:
    groups = defaultdict(list)
    for word in sorted(set(words)):
        groups[skeleton(word)].append(word)
    if variants := [_shown(group) for group in groups.values() if len(group) > 1]:
        notice(
            f"{where} has words that differ {DIFFERENCES}, and they count as different words: "
            f"{some_of(variants)}"
        )


def is_unspaced(words: Collection[str]) -> bool:
    """In Chinese, Japanese, Thai and their like, a whole sentence may look like one word."""
    return sum(bool(_UNSPACED.search(word)) for word in words) > len(words) / 2


def report_unspaced(words: Collection[str], where: object) -> None:
    if is_unspaced(words):
        runs = sorted(filter(_UNSPACED.search, words))
        notice(
            f"{where} seems to be in a script without spaces, so each of these counts as one word: "
            f"{some_of(runs, 3)}. Put spaces between its words or characters"
        )


def near_misses(words: Iterable[str], known: Iterable[str]) -> str:
    """Advice on those of `words` that look like a different word of `known`, or nothing."""
    if not (words := sorted(set(words))):
        return ""
    by_skeleton = {skeleton(word): word for word in sorted(known)}
    pairs = ((word, by_skeleton.get(skeleton(word), word)) for word in words)
    missed = [_shown(pair) for pair in pairs if pair[0] != pair[1]]
    return f". Some differ {DIFFERENCES}: {some_of(missed)}" if missed else ""
