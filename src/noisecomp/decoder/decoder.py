"""The decoder as Python sees it: feed it frames, ask it for words."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from noisecomp.arrays import Array, dense, f32
from noisecomp.compiled import kernel
from noisecomp.decoder import search
from noisecomp.decoder.network import IMPOSSIBLE, Network, SearchOptions, build_network
from noisecomp.decoder.search import FRAME, NO_RECORD, WHAT, Beam, drive, no_update
from noisecomp.decoder.words import Transcript, Word
from noisecomp.graph.hmm import NOT_FINAL, START, Graph
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.tiles import Tiles, score_active
from noisecomp.model.topology import unit_label
from noisecomp.vecmath import copy_into

RECENT_FRAMES = 256  # how far back `recent_pdfs` can look


@kernel
def _run_tiles(
    network: Network, beam: Beam, tiles: Tiles, features: Array, begin: int, end: int
) -> int:
    return drive(network, beam, score_active, no_update, tiles, features, f32(0), begin, end)


@kernel
def _look_up(method: None, known: Array, t: int, active: Array, loglikes: Array) -> None:
    copy_into(loglikes, known[t])


@kernel
def _run_known(network: Network, beam: Beam, known: Array, begin: int, end: int) -> int:
    return drive(network, beam, _look_up, no_update, None, known, f32(0), begin, end)


class Decoder:
    """One search through a graph. It can stop after any frame and go on later."""

    def __init__(self, graph: Graph, model: AcousticModel, options: SearchOptions) -> None:
        self.graph, self._model, self._lm_weight = graph, model, options.lm_weight
        self.network = build_network(graph, model, options)
        self.beam = search.new_beam(self.network)
        self._scout: Decoder | None = None
        self.restart()

    def another(self) -> "Decoder":
        """A search of its own through the same network, which is the costly part to make."""
        other = copy.copy(self)
        other.beam, other._scout = search.new_beam(self.network), None
        other.restart()
        return other

    def restart(self, keep_alignment: bool = True) -> None:
        """Begin an utterance."""
        beam = self.beam
        beam.counters.fill(0)
        beam.counters["tokens"], beam.counters["limit"] = 1, IMPOSSIBLE
        beam.tokens[0] = START, START, 0, 0, NO_RECORD, 0
        self._transcript = Transcript(self.graph, self._model.features.options.seconds_per_frame)
        self._settled: list[Array] | None = [] if keep_alignment else None
        self._last_settled = np.array([[NO_RECORD, START, 0]], np.int32)
        self.reached_end, self._final_cost = False, 0.0

    @property
    def frame(self) -> int:
        return int(self.beam.counters["frame"][0])

    def hear(self, tiles: Tiles, features: Array) -> None:
        """Advance over frames (T, D), scoring the pdfs that the search reaches."""
        self.run(_run_tiles, len(features), tiles, dense(features))

    def accept(self, loglikes: Array) -> None:
        """Advance over frames whose log-likelihoods (T, pdfs) are already known."""
        if loglikes.ndim != 2 or loglikes.shape[1] != len(self.beam.loglikes):
            raise ValueError(f"expected (frames, {len(self.beam.loglikes)}), not {loglikes.shape}")
        self.run(_run_known, len(loglikes), dense(loglikes))

    def run(self, loop: Callable[..., int], frames: int, *arguments: Any) -> None:
        """Advance with `loop(network, beam, *arguments, begin, end)`, made with `search.drive`."""
        done = 0
        while (done := loop(self.network, self.beam, *arguments, done, frames)) < frames:
            self._make_room()

    def scout(self) -> "Decoder":
        """A decoder that stands where this one does, for a trial run over the coming frames."""
        scout = self._scout = self._scout or self.another()
        scout.restart()
        count = self.beam.counters["tokens"][0]
        tokens = scout.beam.tokens[:count]
        tokens[:] = self.beam.tokens[:count]
        tokens["trace"] = np.arange(count)
        scout.beam.records[:count] = NO_RECORD, 0, 0  # each history begins at its token's node
        scout.beam.records[:count, WHAT] = tokens["node"]
        scout.beam.counters["tokens"] = scout.beam.counters["records"] = count
        return scout

    def settled_words(self) -> list[Word]:
        """Words that no later audio can change. Each is given once, and not again by `finish`."""
        self._settle()
        return self._transcript.take()

    def partial_words(self) -> list[Word]:
        """The best guess at the words that have not been given as settled."""
        guess = self._transcript.branch()
        guess.extend(search.trace_back(self.beam.records, self._best_trace()))
        guess.close(self.frame)
        return guess.take()

    def finish(self, with_words: bool = True) -> list[Word]:
        """End the utterance, at a final node if any token reaches one."""
        self._make_room_if_needed()
        self.beam.counters["limit"] = IMPOSSIBLE
        search.expand(self.network, self.beam)
        ends = self.beam.junctions[: self.beam.counters["junctions"][0]]
        ends = ends[self.graph.arrays.final[ends["node"]] < NOT_FINAL / 2]
        self.reached_end, trace = len(ends) > 0, self._best_trace()
        if self.reached_end:
            costs = ends["cost"] + self._lm_weight * self.graph.arrays.final[ends["node"]]
            self._final_cost, trace = float(costs.min()), int(ends["trace"][np.argmin(costs)])
        path = search.trace_back(self.beam.records, trace)
        if not with_words and self._settled is not None:
            self._settled.append(path)
            return []
        self._extend(path)
        self._transcript.close(self.frame)
        return self._transcript.take()

    @property
    def cost(self) -> float:
        """The cost of the path that `finish` chose."""
        return float(self.beam.counters["total_cost"][0] + self._final_cost)

    def alignment(self) -> Array:
        """The transition of each frame, after `finish`."""
        nodes, frames = self._entries()
        durations = np.diff(frames, append=self.frame)
        return np.repeat(self.graph.arrays.transition[nodes], durations).astype(np.int32)

    def unit_starts(self) -> Array:
        """(T,) after `finish`: each unit's label at its first frame, and otherwise 0."""
        (nodes, frames), topology, arrays = self._entries(), self._model.topology, self.graph.arrays
        states = self._model.tree.state[arrays.transition[nodes]]
        units, starts = topology.unit_of_state[states], np.zeros(self.frame, np.int32)
        labels = unit_label(units, arrays.role[nodes])
        starts[frames] = labels * (states == topology.first_state[units])
        return starts

    def recent_pdfs(self, most: int) -> Array:
        """The pdfs of up to `most` last frames, on the path that is best so far."""
        pdfs = np.empty(min(most, self.frame, RECENT_FRAMES), np.int32)
        search.fill_recent_pdfs(
            self.network, self.beam, self._best_trace(), self._last_settled, pdfs
        )
        return pdfs

    def _entries(self) -> tuple[Array, Array]:
        """The nodes on the chosen path, and the frames at which it entered them."""
        assert self._settled, "the utterance is unfinished, or its alignment was not kept"
        path = np.concatenate(self._settled)
        path = path[path[:, WHAT] > 0]
        return path[:, WHAT], path[:, FRAME]

    def _best_trace(self) -> int:
        tokens = self.beam.tokens[: self.beam.counters["tokens"][0]]
        return int(tokens["trace"][np.argmin(tokens["cost"])])

    def _extend(self, path: Array) -> None:
        self._transcript.extend(path)
        if self._settled is not None:
            self._settled.append(path)

    def _settle(self) -> None:
        path = search.collect(self.beam)
        self._extend(path)
        entries = np.concatenate([self._last_settled, path[path[:, WHAT] > 0]])
        self._last_settled = entries[-RECENT_FRAMES:].copy()

    def _make_room_if_needed(self) -> None:
        used = self.beam.counters["records"][0]
        if used + self.network.records_per_frame >= len(self.beam.records):
            self._make_room()

    def _make_room(self) -> None:
        self._settle()
        used, spare = self.beam.counters["records"][0], self.network.records_per_frame
        if 2 * used > len(self.beam.records) - spare:
            records = np.empty((4 * used + spare, 3), np.int32)
            records[:used] = self.beam.records[:used]
            self.beam = self.beam._replace(records=records)
