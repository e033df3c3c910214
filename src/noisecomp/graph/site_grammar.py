"""A site's n-gram of words, as arcs of a CTC model's tokens."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from noisecomp.graph.builder import ArcBuilder, Phones, pause_label, spoken_labels
from noisecomp.graph.lang import Lang
from noisecomp.graph.pronounce import spelt_in_tokens
from noisecomp.lang.arpa import Gram, Ngrams
from noisecomp.lang.ngrams import BEGIN, END
from noisecomp.lang.tokens import WORD_START

# These were chosen on the radio's training days. The model has paid for each token by a language
# model of its own, and without the bonus it would leave words out.
_LM_WEIGHT = 1.1
_TOKEN_BONUS = 0.7  # of the log of the number of tokens
_OTHER_SPELLING_COST = 1.0
_NATS = math.log(10)


class Boundary(NamedTuple):
    """The two states between words."""

    after_word: int
    after_separator: int

    @classmethod
    def add_to(cls, graph: ArcBuilder, lang: Lang) -> "Boundary":
        assert lang.vocabulary
        boundary = cls(graph.new_state(), graph.new_state())
        graph.add_arc(boundary.after_separator, boundary.after_word)
        for number in lang.vocabulary.separators:
            label = pause_label(lang, lang.vocabulary.tokens[number])
            graph.add_arc(boundary.after_word, boundary.after_separator, label)
        return boundary

    def before(self, token: str) -> int:
        """Where a word that begins with this token may start."""
        return self.after_word if token.startswith(WORD_START) else self.after_separator

    def link(self, graph: ArcBuilder, target: "Boundary", cost: float) -> None:
        for own, other in zip(self, target, strict=True):
            graph.add_arc(own, other, cost=cost)


class _Ending(NamedTuple):
    spelling: Phones
    word: int
    cost: float
    target: int


def add_site_grammar(
    graph: ArcBuilder, lang: Lang, ngrams: Ngrams, names: Mapping[str, int]
) -> tuple[Boundary, Boundary]:
    """Return where a sentence begins, and where the model has backed off altogether."""
    assert lang.vocabulary
    lexicon = spelt_in_tokens((word for (word,) in ngrams[0]), lang.vocabulary)
    token_bonus = _TOKEN_BONUS * math.log(len(lang.vocabulary.tokens))
    following = defaultdict[Gram, dict[str, float]](dict)
    for grams in ngrams:
        for gram, (probability, _) in grams.items():
            following[gram[:-1]][gram[-1]] = -_LM_WEIGHT * _NATS * probability
    states = {history: Boundary.add_to(graph, lang) for history in following}

    def state_of(history: Gram) -> Boundary:
        return states.get(history) or state_of(history[1:])

    for history, state in states.items():
        if history:
            backoff = ngrams[len(history) - 1][history][1]
            state.link(graph, state_of(history[1:]), -_LM_WEIGHT * _NATS * backoff)
        endings = []
        for word, cost in following[history].items():
            if word == END:
                graph.set_final(state.after_word, cost)
            target = state_of((*history, word)).after_word
            spellings = list(lexicon.get(word, ()))
            for rank, spelling in enumerate(spellings):
                total = cost - token_bonus * len(spellings[0]) + _OTHER_SPELLING_COST * (rank > 0)
                endings.append(_Ending(spelling, names[word], total, target))
        _add_tree(graph, lang, state, endings)
    return state_of((BEGIN,)), states[()]


def _add_tree(graph: ArcBuilder, lang: Lang, root: Boundary, endings: list[_Ending]) -> None:
    """Words share their first tokens. Each pays its cost bit by bit, to stay within the beam."""
    paid: dict[Phones, float] = {}
    for spelling, _, cost, _ in endings:
        for length in range(1, len(spelling)):
            prefix = spelling[:length]
            paid[prefix] = min(paid.get(prefix, math.inf), cost * length / len(spelling))
    nodes = {prefix: graph.new_state() for prefix in paid}
    inner = (_Ending(prefix, 0, paid[prefix], node) for prefix, node in nodes.items())
    for spelling, word, cost, target in (*inner, *endings):
        source = nodes.get(spelling[:-1], root.before(spelling[0]))
        label = spoken_labels(lang, spelling)[-1]
        graph.add_arc(source, target, label, word, cost - paid.get(spelling[:-1], 0))
