"""Estimating and pruning n-gram models, with each order's n-grams in sorted arrays."""

import array
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from noisecomp.arrays import Array
from noisecomp.errors import notice
from noisecomp.lang.arpa import Gram, Ngrams

Smoothing = Literal["kneser-ney", "witten-bell"]
BEGIN = "<s>"
END = "</s>"
_SAFE_DISCOUNTS = (0.5, 1.0, 1.5)
_NEVER = 1e-99
_LINES = 100_000  # formatted at a time


@dataclass
class Order:
    """The n-grams of one length. A unigram's index is its word's, and its history is entry 0."""

    history: Array  # the index, one order down, of all but the last word
    word: Array
    shorter: Array  # and of all but the first
    count: Array
    probability: Array = field(init=False)
    backoff: Array = field(init=False)  # of each n-gram as a history
    kept: Array = field(init=False)

    def __post_init__(self) -> None:
        self.backoff = np.ones(len(self.word))
        self.kept = np.ones(len(self.word), bool)


class NgramModel:
    """Interpolated, in back-off form. Unseen words of `vocabulary` get a probability too."""

    def __init__(
        self,
        sentences: Iterable[list[str]],
        order: int,
        vocabulary: Iterable[str] = (),
        smoothing: Smoothing = "kneser-ney",
        quiet: bool = False,
    ) -> None:
        self._quiet = quiet  # about discounts, where the user did not ask for this model
        self.words, tokens = _number(sentences, vocabulary)
        self._begin = self.words.index(BEGIN)
        self.orders = list(_count(tokens, len(self.words), self._begin, order))
        self._smooth(smoothing)

    def _smooth(self, smoothing: Smoothing) -> None:
        lower = np.array([1 / (len(self.words) - 1)])
        opens = self.orders[0].word == self._begin  # whether an n-gram starts a sentence
        for index, grams in enumerate(self.orders):
            counts = grams.count
            opens = opens[grams.history] if index else opens
            if smoothing == "kneser-ney" and index + 1 < len(self.orders):
                # How many words it follows; nothing can come before the start of a sentence.
                followed = np.bincount(self.orders[index + 1].shorter, minlength=len(counts))
                counts = np.where(opens, counts, followed)
            counts = counts * (grams.word != self._begin)
            if smoothing == "kneser-ney":
                given_up = _discounts(counts, index + 1, self._quiet)[np.minimum(counts, 3)]
                own = counts - given_up
            else:
                own = counts
                given_up = counts > 0
            totals = np.bincount(grams.history, own + given_up, len(lower))
            spare = np.bincount(grams.history, given_up, len(lower))
            backoff = np.divide(spare, totals, out=np.ones(len(lower)), where=totals > 0)
            interpolated = backoff[grams.history] * lower[grams.shorter]
            lower = grams.probability = own / totals[grams.history] + interpolated
            if index:
                self.orders[index - 1].backoff = backoff
        self.orders[0].probability[self._begin] = _NEVER

    def prune(self, threshold: float) -> None:
        """Drop each n-gram that raises perplexity by less than this share (Stolcke, 1998).

        A history's probability comes from its count. Kneser-Ney's lower orders would misjudge it.
        """
        tokens = self.orders[0].count.sum()
        needed = np.zeros(len(self.orders[-1].word), bool)  # as a longer n-gram's history
        for grams, below in zip(self.orders[:0:-1], self.orders[-2::-1], strict=True):
            own = grams.probability
            lower = below.probability[grams.shorter]
            left, lower_left = (
                np.maximum(1 - np.bincount(grams.history, p), 1e-12)[grams.history]
                for p in (own, lower)
            )
            backoff = (left + own) / (lower_left + lower)  # were this n-gram dropped
            change = own * np.log(lower * backoff / own)
            change += left * np.log(backoff / below.backoff[grams.history])
            rise = np.expm1(-change * below.count[grams.history] / tokens)
            grams.kept = needed | (rise >= threshold)
            needed = np.bincount(grams.history[grams.kept], minlength=len(below.word)) > 0
        for below, grams in zip(self.orders, self.orders[1:], strict=False):
            lower = below.probability[grams.shorter]
            left, lower_left = (
                np.maximum(1 - np.bincount(grams.history, p * grams.kept, len(below.word)), 1e-12)
                for p in (grams.probability, lower)
            )
            below.backoff = left / lower_left
            backed_off = below.backoff[grams.history] * lower
            grams.probability = np.where(grams.kept, grams.probability, backed_off)

    def ngrams(self) -> Ngrams:
        """In tables, which take far more memory."""
        tables: Ngrams = []
        names: list[Gram] = [()]
        for grams in self.orders:
            pairs = zip(grams.history.tolist(), grams.word.tolist(), strict=True)
            names = [(*names[history], self.words[word]) for history, word in pairs]
            numbers = zip(*np.log10([grams.probability, grams.backoff]).tolist(), strict=True)
            tables.append(dict(itertools.compress(zip(names, numbers, strict=True), grams.kept)))
        return tables

    def arpa_lines(self) -> Iterator[str]:
        orders = [grams for grams in self.orders if grams.kept.any()]
        words = np.array(self.words, object)
        yield "\\data\\"
        yield from (f"ngram {n}={grams.kept.sum()}" for n, grams in enumerate(orders, 1))
        for n, grams in enumerate(orders, 1):
            yield f"\n\\{n}-grams:"
            line = "{:.6f}\t" + " ".join(["{}"] * n) + "\t{:.6f}" * (n < len(orders))
            kept = np.flatnonzero(grams.kept)
            for rows in np.array_split(kept, 1 + len(kept) // _LINES):
                numbers = np.log10([grams.probability[rows], grams.backoff[rows]]).tolist()
                columns: list[Array] = []
                for below in reversed(orders[:n]):
                    columns = [words[below.word[rows]], *columns]
                    rows = below.history[rows]
                yield from map(line.format, numbers[0], *columns, numbers[1])
        yield "\n\\end\\"


def _number(sentences: Iterable[list[str]], vocabulary: Iterable[str]) -> tuple[list[str], Array]:
    """The sorted words, and the text as their numbers."""
    seen: dict[str, int] = defaultdict(lambda: len(seen))
    tokens = array.array("i")
    for sentence in sentences:
        tokens.extend(map(seen.__getitem__, (BEGIN, *sentence, END)))
    words = sorted({*seen, *vocabulary})
    number = {word: index for index, word in enumerate(words)}
    return words, np.array([number[word] for word in seen], np.int32)[np.frombuffer(tokens, "i")]


def _count(tokens: Array, words: int, begin: int, order: int) -> Iterator[Order]:
    nothing = np.zeros(words, np.int32)
    yield Order(nothing, np.arange(words), nothing, np.bincount(tokens, minlength=words))
    ending_at = tokens  # each position's n-gram of the last order, or -1
    for _ in range(order - 1):
        places = 1 + np.flatnonzero((ending_at[:-1] >= 0) & (tokens[1:] != begin))
        if not len(places):
            return
        keys = ending_at[places - 1].astype(np.int64) * words + tokens[places]
        keys, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
        shorter = np.empty(len(keys), np.int32)
        shorter[which] = ending_at[places]
        history, word = (part.astype(np.int32) for part in np.divmod(keys, words))
        yield Order(history, word, shorter, counts)
        ending_at = np.full(len(tokens), -1, np.int32)
        ending_at[places] = which


def _discounts(counts: Array, order: int, quiet: bool = False) -> Array:
    """For counts of 0, 1, 2 and more, by Chen and Goodman's (1998) estimates."""
    times = np.bincount(np.minimum(counts, 5), minlength=6)
    k = np.arange(1, 4)
    if times[1:5].all():
        discounts = k - (k + 1) * times[1] / (times[1] + 2 * times[2]) * times[2:5] / times[1:4]
        if discounts.min() > 0:
            return np.append(0, discounts)
    if not quiet:
        notice(
            f"too few rare {order}-grams to estimate discounts from, so they get {_SAFE_DISCOUNTS}"
        )
    return np.append(0, _SAFE_DISCOUNTS)
