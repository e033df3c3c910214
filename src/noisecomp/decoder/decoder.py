"""The decoder as Python sees it: a scorer takes it through frames, and it gives words."""

import copy
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from noisecomp.arrays import Array, dense, f32, zeros
from noisecomp.decoder import search
from noisecomp.decoder.half_step import half_step
from noisecomp.decoder.history import FRAME, NO_RECORD, PREVIOUS
from noisecomp.decoder.lattice import Lattice
from noisecomp.decoder.path import RECENT_FRAMES, SettledPath
from noisecomp.decoder.search import SearchState
from noisecomp.decoder.search_graph import (
    SearchGraph,
    SearchOptions,
    build_search_graph,
    final_costs_at,
)
from noisecomp.decoder.tokens import Tokens
from noisecomp.decoder.word_arcs import Ends, LatticeBuilder
from noisecomp.decoder.words import Transcript, Word, whole_words
from noisecomp.graph.graph import NOT_FINAL, START, Graph
from noisecomp.hmm.model import Hmm
from noisecomp.kernels.compiled import kernel
from noisecomp.kernels.vecmath import copy_into
from noisecomp.lang.lexicon import GOES_ON

_ONSET_SECONDS = 0.15  # so long may a word take to overtake the pause before it


@kernel
def _run_known(graph: SearchGraph, state: SearchState, known: Array, begin: int, end: int) -> int:
    """As `search.drive` does, for log-likelihoods that do not depend on the search."""
    t = begin
    while t < end and search.has_room(graph, state):
        copy_into(state.loglikes, known[t])
        if graph.half_steps and state.counters[0].frame % 2 and state.tokens[0].cell != START:
            half_step(graph, state)
        else:
            search.expand(graph, state)
            if graph.lattice_beam:  # for the reference scores
                search.find_active(state)
            search.absorb(graph, state)
        t += 1
    return t


class WordRater(Protocol):
    """Gives the words of one utterance their confidences."""

    fit: Any  # of the settled words

    def restarted(self) -> "WordRater":
        """One for another utterance."""

    def rate(self, tokens: Tokens, path: Array, ends: Ends, lattice: Lattice | None) -> list[float]:
        """For the words on a path of records. They are settled if there is a lattice."""


