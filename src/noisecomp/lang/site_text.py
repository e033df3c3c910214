"""A language model of a site's text, and how far to trust it. No audio is needed for that."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from noisecomp.arrays import Array
from noisecomp.lang.arpa import Ngrams
from noisecomp.lang.mixing import best_share, chance, folds, grams_in, mixed
from noisecomp.lang.ngrams import END, NgramModel

_MOST_NGRAMS = 150_000
_FIRST_PRUNE = 1e-7
_MOST_HELD_OUT = 2000  # sentences of each fold that are scored
# The site gets no more of the words that follow no known history, so that other speech loses
# little. After its own words it gets nearly all.
_SITE_SHARES = (0.05, 0.5)
Sentences = list[list[str]]


def site_model(sentences: Sentences, order: int) -> Ngrams:
    """Of their words alone, and small enough for a graph."""
    model = NgramModel(sentences, order, quiet=True)
    threshold = _FIRST_PRUNE
    while sum(grams.kept.sum() for grams in model.orders[1:]) > _MOST_NGRAMS:
        model = NgramModel(sentences, order, quiet=True)
        model.prune(threshold)
        threshold *= 4
    return model.ngrams()


@dataclass(frozen=True)
class HeldOutText:
    """The chance of each word of a text, by the rest of it and by an earlier model."""

    by_site: Array
    by_earlier: Array
    is_word: Array  # and not the end of a sentence

    @classmethod
    def of(cls, sentences: Sentences, order: int, earlier: Ngrams | None) -> "HeldOutText":
        def chances() -> Iterator[tuple[float, float, bool]]:
            for rest, held_out in folds(sentences):
                site = site_model(rest, order) if rest else None
                some = (grams_in(words, order) for words in held_out[:_MOST_HELD_OUT])
                for gram in itertools.chain.from_iterable(some):
                    by_site = chance(site, gram) if site else 0
                    yield by_site, chance(earlier, gram) if earlier else 0, gram[-1] != END

        by_site, by_earlier, is_word = np.array(list(chances())).T
        return cls(by_site, by_earlier, is_word > 0)

    @property
    def site_share(self) -> float:
        if not self.by_earlier.any():
            return 1
        is_known = self.by_site + self.by_earlier > 0
        earlier_share, _ = best_share(self.by_site[is_known], self.by_earlier[is_known])
        return float(np.clip(1 - earlier_share, *_SITE_SHARES))

    @property
    def by_both(self) -> Array:
        return self.by_earlier + self.site_share * (self.by_site - self.by_earlier)

    def unknown_share(self, chances: Array) -> float:
        return float(np.mean(chances[self.is_word] == 0))

    def perplexity(self, chances: Array) -> float:
        """Of the words that are known, and 1 if there are none."""
        known = chances[self.is_word & (chances > 0)]
        return float(np.exp(-np.log(known).mean())) if len(known) else 1.0


def with_site(sentences: Sentences, order: int, earlier: Ngrams | None, share: float) -> Ngrams:
    site = site_model(sentences, order)
    return mixed([site, earlier], [share, 1 - share], by_history=True) if earlier else site
