"""The graph of the aligner's second pass: a transcript that may be left where it is in doubt."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from noisecomp.graph.builder import ArcBuilder, Phones, cost_of, pause_label
from noisecomp.graph.lang import Lang
from noisecomp.hmm.topology import PIECE_BEGINS, WORD_BEGINS, unit_label

OTHER_SPEECH = -1  # in place of a word's position in the transcript
# Costs are in nats, as a language model's are.
_DEPARTURE_COST = 5.0
_OTHER_WORD_COST = 2.0
_OTHER_PHONE_COST = 1.0
_UNSPOKEN_COST = 2.0  # of a word with no pronunciation, so that each of several gets some speech
_LONGEST_UNKNOWN_RUN = 25  # of such words, which a path may pass between two frames
_EDGE_WORDS = 30  # of a passage that is mostly not spoken, at each of its ends


class Stretch(NamedTuple):
    """Some words of a transcript. If the first pass missed them, it gave `others` instead."""

    positions: range
    others: list[Phones] | None = None
    room: int = 0  # for how many words there is time


class Label(NamedTuple):
    """What one output of the graph stands for."""

    position: int  # of its word in the transcript
    unit: str
    is_first: bool  # in its word


class StretchGraph:
    """The words in order, with each phone as a piece of its own, so that it gets its own times.

    In a stretch that is in doubt, a path may leave the words once, for others or for none.
    """

    def __init__(self, lang: Lang, words: Sequence[str], stretches: Iterable[Stretch]) -> None:
        self._lang = lang
        self._words = words
        self._graph = ArcBuilder()
        self.labels = [Label(OTHER_SPEECH, "", True)]  # by word number, of which 0 is none

        state = self._after_pause(self._graph.start, lang.silence)
        for stretch in stretches:
            if stretch.others is None:
                state = self._add_words(state, stretch.positions, [])[-1]
            else:
                state = self._add_doubtful(state, stretch)
        if lang.pause != lang.silence:
            state = self._after_pause(state, lang.silence)
        self._graph.set_final(state)
        self.units = self._graph.unit_graph()

    def _after_pause(self, source: int, unit: str) -> int:
        return self._graph.after_optional(source, pause_label(self._lang, unit))

    def _add_phones(
        self, source: int, target: int, position: int, phones: Phones, cost: float, is_whole: bool
    ) -> None:
        """Unless they are a whole word, they go on from the word's earlier phones."""
        silences = self._lang.topology.silences
        phones = (phones[0], *(phone for phone in phones[1:] if phone not in silences))
        for index, phone in enumerate(phones):
            onward = target if index == len(phones) - 1 else self._graph.new_state()
            label = unit_label(self._lang.unit_ids[phone], PIECE_BEGINS if index else WORD_BEGINS)
            self._graph.add_arc(source, onward, label, len(self.labels), cost)
            self.labels.append(Label(position, phone, is_whole and not index))
            source = onward
            cost = 0

    def _add_words(self, state: int, positions: range, others: list[Phones]) -> list[int]:
        """Return the states around each word."""
        states = [state]
        unknown_run = 0
        for position in positions:
            pronunciations = self._lang.lexicon.get(self._words[position], {})
            unknown_run = 0 if pronunciations else unknown_run + 1
            if unknown_run > _LONGEST_UNKNOWN_RUN:
                continue
            end = self._graph.new_state()
            if not pronunciations:
                self._add_unknown(states[-1], end, position, others)
            for phones, probability in pronunciations.items():
                cost = cost_of(probability)
                self._add_phones(states[-1], end, position, phones, cost, is_whole=True)
            states.append(self._after_pause(end, self._lang.pause))
        return states

    def _add_unknown(self, source: int, end: int, position: int, others: list[Phones]) -> None:
        """A word with no pronunciation, such as a numeral, is any run of `others`."""
        graph = self._graph
        before = graph.new_state()
        after = graph.new_state()
        graph.add_arc(source, end, cost=_UNSPOKEN_COST)
        graph.add_arc(source, before)
        for phones in others:
            cost = _OTHER_PHONE_COST * len(phones)
            self._add_phones(before, after, position, phones, cost, is_whole=False)
        graph.add_arc(self._after_pause(after, self._lang.pause), before)
        graph.add_arc(after, end)

    def _add_doubtful(self, state: int, stretch: Stretch) -> int:
        """Some of its first words, then any other speech, then some of its last words."""
        graph = self._graph
        positions = stretch.positions
        others = sorted(set(stretch.others or ()))
        may_be_whole = len(positions) <= max(stretch.room, _EDGE_WORDS)
        first_words = positions if may_be_whole else positions[:_EDGE_WORDS]
        last_words = positions[1:] if may_be_whole else positions[-_EDGE_WORDS:]

        departures = self._add_words(state, first_words, others)
        before_other = graph.new_state()
        after_other = graph.new_state()
        returns = self._add_words(graph.new_state(), last_words, others)
        for source in departures:
            graph.add_arc(source, before_other, cost=_DEPARTURE_COST)
        for target in returns:
            graph.add_arc(before_other, target)
        if may_be_whole:
            graph.add_arc(departures[-1], returns[-1])
        for phones in others:
            cost = _OTHER_WORD_COST + _OTHER_PHONE_COST * len(phones)
            self._add_phones(before_other, after_other, OTHER_SPEECH, phones, cost, is_whole=True)
        graph.add_arc(self._after_pause(after_other, self._lang.pause), before_other)
        return returns[-1]