class Decoder:
    """One search through a graph. It can stop after any frame and go on later."""

    def __init__(
        self, graph: Graph, hmm: Hmm, options: SearchOptions, rater: WordRater | None = None
    ) -> None:
        self.graph = graph
        self.hmm = hmm
        self.options = options
        self.rater = rater
        self._search_graph = build_search_graph(graph, hmm, options)
        self.tokens = Tokens(self._search_graph)
        self._ahead: Decoder | None = None
        self.restart()

    def another(self) -> "Decoder":
        """A search of its own through the same search graph, which is the costly part to make."""
        other = copy.copy(self)
        other.tokens = Tokens(self._search_graph)
        other._ahead = None
        other.restart()
        return other

    def restart(self, keep_alignment: bool = True, with_lattice: bool = True) -> None:
        """Begin an utterance. A lattice, and so confidences, also need the option's beam."""
        lattice_beam = self.options.lattice_beam if with_lattice else 0
        self.tokens.graph = self._search_graph._replace(lattice_beam=f32(lattice_beam))
        self.tokens.state.counters.fill(0)
        self._lattices: list[Lattice] = []
        self._words: list[Word] = []
        self.rater = self.rater and self.rater.restarted()
        self._path = SettledPath(self._search_graph, self.hmm, keep_alignment)
        self.reached_end, self.cost = False, 0.0  # of the path that `finish` chooses
        self._begin()

    def _begin(self) -> None:
        self.tokens.begin()
        graph = self._search_graph
        self._transcript = Transcript(graph, self.graph.words, self.hmm.seconds_per_frame)
        self._builder: LatticeBuilder | None = None
        if self.tokens.graph.lattice_beam:
            cost = float(self.tokens.counters["total_cost"])
            self._builder = LatticeBuilder(graph, self.hmm, self.options, cost, self.frame)

    @property
    def frame(self) -> int:
        return int(self.tokens.counters["frame"])

    def expect(self, levels: Array, back: int = 0) -> None:
        """Note the mean log power of the frames from `back` ago, as it bears on confidences."""
        if self._builder:
            places = (self.frame - back + np.arange(len(levels))) % search.REMEMBERED_FRAMES
            self.tokens.state.reference_scores[places, search.LEVEL] = levels

    def remember(self, embeddings: Array) -> None:
        """Keep (T, R) values of the coming frames, from which confidences get their OOV score."""
        if self._builder:
            ring = self.tokens.state.reference_scores
            width = search.EMBEDDING + embeddings.shape[1]
            if ring.shape[1] < width:
                known = ring
                ring = zeros(len(ring), width)
                ring[:, : search.EMBEDDING] = known
                self.tokens.state = self.tokens.state._replace(reference_scores=ring)
            places = (self.frame + np.arange(len(embeddings))) % search.REMEMBERED_FRAMES
            ring[places, search.EMBEDDING :] = embeddings

    def accept(self, loglikes: Array) -> None:
        """Advance over frames whose log-likelihoods (T, pdfs) are already known."""
        if loglikes.shape[1:] != self.hmm.is_silence.shape:
            raise ValueError(f"expected (frames, {self.hmm.tree.num_pdfs}), not {loglikes.shape}")
        self.run(_run_known, len(loglikes), dense(loglikes))

    def run(
        self, loop: Callable[..., int], frames: int, *arguments: Any, late_penalty: bool = True
    ) -> None:
        """Advance with `loop(graph, state, *arguments, begin, end)`, made with `search.drive`.

        With `late_penalty`, the posteriors count a word's penalty only once the word ends.
        """
        tokens = self.tokens
        graph = self.tokens.graph
        done = 0
        if not late_penalty:
            graph = graph._replace(prepaid=0 * graph.prepaid)
        while done < frames:
            due = done + (self._builder.frames_until_due(self.frame) if self._builder else frames)
            done = loop(graph, tokens.state, *arguments, done, min(due, frames))
            if self._builder and done == due:
                self._settle()
            if tokens.is_full:
                if self._builder:  # where a lattice ends must not depend on the room that there is
                    tokens.compact(NO_RECORD, 0)
                else:
                    self._settle()
                tokens.grow_if_half_full()

    def look_ahead_search(self) -> "Decoder":
        """A decoder that stands where this one does, for a trial run over the coming frames."""
        self._ahead = self._ahead or self.another()
        self._ahead.restart(with_lattice=False)
        self._ahead.tokens.begin_with(self.tokens.live)
        return self._ahead

    def branch(self) -> "Decoder":
        """A copy with all of this one's history, to try frames whose scores may yet change."""
        other = copy.copy(self)
        other.tokens = self.tokens.branch()
        other.rater = self.rater and self.rater.restarted()
        other._ahead = None
        other._builder = copy.copy(self._builder)
        other._lattices = []
        other._path = SettledPath(self._search_graph, self.hmm, kept=False)
        other._transcript = self._transcript.branch()
        other._words = list(self._words)
        return other

    def recent_pdfs(self, most: int) -> Array:
        """The pdfs of up to `most` last frames, on the path that is best so far."""
        pdfs = np.empty(min(most, self.frame, RECENT_FRAMES), np.int32)
        tokens = self.tokens
        trace = int(tokens.best["trace"][0])
        search.fill_recent_pdfs(tokens.graph, tokens.state, trace, self._path.recent, pdfs)
        return pdfs

    def settled_words(self, at_once: bool = True) -> list[Word]:
        """Words that no later audio can change. Each is given once, and not again by `finish`.

        Without `at_once`, they are only those that the search has settled for its own sake.
        """
        if at_once:
            self._settle()
        pieces = self._words + self._transcript.take()
        count = len(pieces)
        while count and pieces[count - 1].text.endswith(GOES_ON):
            count -= 1
        self._words = pieces[count:]
        return whole_words(pieces[:count])

    def _last_words(self) -> list[Word]:
        pieces = self._words + self._transcript.take()
        self._words = []
        return whole_words(pieces)

    def take_lattices(self) -> list[Lattice]:
        """One for each stretch of audio that has been settled since the last call."""
        lattices = self._lattices
        self._lattices = []
        return lattices

    def partial_words(self) -> list[Word]:
        """The best guess at the words that have not been given as settled."""
        guess = self._transcript.branch()
        ends = self.tokens.ends(self.tokens.best)
        path = self.tokens.path_to(ends.traces[0])
        guess.extend(self.tokens.records[path])
        guess.close(self.frame)
        return whole_words(self._words + guess.take(self._rate(path, ends, None)))

    def commit(self, frame: int) -> None:
        """Give up the paths that leave the best one before this frame, or long before the last."""
        self.tokens.commit(max(frame, self.frame - self.hmm.frames(_ONSET_SECONDS)))

    def start_over(self) -> list[Word]:
        """Take the best path as it stands, and go on from the start of the graph."""
        self._close_stretch(self.tokens.ends(self.tokens.best))
        words = self._last_words()
        self._begin()
        return words

    def finish(self, with_words: bool = True) -> list[Word]:
        """End the utterance, at a final node if any token reaches one."""
        last = self.tokens.beyond_last_frame()
        finals = final_costs_at(self._search_graph, last["cell"])
        last = last[finals < NOT_FINAL / 2]
        finals = finals[finals < NOT_FINAL / 2]
        for name in ("cost", "paid"):
            last[name] += self.options.lm_weight * finals
        self.reached_end = len(last) > 0
        last = last[np.argsort(last["cost"], kind="stable")] if len(last) else self.tokens.best
        near = last["cost"] <= last["cost"][0] + self.tokens.graph.lattice_beam
        ends = self.tokens.ends(last[near])
        self.cost = float(ends.costs[0])
        if not with_words:
            self._path.extend(self.tokens.records[self.tokens.path_to(ends.traces[0])])
            return []
        self._close_stretch(ends)
        return self._last_words()

    def alignment(self) -> Array:
        """The transition of each frame, after `finish`."""
        return self._path.transitions(self.frame)

    def unit_starts(self) -> Array:
        return self._path.unit_starts(self.frame)

    def _rate(self, path: Array, ends: Ends, lattice: Lattice | None) -> list[float]:
        if not (self._builder and self.rater):
            return []
        return self.rater.rate(self.tokens, path, ends, lattice)

    def _extend(self, trace: int) -> Array:
        """Add the path that ends here to what is settled, and return its records' indices."""
        path = self.tokens.path_to(trace)
        self._transcript.extend(records := self.tokens.records[path])
        self._path.extend(records)
        return path

    def _close_stretch(self, ends: Ends) -> None:
        """Settle the words up to a place that is not inside one."""
        path = self._extend(ends.traces[0])
        tokens = self.tokens
        self._transcript.close(ends.frame)
        if self._builder:
            self._lattices.append(self._builder.build(tokens.records, tokens.state.details, ends))
            self._words += self._transcript.take(self._rate(path, ends, self._lattices[-1]))

    def _settle(self) -> None:
        """Move the history that all tokens share out of the records."""
        tokens = self.tokens
        root = self.tokens.last_shared()
        if not self._builder:
            self._extend(root)
            return tokens.compact(root, root + 1)
        first = self._builder.cut(tokens.records, tokens.path_to(root), self.frame)
        if first == NO_RECORD:
            return tokens.compact(NO_RECORD, 0)
        root, frame = tokens.records[first, [PREVIOUS, FRAME]].tolist()
        cost = tokens.state.details[first]["cost"] - tokens.state.details[first]["paid"]
        self._close_stretch(Ends(np.array([root]), np.array([cost]), np.zeros(1), frame))
        tokens.compact(root, first)
