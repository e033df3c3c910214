"""The lexicon as a transducer from units to words, with optional silence."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import kaldifst

from noisecomp.graph.graph import GOES_ON
from noisecomp.graph.lang import SENTENCE_EDGES, Lang, SilenceOdds
from noisecomp.graph.transcript import spoken_labels
from noisecomp.hmm.topology import PAUSE_BEGINS, PIECE_BEGINS, unit_label


def _marked_entries(
    lang: Lang, first_marker: int
) -> Iterator[tuple[str, tuple[str, ...], float, list[int]]]:
    """Each word, its phones, their probability, and their labels with any marker that they need."""
    uses = Counter(phones for prons in lang.lexicon.values() for phones in prons)
    prefixes = {phones[:length] for phones in uses for length in range(1, len(phones))}
    marked: Counter[tuple[str, ...]] = Counter()
    for word in sorted(lang.lexicon):
        for phones, probability in sorted(lang.lexicon[word].items()):
            labels = spoken_labels(lang, phones)
            if uses[phones] > 1 or phones in prefixes:
                marked[phones] += 1
                labels.append(first_marker + marked[phones])
            yield word, phones, probability, labels


def lexicon_fst(lang: Lang, first_marker: int) -> Any:
    """Labels from `first_marker` up keep paths apart, and are removed later."""
    if lang.silence_odds:
        return _with_silence_odds(lang, first_marker)
    start, ready, spoken, end, inside = range(5)
    silence = unit_label(lang.unit_ids[lang.silence], PAUSE_BEGINS)
    pause = unit_label(lang.unit_ids[lang.pause], PAUSE_BEGINS)
    half = math.log(2)
    arcs = [(start, ready, 0, 0, half), (start, ready, silence, 0, half)]
    arcs.append((spoken, ready, 0, 0, -math.log(1 - lang.sil_prob)))
    if lang.sil_prob:
        arcs.append((spoken, ready, pause, 0, -math.log(lang.sil_prob)))
    arcs.append((ready, ready, first_marker, lang.word_ids["#0"], 0))  # the grammar's back-off
    finals = [ready]
    if pause != silence or not lang.sil_prob:
        arcs.append((ready, end, silence, 0, half))
        finals.append(end)
    has_pieces, states = any(word.endswith(GOES_ON) for word in lang.lexicon), inside
    if has_pieces:
        arcs.append((inside, inside, first_marker, lang.word_ids["#0"], 0))
        states += 1
    for word, phones, probability, labels in _marked_entries(lang, first_marker):
        entries = [(ready, labels[0])]
        if has_pieces and phones[0] not in lang.topology.silences:
            entries.append((inside, unit_label(lang.unit_ids[phones[0]], PIECE_BEGINS)))
        last = inside if word.endswith(GOES_ON) else spoken
        path = [*range(states, states + len(labels) - 1), last]
        states += len(labels) - 1
        output = lang.word_ids[word], -math.log(probability)
        arcs += [(source, path[0], label, *output) for source, label in entries]
        arcs += [(path[i], path[i + 1], label, 0, 0.0) for i, label in enumerate(labels[1:])]
    lines = [" ".join(map(str, arc)) for arc in arcs] + [str(state) for state in finals]
    return kaldifst.compile("\n".join(lines) + "\n")


def _with_silence_odds(lang: Lang, first_marker: int) -> Any:
    """Each pronunciation has its own odds of a pause before and after it."""
    start, after_speech, after_silence = range(3)
    pause, states = unit_label(lang.unit_ids[lang.pause], PAUSE_BEGINS), 3
    usual, back_off = SilenceOdds(lang.sil_prob, 1, 1), lang.word_ids["#0"]
    arcs = [(hub, hub, first_marker, back_off, 0.0) for hub in (after_speech, after_silence)]

    def cost(probability: float) -> float:
        return -math.log(max(probability, 1e-30))

    def onward(state: int, chance: float) -> list[tuple[int, int, int, int, float]]:
        return [
            (state, after_speech, 0, 0, cost(1 - chance)),
            (state, after_silence, pause, 0, cost(chance)),
        ]

    edges = lang.silence_odds.get(SENTENCE_EDGES, usual)
    arcs = onward(start, edges.after) + arcs
    for word, phones, probability, labels in _marked_entries(lang, first_marker):
        odds = lang.silence_odds.get(" ".join([word, *phones]), usual)
        for hub, factor in (
            (after_silence, odds.following_silence),
            (after_speech, odds.following_speech),
        ):
            arcs.append((hub, states, labels[0], lang.word_ids[word], cost(probability * factor)))
        arcs += [(states + i, states + i + 1, label, 0, 0.0) for i, label in enumerate(labels[1:])]
        states += len(labels)
        arcs += onward(states - 1, odds.after)
    finals = (
        (after_silence, cost(edges.following_silence)),
        (after_speech, cost(edges.following_speech)),
    )
    return kaldifst.compile("".join(" ".join(map(str, line)) + "\n" for line in (*arcs, *finals)))
