"""Adding words to a finished graph, at the place where its language model has backed off."""

import dataclasses
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from noisecomp.arrays import Array
from noisecomp.errors import NoisecompError, some_of
from noisecomp.graph.expand import Expander
from noisecomp.graph.graph import (
    ARC,
    NOT_FINAL,
    START,
    Graph,
    GraphArrays,
    UnitGraph,
    by_source,
    first_arcs,
)
from noisecomp.graph.lang import Lang
from noisecomp.graph.layout import levels_of
from noisecomp.graph.lexicon import RESERVED_WORDS, Lexicon
from noisecomp.graph.pronounce import with_words
from noisecomp.graph.transcript import spoken_labels
from noisecomp.hmm.model import Hmm
from noisecomp.hmm.topology import PAUSE_BEGINS, WORD_BEGINS, unit_label

# In nats. A list shares one chance, and its words already pay for a pause and a wrong context.
_ALREADY_PAID = 4.0


class WordList(NamedTuple):
    lang: Lang  # with them
    words: list[str]


def read_words(lines: Iterable[tuple[int, str]], name: str, lang: Lang) -> WordList:
    """Each line is a word and its phones, or one or more words without."""
    given, wanted, units = Lexicon(), dict[str, int](), lang.unit_ids.keys()
    for number, line in lines:
        word, *rest = line.split() or ["#"]
        if word.startswith("#"):
            continue
        if reserved := set(RESERVED_WORDS) & {word, *rest}:
            raise NoisecompError(f"{name}:{number}: '{min(reserved)}' is reserved; remove it")
        if rest and (phones := _as_units(rest, lang)):
            given.setdefault(word, {})[phones] = 1.0
        elif 2 * sum(bool(_as_units([field], lang)) for field in rest) >= len(rest) > 1:
            unknown = [field for field in rest if not _as_units([field], lang)]
            raise NoisecompError(
                f"{name}:{number}: the model has no phone {some_of(unknown)}; choose from "
                + some_of(sorted(units), 100)
            )
        else:
            wanted |= dict.fromkeys([word, *rest], number)
    if not (given or wanted):
        raise NoisecompError(f"{name} has no words; write one on each line")
    lang = with_words(lang, wanted.keys() - given.keys(), name)
    lang = dataclasses.replace(lang, lexicon=lang.lexicon | given)
    if lacking := [word for word in wanted if word not in lang.lexicon]:
        raise NoisecompError(
            f"{name}:{wanted[lacking[0]]}: no pronunciation can be guessed for {some_of(lacking)}; "
            "write each one's phones after it, on a line of its own"
        )
    return WordList(lang, sorted({*given, *wanted}))


def _as_units(phones: list[str], lang: Lang) -> tuple[str, ...]:
    """Empty unless the model has them all, as they are or for some place in a word."""
    places = "S" if len(phones) == 1 else f"B{'I' * (len(phones) - 2)}E"
    units = []
    for phone, place in zip(phones, places, strict=True):
        forms = (phone, *(f"{phone}_{other}" for other in f"{place}IBES"))
        units.append(next((form for form in forms if form in lang.unit_ids), ""))
    return tuple(units) if all(units) else ()


