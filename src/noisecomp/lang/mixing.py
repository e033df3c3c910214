"""Mixing back-off language models into one."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from noisecomp.arrays import Array
from noisecomp.lang.arpa import NEVER, Gram, Ngrams
from noisecomp.lang.ngrams import BEGIN, END

_SHARES = np.linspace(0, 0.95, 20)
_LEAST_LEFT = 1e-9  # of a history's probability, for the words that it backs off for
FOLDS = 4
_LEAST_SHARE = 0.02  # of a model, after any history


def folds(sentences: list[list[str]]) -> Iterator[tuple[list[list[str]], list[list[str]]]]:
    """The rest, and a part to hold out. Neighbours share a speaker and a topic, so go together."""
    for begin, end in itertools.pairwise(len(sentences) * np.arange(FOLDS + 1) // FOLDS):
        yield sentences[:begin] + sentences[end:], sentences[begin:end]


def grams_in(sentence: list[str], order: int) -> Iterator[Gram]:
    """Each word with its history, and then the sentence's end."""
    words = (BEGIN, *sentence, END)
    return (words[max(stop - order, 0) : stop] for stop in range(2, len(words) + 1))


def chance(model: Ngrams, gram: Gram) -> float:
    """Of the last word, after the others. It is 0 for a word that the model lacks."""
    gram = gram[-len(model) :]
    backoff = 0.0
    while gram not in model[len(gram) - 1]:
        if len(gram) == 1:
            return 0.0
        backoff += model[len(gram) - 2].get(gram[:-1], (0.0, 0.0))[1]
        gram = gram[1:]
    return 10 ** (backoff + model[len(gram) - 1][gram][0])


def best_share(own: Array, other: Array) -> tuple[float, float]:
    """From the chances that two models gave some held-out words: the `other`'s best share.

    The second value is the perplexity with that share, over that of the `own` model alone.
    """
    mixtures = (np.maximum(own + share * (other - own), 1e-99) for share in _SHARES)
    costs = np.array([-np.log(chances).mean() for chances in mixtures])
    return float(_SHARES[costs.argmin()]), math.exp(costs.min() - costs[0])


def mixed(models: Sequence[Ngrams], shares: Sequence[float], by_history: bool = False) -> Ngrams:
    """Every n-gram of any model gets the weighted mean of its chances, as in SRILM's -mix-lm.

    `by_history` gives a model more weight after words that it finds likely (Allauzen and Riley,
    2011), so that each keeps its own kind of sentence.
    """

    @functools.cache
    def shares_after(history: Gram) -> Sequence[float]:
        if not by_history or history in ((), (BEGIN,)):
            return shares
        pairs = zip(models, shares_after(history[:-1]), strict=True)
        joint = [share * chance(model, history) + 1e-99 for model, share in pairs]
        floored = [value + _LEAST_SHARE * sum(joint) for value in joint]
        return [value / sum(floored) for value in floored]

    def mean_chance(gram: Gram) -> float:
        pairs = zip(models, shares_after(gram[:-1]), strict=True)
        return sum(share * chance(model, gram) for model, share in pairs)

    result: Ngrams = []
    for index in range(max(map(len, models))):
        grams = dict.fromkeys(g for model in models if index < len(model) for g in model[index])
        add_order(result, {gram: mean_chance(gram) for gram in grams})
    return result


def add_order(model: Ngrams, chances: dict[Gram, float]) -> None:
    """Add the next longer n-grams, so that the words after each history sum to 1."""
    total = 1.0
    if model:
        _set_backoffs(model, chances)
    else:
        total = sum(chances.values())
    logs = (math.log10(value / total) if value else NEVER for value in chances.values())
    model.append({gram: (max(log, NEVER), 0.0) for gram, log in zip(chances, logs, strict=True)})


def _set_backoffs(model: Ngrams, chances: dict[Gram, float]) -> None:
    left: dict[Gram, float] = defaultdict(lambda: 1.0)
    left_below: dict[Gram, float] = defaultdict(lambda: 1.0)
    for gram, value in chances.items():
        left[gram[:-1]] -= value
        left_below[gram[:-1]] -= chance(model, gram[1:])
    for history in left:
        backoff = max(left[history], _LEAST_LEFT) / max(left_below[history], _LEAST_LEFT)
        model[-1][history] = model[-1][history][0], math.log10(backoff)
