"""A rival to a list of phrases, which can say anything: any word that the lexicon's phones make.

The search then gives a phrase only where all of it fits about as well as the best free spelling.
A pause must lie between the two, or a phrase would be found inside longer words and sentences.
"""

import itertools
import math
from collections import Counter, defaultdict

import numpy as np

from noisecomp.graph.graph import ARC, NOT_FINAL, RIVAL, UnitGraph, by_source
from noisecomp.graph.lang import Lang
from noisecomp.hmm.topology import CONTINUES, PAUSE_BEGINS, WORD_BEGINS, unit_label

_EDGE = ""  # before a word's first phone, and after its last
_PAUSE_COST = math.log(2)


def _bigrams(lang: Lang) -> dict[str, dict[str, float]]:
    """After each phone, the cost of those that follow it in some word."""
    silences, counts = set(lang.topology.silences), defaultdict[str, Counter[str]](Counter)
    for phones in itertools.chain.from_iterable(lang.lexicon.values()):
        if silences.isdisjoint(phones):
            for before, phone in itertools.pairwise((_EDGE, *phones, _EDGE)):
                counts[before][phone] += 1
    return {
        before: {phone: math.log(own.total() / count) for phone, count in own.items()}
        for before, own in counts.items()
    }


def with_rival(phrases: UnitGraph, words: list[str], lang: Lang) -> tuple[UnitGraph, list[str]]:
    """`lang` has the whole lexicon. Each of the rival's words is called RIVAL."""
    bigrams, pause = _bigrams(lang), unit_label(lang.unit_ids[lang.silence], PAUSE_BEGINS)
    # State 0 is the new start, and the phrases' own states follow it.
    start, listening, count = 0, 1, 1 + len(phrases.final)
    state = {phone: count + index for index, phone in enumerate(bigrams)}
    free, spoken = state[_EDGE], count + len(state)
    arcs = [(start, listening, 0, 0, 0.0), (start, free, 0, 0, _PAUSE_COST)]
    for before, costs in bigrams.items():
        role, word = (CONTINUES, 0) if before else (WORD_BEGINS, len(words))
        for phone, cost in costs.items():
            if phone:
                label = unit_label(lang.unit_ids[phone], role)
                arcs.append((state[before], state[phone], label, word, cost))
            else:
                arcs.append((state[before], spoken, 0, 0, cost))
    arcs += [(spoken, free, 0, 0, _PAUSE_COST), (spoken, listening, pause, 0, _PAUSE_COST)]
    ends = np.flatnonzero(phrases.final < NOT_FINAL / 2).tolist()
    arcs += [(1 + end, free, pause, 0, float(phrases.final[end])) for end in ends]
    moved = phrases.arcs.copy()
    moved["source"] += 1
    moved["target"] += 1
    final = np.full(spoken + 1, NOT_FINAL, np.float32)
    final[listening:count], final[spoken] = phrases.final, _PAUSE_COST
    return UnitGraph(by_source(np.concatenate([moved, np.array(arcs, ARC)])), final), [
        *words,
        RIVAL,
    ]