def with_extra_words(graph: Graph, hmm: Hmm, extra: WordList, boost: float) -> Graph:
    """An added word has silence for its neighbours' context, though it needs no pause."""
    lang = dataclasses.replace(extra.lang, lexicon={w: extra.lang.lexicon[w] for w in extra.words})
    cost = max(math.log(len(extra.words)) - _ALREADY_PAID, 0) - boost
    small = Expander(hmm.topology, hmm.tree)(_one_word(lang, cost), lang.words).arrays
    large, count = graph.arrays.whole(), len(graph.arrays.level)
    arcs, added = _arcs_of(large), _arcs_of(small)
    added["source"] += count
    added["target"] += count
    added["word"] += len(graph.words) * (added["word"] > 0)
    # The small graph's start becomes the way in, and one more node is the way out.
    entry, way_out = count + START, count + len(small.level)
    ends = np.flatnonzero(small.final < NOT_FINAL / 2)
    links = [(count + end, way_out, 0, 0, small.final[end]) for end in ends.tolist()]
    hook = _back_off_node(large, hmm.tree.has_context)
    onward = arcs[:0]
    if hmm.tree.has_context:
        # Each HMM waits for the next phone, so the place to leave is just before the pause.
        last = _end_of_pause(large, hook, hmm)
        arcs["target"][(arcs["target"] == hook) & (arcs["source"] != last)] = entry
        links.append((entry, hook, 0, 0, 0))
        onward = arcs[arcs["source"] == last]
        onward["source"] = way_out
    else:
        links += [(hook, entry, 0, 0, 0), (way_out, hook, 0, 0, 0)]
    arcs = by_source(np.concatenate([arcs, added, onward, np.array(links, ARC)]))

    def joined(name: str, last: float) -> Array:
        own = getattr(large, name)
        return np.concatenate([own, getattr(small, name), np.array([last], own.dtype)])

    is_non_emitting, final = joined("level", 1) > 0, joined("final", NOT_FINAL)
    is_non_emitting[entry], final[count:] = True, NOT_FINAL
    arrays = GraphArrays(
        transition=joined("transition", 0),
        level=levels_of(is_non_emitting, arcs),
        role=joined("role", 0),
        final=final,
        first_arc=first_arcs(arcs, way_out + 1).astype(np.uint32),
        target=arcs["target"].astype(np.uint32),
        cost=arcs["cost"].copy(),
        word=arcs["word"].copy(),
    )
    return Graph(arrays, [*graph.words, *lang.words])


def _one_word(lang: Lang, cost: float) -> UnitGraph:
    """Each phone pays a share of the cost. Paid at once, it would be too much for the beam."""
    start, ready, spoken, end = range(4)
    pause, states = unit_label(lang.unit_ids[lang.pause], PAUSE_BEGINS), end + 1
    arcs = [(a, b, own, 0, 0.0) for a, b in ((start, ready), (spoken, end)) for own in (0, pause)]
    for word, pronunciations in lang.lexicon.items():
        for phones in pronunciations:
            path = [ready, *range(states, states := states + len(phones) - 1), spoken]
            for index, label in enumerate(spoken_labels(lang, phones)):
                name = 0 if index else lang.word_ids[word]
                arcs.append((path[index], path[index + 1], label, name, cost / len(phones)))
    final = np.full(states, NOT_FINAL, np.float32)
    final[end] = 0
    return UnitGraph(by_source(np.array(arcs, ARC)), final)


def _arcs_of(graph: GraphArrays) -> Array:
    arcs = np.zeros(len(graph.target), ARC)
    arcs["source"] = np.repeat(np.arange(len(graph.level), dtype="i4"), np.diff(graph.first_arc))
    arcs["target"], arcs["word"], arcs["cost"] = graph.target, graph.word, graph.cost
    return arcs


def _targets(graph: GraphArrays, node: int) -> Array:
    return graph.target[graph.first_arc[node] : graph.first_arc[node + 1]]


def _back_off_node(graph: GraphArrays, has_context: bool) -> int:
    """Of the nodes that come before any word, the one to which most of the graph leads back."""
    seen, waiting = {START}, [START]
    while waiting:
        targets = _targets(graph, waiting.pop())
        waiting += (fresh := set(targets[graph.role[targets] != WORD_BEGINS].tolist()) - seen)
        seen |= fresh
    nodes = np.array(sorted(seen - {START}), np.int64)
    nodes = nodes[graph.role[nodes] == PAUSE_BEGINS if has_context else graph.level[nodes] > 0]
    nodes = nodes[np.diff(graph.first_arc)[nodes] > 0]
    if not len(nodes):
        raise NoisecompError("this graph has no place for more words; add them to its lang")
    return int(nodes[np.bincount(graph.target, minlength=len(graph.level))[nodes].argmax()])


def _end_of_pause(graph: GraphArrays, first: int, hmm: Hmm) -> int:
    """Its last node, which may go round again."""
    node, position = first, hmm.topology.position[hmm.tree.state]
    while True:
        targets = _targets(graph, node)
        places = position[graph.transition[targets]] * (graph.level[targets] == 0)
        if places.max(initial=0) <= position[graph.transition[node]]:
            return node
        node = int(targets[places.argmax()])
