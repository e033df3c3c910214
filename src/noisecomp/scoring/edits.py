"""The fewest edits that turn a reference into a hypothesis."""

from collections.abc import Hashable, Sequence

import kaldialign
from rapidfuzz.distance import Levenshtein, Opcodes

GAP = ""  # in an alignment; no word can be empty
Pairs = list[tuple[str, str]]
# Kaldi's way of breaking ties needs a table of this many cells. The total is the same without it.
_MOST_CELLS = 250_000


def edit_blocks(reference: Sequence[Hashable], hypothesis: Sequence[Hashable]) -> Opcodes:
    """In little memory, however long they are."""
    numbers: dict[Hashable, int] = {}  # as the library would compare the words' hashes
    both = ([numbers.setdefault(w, len(numbers)) for w in own] for own in (reference, hypothesis))
    return Levenshtein.opcodes(*both)


def align_words(reference: Sequence[str], hypothesis: Sequence[str]) -> Pairs:
    """Pairs of words, with GAP where one side has none."""
    if reference == hypothesis:
        return [(word, word) for word in reference]
    if len(reference) * len(hypothesis) <= _MOST_CELLS:
        return kaldialign.align(reference, hypothesis, GAP)
    pairs: Pairs = []
    for block in edit_blocks(reference, hypothesis):
        spoken = reference[block.src_start : block.src_end]
        found = hypothesis[block.dest_start : block.dest_end]
        pairs += zip(spoken or [GAP] * len(found), found or [GAP] * len(spoken), strict=True)
    return pairs


def letter_edits(reference: str, hypothesis: str) -> int:
    # With a hint it widens a band until the answer fits, which is quick where errors are few.
    return Levenshtein.distance(reference, hypothesis, score_hint=len(reference) // 16)
