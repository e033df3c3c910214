"""The graph of one known transcript, for training and alignment."""

import math

import numpy as np

from noisecomp.arrays import Array
from noisecomp.graph.graph import ARC, NOT_FINAL, UnitGraph, by_source
from noisecomp.graph.lang import Lang
from noisecomp.hmm.topology import CONTINUES, PAUSE_BEGINS, WORD_BEGINS, unit_label


def spoken_labels(lang: Lang, phones: tuple[str, ...]) -> list[int]:
    return [
        unit_label(lang.unit_ids[phone], CONTINUES if position else WORD_BEGINS)
        for position, phone in enumerate(phones)
    ]


def transcript_graph(lang: Lang, words: list[str]) -> UnitGraph:
    """The words in order, in any of their pronunciations, with optional silence around each."""
    arcs: list[tuple[int, int, int, int, float]] = []
    silence = unit_label(lang.unit_ids[lang.silence], PAUSE_BEGINS)
    pause = unit_label(lang.unit_ids[lang.pause], PAUSE_BEGINS)

    def optional(source: int, label: int, probability: float) -> int:
        arcs.append((source, source + 1, 0, 0, -math.log(1 - probability)))
        if probability:
            arcs.append((source, source + 1, label, 0, -math.log(probability)))
        return source + 1

    state = optional(0, silence, 0.5)
    for position, word in enumerate(words, 1):
        end = state + 1 + sum(len(phones) - 1 for phones in lang.lexicon[word])
        inner = iter(range(state + 1, end))
        for phones, probability in lang.lexicon[word].items():
            source, word_id, cost = state, lang.word_ids[word], -math.log(probability)
            for index, label in enumerate(spoken_labels(lang, phones), 1):
                destination = end if index == len(phones) else next(inner)
                arcs.append((source, destination, label, word_id, cost))
                source, word_id, cost = destination, 0, 0.0
        last = position == len(words)
        state = optional(end, silence, 0.5) if last else optional(end, pause, lang.sil_prob)
    final = np.full(state + 1, NOT_FINAL, np.float32)
    final[state] = 0
    return UnitGraph(by_source(np.array(arcs, ARC)), final)


def even_alignment(lang: Lang, words: list[str], energy: Array) -> Array | None:
    """A flat start's first guess from log energy (T,), or None if there are too few frames.

    Quiet frames go to silence, and the rest are shared equally among the words' states. For
    phones only the quiet ends do: a silence that starts with the stops' closures keeps them.
    """

    def states_of(units: list[str]) -> Array:
        first = lang.topology.first_state
        ids = [lang.unit_ids[unit] for unit in units]
        return np.array([s for u in ids for s in range(first[u], first[u + 1])], np.int32)

    def spread(states: Array, frames: int) -> Array:
        return states[np.arange(frames) * len(states) // max(frames, 1)]

    spoken = states_of([phone for word in words for phone in min(lang.lexicon[word], key=len)])
    if len(energy) < max(len(spoken), 1):
        return None
    low, high = np.percentile(energy, [5, 95])
    loud = (energy > low + 0.2 * (high - low)) & bool(words)
    if not lang.topology.whole_word:
        loud = np.logical_or.accumulate(loud) & np.logical_or.accumulate(loud[::-1])[::-1]
    if loud.sum() < len(spoken):
        loud[:] = True
    alignment = np.empty(len(energy), np.int32)
    alignment[loud] = spread(spoken, loud.sum())
    edges = np.flatnonzero(np.diff(np.concatenate([[True], loud, [True]])))
    for begin, end in edges.reshape(-1, 2):
        unit = lang.pause if begin > 0 and end < len(energy) else lang.silence
        alignment[begin:end] = spread(states_of([unit]), end - begin)
    return alignment
