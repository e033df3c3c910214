"""General English, for the sentences that a site's few transcripts do not foresee.

It is the trigram of CMU Sphinx, which comes with the pocketsphinx package.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from noisecomp.lang.arpa import Gram, Ngrams
from noisecomp.lang.mixing import FOLDS, add_order, best_share, chance, folds, grams_in, mixed
from noisecomp.lang.ngrams import BEGIN, END, NgramModel

_ORDER = 3
_LOG_BASE = 1.0001  # of Sphinx's probabilities
_MOST_PERPLEXITY = 0.95  # over that without it; a smaller gain is not worth a larger graph
_LEAST_GAIN = 3e-7  # in nats for each word of text, for an n-gram to be kept
_MOST_SURPRISE = 10  # an n-gram is not looked up unless it would be kept at this times its guess


class _Sphinx:
    """It is only asked for chances. Its ARPA writer crashes on this model."""

    def __init__(self) -> None:
        import pocketsphinx

        path = Path(pocketsphinx.__file__).with_name("model") / "en-us" / "en-us.lm.bin"
        self._model = pocketsphinx.NGramModel.readfile(str(path))

    def chance(self, gram: Gram) -> float:
        return _LOG_BASE ** self._model.prob([word.lower() for word in reversed(gram)])


def with_general_english(
    sentences: list[list[str]], vocabulary: set[str]
) -> tuple[Ngrams, float] | None:
    """A trigram of the sentences mixed with it, and its share. None if it does not help them."""
    if len(sentences) < FOLDS:
        return None
    sphinx = _Sphinx()
    share, perplexity = best_share(*np.array(list(_held_out(sentences, vocabulary, sphinx))).T)
    if perplexity > _MOST_PERPLEXITY:
        return None
    # Where the lexicon has a word in two cases, the one that the text uses wins.
    spellings = {word.lower(): word for word in itertools.chain(sorted(vocabulary), *sentences)}
    general = _pruned(sphinx, list(spellings.values()), _LEAST_GAIN / share)
    return mixed([_trigram(sentences, vocabulary), general], [1 - share, share]), share


def _trigram(sentences: list[list[str]], vocabulary: set[str]) -> Ngrams:
    return NgramModel(sentences, _ORDER, vocabulary, quiet=True).ngrams()


def _held_out(
    sentences: list[list[str]], vocabulary: set[str], sphinx: _Sphinx
) -> Iterator[tuple[float, float]]:
    """Each word's chance by the other sentences, and by general English."""
    for rest, held_out in folds(sentences):
        own = _trigram(rest, vocabulary)
        for sentence in held_out:
            for gram in grams_in(sentence, _ORDER):
                yield chance(own, gram), sphinx.chance(gram)


def _pruned(sphinx: _Sphinx, words: list[str], least_gain: float) -> Ngrams:
    """The n-grams of these words that occur often, and far more often than shorter ones say."""
    model: Ngrams = []
    kept: dict[Gram, float] = {(word,): sphinx.chance((word,)) for word in (*words, END)}
    add_order(model, kept | {(BEGIN,): 0.0})
    occurs = kept | {(BEGIN,): kept[(END,)]}  # how often, for each n-gram of the last order
    del occurs[(END,)]
    while len(model) < _ORDER:
        guesses = _likeliest_after(kept)
        kept = {}
        for history, often in occurs.items():
            for guess, word in guesses[history[1:]]:
                if often * guess * _MOST_SURPRISE < least_gain:
                    break
                own = sphinx.chance(gram := (*history, word))
                if own > guess and often * own * math.log(own / guess) > least_gain:
                    kept[gram] = own
        add_order(model, kept)
        occurs = {gram: occurs[gram[:-1]] * own for gram, own in kept.items() if gram[-1] != END}
    return model


def _likeliest_after(chances: dict[Gram, float]) -> dict[Gram, list[tuple[float, str]]]:
    """The words that follow each history, from the likeliest down."""
    following = defaultdict(list)
    for gram in sorted(chances, key=chances.__getitem__, reverse=True):
        following[gram[:-1]].append((chances[gram], gram[-1]))
    return following
