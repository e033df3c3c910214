"""Adding words to a finished graph, at the place where its language model has backed off."""

import dataclasses
import math
from collections.abc import Callable

from noisecomp.graph.builder import ArcBuilder, pause_label, spoken_labels
from noisecomp.graph.expand import Expander
from noisecomp.graph.graph import (
    Graph,
    UnitGraph,
)
from noisecomp.graph.lang import Lang
from noisecomp.graph.splice import spliced
from noisecomp.graph.word_list import WordList
from noisecomp.hmm.model import Hmm

# Costs are in nats, and were chosen on dev sets of radio and read speech. A short word fits many
# sounds, so it pays more. So does any word where the model often errs, as it may then fit best.
_COST_OF_NO_PHONES, _LEAST_COST = 11, 3  # each phone takes off 1
_POOR_WER = 30  # percent, from which the whole of that is paid
_SHORT_LIST = 55  # words; a longer list shares the chance of so many


def with_extra_words(
    graph: Graph, hmm: Hmm, extra: WordList, boost: float, wer: float | None
) -> Graph:
    """An added word has silence for its neighbours' context, though it needs no pause.

    `wer` is the system's error rate on held-out speech, if that was measured.
    """
    lang = dataclasses.replace(extra.lang, lexicon={w: extra.lang.lexicon[w] for w in extra.words})
    caution = 1 if wer is None else min(wer / _POOR_WER, 1)
    if hmm.topology.whole_word:  # its words are other names for the model's own
        caution = 0
    shared = max(math.log(len(extra.words) / _SHORT_LIST), 0)

    def cost(phones: int) -> float:
        return caution * max(_COST_OF_NO_PHONES - phones, _LEAST_COST) + shared - boost

    small = Expander(hmm.topology, hmm.tree)(_one_word(lang, cost), lang.words).arrays
    return Graph(spliced(graph.arrays, small, len(graph.words), hmm), [*graph.words, *lang.words])


def _one_word(lang: Lang, cost: Callable[[int], float]) -> UnitGraph:
    """Each phone pays a share of the cost. Paid at once, it would be too much for the beam."""
    graph = ArcBuilder()
    pause = pause_label(lang, lang.pause)
    before, after, end = (graph.new_state() for _ in range(3))
    for source, target in ((graph.start, before), (after, end)):
        graph.add_arc(source, target)
        graph.add_arc(source, target, pause)
    for word, pronunciations in lang.lexicon.items():
        for phones in pronunciations:
            states = [before, *(graph.new_state() for _ in phones[1:]), after]
            share = cost(len(phones)) / len(phones)
            for index, label in enumerate(spoken_labels(lang, phones)):
                word_id = 0 if index else lang.word_ids[word]
                graph.add_arc(states[index], states[index + 1], label, word_id, share)
    graph.set_final(end)
    return graph.unit_graph()
