"""Mixing back-off language models into one."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from noisecomp.arrays import Array
from noisecomp.lang.arpa import NEVER, Gram, Ngrams

_SHARES = np.linspace(0, 0.95, 20)
_LEAST_LEFT = 1e-9  # of a history's probability, for the words that it backs off for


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
    costs = np.array([-np.log(own + share * (other - own)).mean() for share in _SHARES])
    return float(_SHARES[costs.argmin()]), math.exp(costs.min() - costs[0])


def mixed(models: Sequence[Ngrams], shares: Sequence[float]) -> Ngrams:
    """Every n-gram of any model gets the weighted mean of its chances, as in SRILM's -mix-lm."""
    result: Ngrams = []
    for index in range(max(map(len, models))):
        grams = dict.fromkeys(g for model in models if index < len(model) for g in model[index])
        chances = {
            gram: sum(share * chance(m, gram) for m, share in zip(models, shares, strict=True))
            for gram in grams
        }
        add_order(result, chances)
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
