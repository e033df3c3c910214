"""Aligning words as NIST's sclite does: with its costs, its ties and a reference's alternatives."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from noisecomp.scoring.edits import GAP, Pairs, edit_blocks

# A word, or some alternatives. GAP stands for sclite's @, which is no word.
Item: TypeAlias = "str | list[list[Item]]"
_SUBSTITUTION = 4000
_INSERTION = 3000  # or deletion
_NO_WORD = 1
# A long utterance is cut where the fewest edits leave some words in a row right.
_LONGEST_WHOLE = 1500
_PIECE_WORDS = (400, 2500)  # with such a place, and without
_SURE_RUN = 6


class _Arc(NamedTuple):
    word: str
    after: list[int]  # the arcs that may come before it


def align_as_sclite(reference: Sequence[Item], hypothesis: Sequence[str]) -> Pairs:
    """The pairs have the alternatives that fit best."""
    if reference == hypothesis:
        return [(word, word) for word in hypothesis]
    pairs: Pairs = []
    for (first, begin), (last, end) in itertools.pairwise(_cuts(reference, hypothesis)):
        pairs += _align(reference[first:last], hypothesis[begin:end])
    return pairs


def _cuts(reference: Sequence[Item], hypothesis: Sequence[str]) -> Iterator[tuple[int, int]]:
    yield 0, 0
    if min(len(reference), len(hypothesis)) > _LONGEST_WHOLE:
        words = [item if isinstance(item, str) else None for item in reference]
        reached = 0
        for block in edit_blocks(words, hypothesis):
            length = min(block.src_end - block.src_start, block.dest_end - block.dest_start)
            is_sure = block.tag == "equal" and length >= _SURE_RUN
            margin = _SURE_RUN // 2 if is_sure else 0
            for step in range(margin, length - margin + 1):
                if block.src_start + step - reached >= _PIECE_WORDS[not is_sure]:
                    reached = block.src_start + step
                    yield reached, block.dest_start + step
    yield len(reference), len(hypothesis)


def _add_arcs(arcs: list[_Arc], items: Sequence[Item], ends: list[int]) -> list[int]:
    """Return the arcs with which the items may end."""
    for item in items:
        if isinstance(item, str):
            arcs.append(_Arc(item, ends))
            ends = [len(arcs) - 1]
        else:
            ends = [end for choice in item for end in _add_arcs(arcs, choice, ends)]
    return ends


def _align(reference: Sequence[Item], hypothesis: Sequence[str]) -> Pairs:
    arcs = [_Arc(GAP, [])]
    ends = _add_arcs(arcs, reference, [0])
    numbers = {word: number for number, word in enumerate(hypothesis)}
    found = np.array([numbers[word] for word in hypothesis], np.int32)
    inserted = _INSERTION * np.arange(len(hypothesis) + 1)
    # The least cost with which each arc, and so many words of the hypothesis, can be reached.
    costs = np.empty((len(arcs), len(hypothesis) + 1), np.int32)
    costs[0] = inserted
    for index, (word, after) in enumerate(arcs[1:], 1):
        before = costs[after].min(axis=0) if len(after) > 1 else costs[after[0]]
        row = before + _deletion(word)
        paired = before[:-1] + _SUBSTITUTION * (found != numbers.get(word, -1))
        np.minimum(row[1:], paired, out=row[1:])
        costs[index] = np.minimum.accumulate(row - inserted) + inserted

    def cheapest(choices: list[int], column: int) -> int:
        return min(choices, key=lambda choice: costs[choice, column])

    pairs: Pairs = []
    column = len(hypothesis)
    index = cheapest(ends, column)
    while index or column:
        word, after = arcs[index]
        cost = costs[index, column]
        other = hypothesis[column - 1] if column else GAP
        diagonal = cheapest(after, column - 1) if index and column else None
        # Of equal ways, it takes a pair first and a deletion last.
        if (
            diagonal is not None
            and costs[diagonal, column - 1] + _SUBSTITUTION * (word != other) == cost
        ):
            pairs.append((word, other))
            index = diagonal
            column -= 1
        elif column and costs[index, column - 1] + _INSERTION == cost:
            pairs.append((GAP, other))
            column -= 1
        else:
            pairs.append((word, GAP))
            index = cheapest(after, column)
    return [pair for pair in reversed(pairs) if any(pair)]


def _deletion(word: str) -> int:
    return _INSERTION if word else _NO_WORD
