"""The graph in which a CTC model may spell anything, with a site's or listed words favoured."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from noisecomp.graph.builder import ArcBuilder, spoken_labels
from noisecomp.graph.ctc import expand_for_ctc
from noisecomp.graph.ctc_lang import BLANK
from noisecomp.graph.graph import Graph
from noisecomp.graph.lang import Lang
from noisecomp.graph.site_grammar import Boundary, add_site_grammar
from noisecomp.lang.arpa import Ngrams
from noisecomp.lang.lexicon import GOES_ON
from noisecomp.lang.tokens import WORD_START
from noisecomp.lang.written import UNKNOWN

_TIE_COST = 1e-4  # so that a word is taken to have ended, until more of it comes
# In nats, chosen on dev sets of radio and read speech. A short word fits many sounds.
_BONUS_FOR_A_LETTER = 1.5
_MOST_BONUS = 12.0
# A word that a site's text lacks costs minus the log of the share of such words. Each of its tokens
# costs a multiple of that, and so does a switch between the site's speech and any other.
_LEAST_UNKNOWN_SHARE = 0.08
_TOKEN_FACTOR = 0.8
_SWITCH_FACTOR = 5.0


class Bonus(NamedTuple):
    """For a listed word."""

    boost: float = 0
    lm_weight: float = 1  # by which the search will multiply it

    def for_letters(self, letters: int) -> float:
        nats = min(_BONUS_FOR_A_LETTER * letters, _MOST_BONUS) + self.boost
        return nats / (self.lm_weight or 1)


_USUAL_BONUS = Bonus()


def open_vocabulary_graph(
    lang: Lang, listed: Sequence[str] = (), bonus: Bonus = _USUAL_BONUS, site: Ngrams | None = None
) -> Graph:
    """Each token is a word to the search. Only the next one tells whether it ends a real word.

    A `site` model runs beside that free spelling, which keeps speech that is not the site's.
    """
    graph = ArcBuilder()
    names: dict[str, int] = defaultdict(lambda: len(names), {"<eps>": 0})
    free = Boundary.add_to(graph, lang)
    graph.set_final(free.after_word)
    unknown_share = 10 ** site[0][UNKNOWN,][0] if site else 1
    unknown_cost = -math.log(max(unknown_share, _LEAST_UNKNOWN_SHARE))
    switch_cost = _SWITCH_FACTOR * unknown_cost
    graph.add_arc(graph.start, free.after_separator, cost=switch_cost)
    _add_any_word(graph, lang, free, free.after_word, names)
    _add_listed(graph, lang, free, names, listed, bonus)
    if site:
        sentence, backed_off = add_site_grammar(graph, lang, site, names)
        graph.add_arc(graph.start, sentence.after_separator)
        free.link(graph, backed_off, switch_cost)
        _add_any_word(graph, lang, backed_off, free.after_word, names, switch_cost)
        costs = unknown_cost, _TOKEN_FACTOR * unknown_cost
        _add_any_word(graph, lang, backed_off, backed_off.after_word, names, *costs)
        _add_listed(graph, lang, backed_off, names, listed, bonus)
    return expand_for_ctc(lang.topology, graph.unit_graph(), list(names), between_words=BLANK)


def _add_any_word(
    graph: ArcBuilder,
    lang: Lang,
    source: Boundary,
    target: int,
    names: Mapping[str, int],
    word_cost: float = 0,
    token_cost: float = 0,
) -> None:
    assert lang.vocabulary
    inside = graph.new_state()
    for token in lang.vocabulary.written:
        text = token.removeprefix(WORD_START)
        (label,) = spoken_labels(lang, (token,))
        ways = {source.before(token): word_cost + token_cost}
        if text == token:
            ways[inside] = token_cost
        for state, cost in ways.items():
            graph.add_arc(state, target, label, names[text], cost)
            graph.add_arc(state, inside, label, names[text + GOES_ON], cost + _TIE_COST)


def _add_listed(
    graph: ArcBuilder,
    lang: Lang,
    boundary: Boundary,
    names: Mapping[str, int],
    listed: Sequence[str],
    bonus: Bonus,
) -> None:
    assert lang.vocabulary
    for word in listed:
        nats = bonus.for_letters(len(lang.vocabulary.plain(word)))
        for spelling in lang.lexicon[word]:
            inner = (graph.new_state() for _ in spelling[1:])
            states = [boundary.before(spelling[0]), *inner, boundary.after_word]
            # Paid out all at once, the bonus would push the right words out of the beam.
            for index, label in enumerate(spoken_labels(lang, spelling)):
                name = 0 if index else names[word]
                graph.add_arc(states[index], states[index + 1], label, name, -nats / len(spelling))
