"""Graphs for a transcript that may be wrong in places."""

import dataclasses
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import kaldifst
import numpy as np

from noisecomp.graph.compose import compose_units
from noisecomp.graph.graph import ARC, NOT_FINAL, UnitGraph, by_source
from noisecomp.graph.lang import Lang
from noisecomp.graph.lexicon import Lexicon
from noisecomp.hmm.topology import PAUSE_BEGINS, PIECE_BEGINS, WORD_BEGINS, unit_label

Phones = tuple[str, ...]
OTHER_SPEECH = -1  # in place of a word's position in the transcript
# Costs are in nats, as a language model's are.
_BACK_OFF, _LOOSE_UNIT = 2.5, 4.5
_DEPARTURE, _OTHER_WORD, _OTHER_PHONE = 5.0, 2.0, 1.0
_EDGE_WORDS = 30  # of a passage that is mostly not spoken, at each of its ends


def loose_units(lang: Lang) -> Lexicon:
    """Each unit as a word, to stand for speech that a transcript lacks. No word has a space."""
    units = (unit for unit in lang.topology.units if unit not in lang.topology.silences)
    return {f" {unit}": {(unit,): 1.0} for unit in units}


def biased_graph(lang: Lang, words: Sequence[str]) -> tuple[UnitGraph, list[str]]:
    """A trigram of the words, in which any stretch of them may be said, and so may anything."""
    known = [word for word in words if word in lang.lexicon]
    lexicon = {word: lang.lexicon[word] for word in known} | (loose := loose_units(lang))
    lang = dataclasses.replace(lang, lexicon=lexicon)
    grams = Counter(tuple(known[i : i + n]) for n in (1, 2, 3) for i in range(len(known) - n + 1))
    totals: Counter[tuple[str, ...]] = Counter()
    for gram, count in grams.items():
        totals[gram[:-1]] += count
    states: dict[tuple[str, ...], int] = defaultdict(lambda: len(states), {(): 0})
    ids, lines = lang.word_ids, []
    for word in loose:
        lines.append(f"0 0 {ids[word]} {ids[word]} {_LOOSE_UNIT}")
    for gram, count in grams.items():
        label, cost = ids[gram[-1]], math.log(totals[gram[:-1]] / count)
        lines.append(f"{states[gram[:-1]]} {states[gram[-2:]]} {label} {label} {cost}")
    for history, state in list(states.items()):
        if history:
            lines.append(f"{state} {states[history[1:]]} {ids['#0']} 0 {_BACK_OFF}")
        lines.append(f"{state}")
    return compose_units(lang, kaldifst.compile("\n".join(lines) + "\n")), lang.words


class Stretch(NamedTuple):
    """Some words of a transcript. If they were not heard, `others` is what was, in their place."""

    positions: range
    others: list[Phones] | None = None
    room: int = 0  # for how many words there is time


class Label(NamedTuple):
    position: int
    unit: str
    is_first: bool


class StretchGraph:
    """The words in order, with each phone as a piece of its own, so that it gets its own times.

    In a stretch that was not heard, a path may leave the words once, for others or for none.
    """

    def __init__(self, lang: Lang, words: Sequence[str], stretches: Iterable[Stretch]) -> None:
        self._lang, self._words, self._states = lang, words, 1
        self._arcs: list[tuple[int, int, int, int, float]] = []
        self.labels = [Label(OTHER_SPEECH, "", True)]  # by word number, of which 0 is none
        state = self._paused(0, lang.silence)
        for stretch in stretches:
            if stretch.others is None:
                state = self._chain(state, stretch.positions, [])[-1]
            else:
                state = self._doubted(state, stretch)
        if lang.pause != lang.silence:
            state = self._paused(state, lang.silence)
        final = np.full(self._states, NOT_FINAL, np.float32)
        final[state] = 0
        self.units = UnitGraph(by_source(np.array(self._arcs, ARC)), final)

    def _new_state(self) -> int:
        self._states += 1
        return self._states - 1

    def _paused(self, source: int, unit: str) -> int:
        target, label = self._new_state(), unit_label(self._lang.unit_ids[unit], PAUSE_BEGINS)
        self._arcs += [(source, target, own, 0, math.log(2)) for own in (0, label)]
        return target

    def _spoken(
        self, source: int, target: int, position: int, phones: Phones, cost: float, first: bool
    ) -> None:
        silences = self._lang.topology.silences
        phones = (phones[0], *(phone for phone in phones[1:] if phone not in silences))
        for index, phone in enumerate(phones):
            onward = target if index == len(phones) - 1 else self._new_state()
            label = unit_label(self._lang.unit_ids[phone], PIECE_BEGINS if index else WORD_BEGINS)
            self._arcs.append((source, onward, label, len(self.labels), cost))
            self.labels.append(Label(position, phone, first and not index))
            source, cost = onward, 0

    def _chain(self, state: int, positions: range, others: list[Phones]) -> list[int]:
        """The states before and after each word. One with no pronunciation is any of `others`."""
        states = [state]
        for position in positions:
            end = self._new_state()
            if (pronunciations := self._lang.lexicon.get(self._words[position])) is None:
                self._arcs.append((states[-1], end, 0, 0, 0))
                for phones in others:
                    self._spoken(end, end, position, phones, _OTHER_PHONE * len(phones), False)
            for phones, chance in (pronunciations or {}).items():
                self._spoken(states[-1], end, position, phones, -math.log(chance), True)
            states.append(self._paused(end, self._lang.pause))
        return states

    def _doubted(self, state: int, stretch: Stretch) -> int:
        positions, others = stretch.positions, sorted(set(stretch.others or ()))
        may_be_whole = len(positions) <= max(stretch.room, _EDGE_WORDS)
        opening = positions if may_be_whole else positions[:_EDGE_WORDS]
        closing = positions[1:] if may_be_whole else positions[-_EDGE_WORDS:]
        before, away, said = (
            self._chain(state, opening, others),
            self._new_state(),
            self._new_state(),
        )
        after = self._chain(self._new_state(), closing, others)
        self._arcs += [(source, away, 0, 0, _DEPARTURE) for source in before]
        self._arcs += [(away, target, 0, 0, 0) for target in after]
        if may_be_whole:
            self._arcs.append((before[-1], after[-1], 0, 0, 0))
        for phones in others:
            cost = _OTHER_WORD + _OTHER_PHONE * len(phones)
            self._spoken(away, said, OTHER_SPEECH, phones, cost, True)
        self._arcs.append((self._paused(said, self._lang.pause), away, 0, 0, 0))
        return after[-1]
