"""What recognition gives: words, less those that are rejected, and other likely sentences."""

import heapq
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.lattice import Lattice
from noisecomp.decoder.words import Word, whole_text
from noisecomp.errors import Flaw, NoisecompError
from noisecomp.graph.graph import GARBAGE, Graph
from noisecomp.recognition.quality import Evidence, Quality

Sentences = tuple[tuple[str, float], ...]  # each text, and how much more it costs than the first
_MOST_SENTENCES = 10000


@dataclass(frozen=True)
class Result:
    """The words so far, and the latest log-mel noise estimate if the method makes one.

    `nbest` holds the likeliest sentences, if they were asked for. `utterances` are those that a
    stream has finished since its last result. `flaws` say what was wrong with the audio.

    Where channels carry different speech, `channels` has a result for each, with its `channel`.
    `words` then has the utterances of them all, in the order in which they began.
    """

    words: tuple[Word, ...]
    noise: NDArray[np.float32] | None = field(default=None, compare=False)
    nbest: Sentences = field(default=(), compare=False)
    utterances: tuple["Result", ...] = field(default=(), compare=False)
    flaws: tuple[Flaw, ...] = field(default=(), compare=False)
    channels: tuple["Result", ...] = field(default=(), compare=False)
    channel: int | None = field(default=None, compare=False)  # from 0
    # For `recognize --json` and `--explain`: what the search saw, and then what is made of that.
    evidence: Evidence | None = field(default=None, compare=False, repr=False)
    quality: Quality | None = field(default=None, compare=False, repr=False)

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


def with_flaws(result: Result, flaws: Iterable[Flaw]) -> Result:
    """With the first of each problem, also in its utterances."""
    by_problem: dict[str, Flaw] = {}
    for one in (*result.flaws, *flaws):
        if one.is_of_input:
            by_problem.setdefault(one.problem, one)
    own = tuple(by_problem.values())
    if not own:
        return result
    utterances = tuple(with_flaws(part, own) for part in result.utterances)
    return replace(result, flaws=own, utterances=utterances)


def later_by(result: Result, seconds: float) -> Result:
    words = tuple(word.later_by(seconds) for word in result.words)
    utterances = tuple(later_by(part, seconds) for part in result.utterances)
    return replace(result, words=words, utterances=utterances)


@dataclass(frozen=True)
class Selection:
    """Which words to keep, and how many sentences to list."""

    min_confidence: float = 0
    nbest: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.min_confidence <= 1:
            raise NoisecompError(f"--min-confidence must be from 0 to 1, not {self.min_confidence}")
        if not (isinstance(self.nbest, int) and 0 <= self.nbest <= _MOST_SENTENCES):
            raise NoisecompError(f"--nbest must be from 0 to {_MOST_SENTENCES}, not {self.nbest}")

    def accepts(self, word: Word) -> bool:
        is_sure = word.confidence is None or word.confidence >= self.min_confidence
        return is_sure and word.text != GARBAGE

    def accepted(self, words: Iterable[Word]) -> tuple[Word, ...]:
        return tuple(filter(self.accepts, words))

    def result(self, decoder: Decoder, words: Sequence[Word], pieces: Iterable[Lattice]) -> Result:
        """From the best path through some stretches of audio, and their lattices."""
        result = Result(())
        if self.nbest:
            rejected = [word for word in words if not self.accepts(word)]
            result = self.joined(Result((), None, self._best(decoder, p, rejected)) for p in pieces)
        return Result(self.accepted(words), None, result.nbest)

    def joined(self, results: Iterable[Result]) -> Result:
        """One after the other."""
        words: list[Word] = []
        sentences: Sentences = (("", 0.0),) if self.nbest else ()
        for result in results:
            words += result.words
            if result.nbest:
                sentences = self._followed(sentences, result.nbest)
        return Result(tuple(words), None, sentences)

    def in_whole_phrases(self, result: Result, graph: Graph) -> Result:
        """In a phrase list, the rest of a phrase goes with any word of it that is lost."""
        if not (phrases := graph.phrases):
            return result
        words = (result.words[i] for i in phrases.whole([word.text for word in result.words]))
        sentences: dict[str, float] = {}
        for text, cost in result.nbest:
            own = text.split()
            sentences.setdefault(" ".join(own[index] for index in phrases.whole(own)), cost)
        return Result(tuple(words), None, tuple(sentences.items()))

    def _followed(self, first: Sentences, second: Sentences) -> Sentences:
        # Any other pair has at least N cheaper ones; twice that leaves room for repeats.
        pairs = (
            (cost + more, rank, text, rest)
            for rank, (text, cost) in enumerate(first, 1)
            for rest, more in second[: 2 * self.nbest // rank]
        )
        cheapest: dict[str, float] = {}
        for cost, _, text, rest in heapq.nsmallest(2 * self.nbest, pairs, lambda pair: pair[:2]):
            cheapest.setdefault(whole_text([text, rest]), round(cost, 2))
        return tuple(cheapest.items())[: self.nbest]

    def _best(self, decoder: Decoder, lattice: Lattice, rejected: Sequence[Word]) -> Sentences:
        """Where a word was rejected, the others in its place are too."""
        arcs = lattice.arcs
        options = decoder.options
        names = decoder.graph.words
        frames = lattice.frames[arcs["source"]] + lattice.frames[arcs["target"]]
        middles = frames * decoder.hmm.seconds_per_frame / 2
        words = arcs["word"].copy()
        if decoder.graph.has_garbage:
            words[words == len(names) - 1] = 0
        for word in rejected:
            words[(word.start <= middles) & (middles < word.end)] = 0
        paths = lattice.best_paths(lattice.costs(options.lm_weight, options.word_penalty), words)
        best = list(itertools.islice(paths, self.nbest))
        return tuple(
            (whole_text(names[word] for word in words[path] if word), cost - best[0][0])
            for cost, path in best
        )
