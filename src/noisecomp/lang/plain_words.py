"""The words that a model of letters is trained on, and a report of what that changes in a text."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable

from noisecomp.errors import notice, some_of
from noisecomp.lang.written import (
    UNKNOWN,
    UNSPACED_LETTER,
    Folding,
    is_numeral,
    is_tag,
    words_in,
)


class PlainWords:
    def __init__(self, folding: Folding) -> None:
        self._folding = folding
        self._examples: dict[str, dict[str, None]] = defaultdict(dict)  # of each kind of change

    def __call__(self, tokens: Iterable[str]) -> list[str]:
        text = " ".join(tokens)
        found = words_in(text)
        words = [self._plain(written.word) for written in found]
        if [text[start:end] for _, start, end in found] != text.split():
            self._note_cuts(text.split())
        return words

    def _plain(self, written: str) -> str:
        if is_tag(written):
            self._note(written, f"tags count as {UNKNOWN}")
            return UNKNOWN
        if is_numeral(written):
            change = f"numbers count as {UNKNOWN}, and are never recognised; write them out"
            self._note(written, change)
            return UNKNOWN
        word = self._folding(written)
        if word != written:
            self._note(written, f"words are put in {self._folding.case} case")
        if any(map(str.isdigit, word)):
            self._note(written, "digits in a word count as letters")
        return word

    def _note_cuts(self, tokens: list[str]) -> None:
        for token in tokens:
            words = words_in(token)
            if sum(end - start for _, start, end in words) < len(token):
                self._note(token, "punctuation and symbols are left out")
            if len(words) > 1 and UNSPACED_LETTER.search(token):
                self._note(token, "a script without spaces is cut into characters")

    def _note(self, token: str, change: str) -> None:
        self._examples[change][token] = None

    def report(self, where: object) -> None:
        for change, tokens in self._examples.items():
            notice(f"{where}: {change}: {some_of([repr(token) for token in tokens])}")
        self._examples.clear()


def _script_of(character: str) -> str:
    name = unicodedata.name(character, "").partition(" ")[0].title()
    return "Cjk" if name.startswith(("Hiragana", "Katakana")) else name


def report_mixed_scripts(words: Iterable[str], where: object) -> None:
    """A Cyrillic letter in a Latin word may be a slip, and loan words have few examples."""
    scripts = {
        word: {_script_of(c) for c in word if unicodedata.category(c) in ("Lu", "Ll", "Lo")}
        for word in sorted(set(words) - {UNKNOWN})
    }
    counts = Counter(script for own in scripts.values() for script in own)
    if len(counts) > 1:
        ((main, _),) = counts.most_common(1)
        others = [repr(word) for word, own in scripts.items() if own - {main}]
        notice(f"{where} mixes scripts, and each letter has its own model: {some_of(others)}")
