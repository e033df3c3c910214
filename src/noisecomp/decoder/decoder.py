"""The decoder as Python sees it: feed it frames, ask it for words."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from noisecomp.arrays import Array, dense, f32
from noisecomp.compiled import kernel
from noisecomp.decoder import history, search
from noisecomp.decoder.confidence import calibration_for
from noisecomp.decoder.evidence import Witness
from noisecomp.decoder.history import FRAME, NO_RECORD, PREVIOUS, WHAT
from noisecomp.decoder.lattice import Lattice
from noisecomp.decoder.network import IMPOSSIBLE, Network, SearchOptions, build_network
from noisecomp.decoder.search import Beam, drive, no_update
from noisecomp.decoder.word_arcs import Ends, LatticeBuilder
from noisecomp.decoder.words import Transcript, Word
from noisecomp.graph.hmm import NOT_FINAL, START, Graph
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.tiles import Tiles, score_active
from noisecomp.model.topology import WORD_BEGINS, unit_label
from noisecomp.vecmath import copy_into

RECENT_FRAMES = 256  # how far back `recent_pdfs` can look
_STRETCH_FRAMES = 3000  # a lattice is made at least this often, which keeps the memory flat
_ONSET_FRAMES = 15  # so long may a word take to overtake the pause before it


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
        self.graph, self._model, self.options = graph, model, options
        self.seconds_per_frame = model.features.options.seconds_per_frame
        self.network = build_network(graph, model, options)
        self._witness = Witness(graph, model, options) if options.lattice_beam else None
        self.calibration: Callable[[Array], list[float]] = calibration_for(model)
        self.beam = search.new_beam(self.network)
        self._scout: Decoder | None = None
        self.restart()

    def another(self) -> "Decoder":
        """A search of its own through the same network, which is the costly part to make."""
        other = copy.copy(self)
        other.beam, other._scout = search.new_beam(self._network(True)), None
        other.restart()
        return other

    def _network(self, with_lattice: bool) -> Network:
        return self.network._replace(lattice_beam=f32(self.options.lattice_beam * with_lattice))

    def restart(self, keep_alignment: bool = True, with_lattice: bool = True) -> None:
        """Begin an utterance. A lattice, and so confidences, also need the option's beam."""
        if self._witness:
            self.network = self._network(with_lattice)
        self._lattices: list[Lattice] = []
        self._words: list[Word] = []
        self.beam.counters.fill(0)
        self._begin()
        self._settled: list[Array] | None = [] if keep_alignment else None
        self._last_settled = np.array([[NO_RECORD, START, 0]], np.int32)
        self.reached_end, self._final_cost = False, 0.0

    def _begin(self) -> None:
        counters = self.beam.counters
        counters["tokens"], counters["records"], counters["limit"] = 1, 0, IMPOSSIBLE
        self.beam.tokens[0] = START, START, 0, 0, NO_RECORD, 0, 0, 0
        self._transcript = Transcript(self.graph, self.seconds_per_frame)
        self._builder: LatticeBuilder | None = None
        if self.network.lattice_beam:
            start = float(counters["total_cost"][0]), self.frame
            self._builder = LatticeBuilder(self.graph, self._model, self.options, *start)

    @property
    def frame(self) -> int:
        return int(self.beam.counters["frame"][0])

    def expect(self, levels: Array, back: int = 0) -> None:
        """Note the mean log power of the frames from `back` ago, as it bears on confidences."""
        if self._builder:
            places = (self.frame - back + np.arange(len(levels))) % search.REMEMBERED_FRAMES
            self.beam.yardsticks[places, search.LEVEL] = levels

    def hear(self, tiles: Tiles, features: Array) -> None:
        """Advance over frames (T, D), scoring the pdfs that the search reaches."""
        self.run(_run_tiles, len(features), tiles, dense(features))

    def accept(self, loglikes: Array) -> None:
        """Advance over frames whose log-likelihoods (T, pdfs) are already known."""
        if loglikes.ndim != 2 or loglikes.shape[1] != len(self.beam.loglikes):
            raise ValueError(f"expected (frames, {len(self.beam.loglikes)}), not {loglikes.shape}")
        self.run(_run_known, len(loglikes), dense(loglikes))

    def run(
        self, loop: Callable[..., int], frames: int, *arguments: Any, late_penalty: bool = True
    ) -> None:
        """Advance with `loop(network, beam, *arguments, begin, end)`, made with `search.drive`.

        With `late_penalty`, the posteriors count a word's penalty only once the word ends.
        """
        network, done = self.network, 0
        if not late_penalty:
            network = network._replace(prepaid=0 * network.prepaid)
        while done < frames:
            due = _STRETCH_FRAMES - self.frame % _STRETCH_FRAMES if self._builder else frames
            reached = loop(network, self.beam, *arguments, done, min(done + due, frames))
            if self._builder and reached == done + due:
                self._settle()
            self._make_room_if_needed()
            done = reached

    def scout(self) -> "Decoder":
        """A decoder that stands where this one does, for a trial run over the coming frames."""
        scout = self._scout = self._scout or self.another()
        scout.restart(with_lattice=False)
        count = self.beam.counters["tokens"][0]
        tokens = scout.beam.tokens[:count]
        tokens[:] = self.beam.tokens[:count]
        tokens["trace"] = np.arange(count)
        scout.beam.records[:count] = NO_RECORD, 0, 0  # each history begins at its token's node
        scout.beam.records[:count, WHAT] = tokens["node"]
        scout.beam.counters["tokens"] = scout.beam.counters["records"] = count
        return scout

    def settled_words(self, at_once: bool = True) -> list[Word]:
        """Words that no later audio can change. Each is given once, and not again by `finish`.

        Without `at_once`, they are only those that the search has settled for its own sake.
        """
        if at_once:
            self._settle()
        return self._take_words()

    def take_lattices(self) -> list[Lattice]:
        """One for each stretch of audio that has been settled since the last call."""
        lattices, self._lattices = self._lattices, []
        return lattices

    def partial_words(self) -> list[Word]:
        """The best guess at the words that have not been given as settled."""
        guess, ends = self._transcript.branch(), self._best_token()
        path = history.trace_back(self.beam.records, int(ends.traces[0]))
        guess.extend(self.beam.records[path])
        guess.close(self.frame)
        if not (self._witness and self._builder):
            return guess.take()
        return self._words + guess.take(
            self.calibration(self._witness(self.beam, path, ends, None))
        )

    def commit(self, frame: int) -> None:
        """Give up the paths that leave the best one before this frame, or long before the last."""
        path = history.trace_back(self.beam.records, self._best_trace())
        path = path[self.beam.records[path, FRAME] <= max(frame, self.frame - _ONSET_FRAMES)]
        record = int(path[-1]) if len(path) else NO_RECORD
        tokens = self._tokens
        kept = tokens[history.go_through(self.beam.records, tokens["trace"].copy(), record)]
        tokens[: len(kept)], self.beam.counters["tokens"] = kept, len(kept)

    def start_over(self) -> list[Word]:
        """Take the best path as it stands, and go on from the start of the graph."""
        self._close_stretch(self._best_token())
        words = self._take_words()
        self._begin()
        return words

    @property
    def best_node(self) -> int:
        return int(self._tokens["node"][np.argmin(self._tokens["cost"])])

    def finish(self, with_words: bool = True) -> list[Word]:
        """End the utterance, at a final node if any token reaches one."""
        self.beam.counters["limit"] = IMPOSSIBLE
        search.expand(self.network, self.beam)
        tokens = self.beam.junctions[: self.beam.counters["junctions"][0]]
        tokens = tokens[self.graph.arrays.final[tokens["node"]] < NOT_FINAL / 2]
        self.reached_end, ends = len(tokens) > 0, self._best_token()
        if self.reached_end:
            finals = self.options.lm_weight * self.graph.arrays.final[tokens["node"]]
            tokens["cost"] += finals
            tokens["paid"] += finals
            self._final_cost = float(tokens["cost"].min())
            near = tokens[tokens["cost"] <= self._final_cost + self.network.lattice_beam]
            ends = self._ends(near[np.argsort(near["cost"], kind="stable")])
        if not with_words and self._settled is not None:
            path = history.trace_back(self.beam.records, int(ends.traces[0]))
            self._settled.append(self.beam.records[path])
            return []
        self._close_stretch(ends)
        return self._take_words()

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

    @property
    def _tokens(self) -> Array:
        return self.beam.tokens[: self.beam.counters["tokens"][0]]

    @property
    def _records(self) -> Array:
        return self.beam.records[: self.beam.counters["records"][0]]

    def _best_trace(self) -> int:
        return int(self._tokens["trace"][np.argmin(self._tokens["cost"])])

    def _best_token(self) -> Ends:
        return self._ends(self._tokens[[np.argmin(self._tokens["cost"])]])

    def _ends(self, tokens: Array) -> Ends:
        costs = self.beam.counters["total_cost"][0] + tokens["cost"].astype(np.float64)
        return Ends(tokens["trace"].copy(), costs, tokens["paid"].astype(np.float64), self.frame)

    def _take_words(self) -> list[Word]:
        words, self._words = self._words + self._transcript.take(), []
        return words

    def _extend(self, trace: int) -> Array:
        """Add the path that ends here to what is settled, and return its records' indices."""
        path = history.trace_back(self.beam.records, trace)
        rows = self.beam.records[path]
        self._transcript.extend(rows)
        if self._settled is not None:
            self._settled.append(rows)
        entries = np.concatenate([self._last_settled, rows[rows[:, WHAT] > 0]])
        self._last_settled = entries[-RECENT_FRAMES:].copy()
        return path

    def _close_stretch(self, ends: Ends) -> None:
        """Settle the words up to a place that is not inside one."""
        path = self._extend(int(ends.traces[0]))
        self._transcript.close(ends.frame)
        if self._witness and self._builder:
            self._lattices.append(self._builder.build(self._records, self.beam.details, ends))
            clues = self._witness(self.beam, path, ends, self._lattices[-1])
            self._words += self._transcript.take(self.calibration(clues))

    def _settle(self) -> None:
        """Move the history that all tokens share out of the records."""
        root = history.last_shared(self._records, self._tokens["trace"].copy())
        first = root + 1
        if not self._builder:
            self._extend(root)
        elif (first := self._cut(root)) == NO_RECORD:
            root, first = NO_RECORD, 0
        else:
            (root, frame), detail = (
                self._records[first, [PREVIOUS, FRAME]],
                self.beam.details[first],
            )
            cost = np.array([detail["cost"] - detail["paid"]])
            self._close_stretch(Ends(np.array([root]), cost, np.zeros(1), int(frame)))
        self._compact(int(root), first)

    def _cut(self, shared: int) -> int:
        """The record to end a lattice before. Rivals across it are lost, so a pause is best."""
        path = history.trace_back(self.beam.records, shared)
        rows = self.beam.records[path]
        roles = self.graph.arrays.role[np.maximum(rows[:, WHAT], 0)]
        latest = roles[np.maximum.accumulate(np.arange(len(path)) * (roles > 0))]
        pauses = np.flatnonzero(latest[1:] != WORD_BEGINS) + 1
        if len(pauses) and rows[pauses[-1], FRAME] > self.frame - _STRETCH_FRAMES:
            return int(path[pauses[-1]])
        words = np.flatnonzero(roles[1:]) + 1
        is_long = len(words) and self.frame - rows[0, FRAME] > _STRETCH_FRAMES / 2
        return int(path[words[-1]]) if is_long else NO_RECORD

    def _compact(self, root: int, first: int) -> None:
        traces, beam = self._tokens["trace"].copy(), float(self.network.lattice_beam)
        kept = history.compact(self._records, self.beam.details, traces, beam, root, first)
        self._tokens["trace"], self.beam.counters["records"] = traces, kept

    def _make_room_if_needed(self) -> None:
        if len(self._records) + self.network.records_per_frame < len(self.beam.records):
            return
        if self._builder:  # where a lattice ends must not depend on the room that there is
            self._compact(NO_RECORD, 0)
        else:
            self._settle()
        used, spare = len(self._records), self.network.records_per_frame
        if 2 * used > len(self.beam.records) - spare:
            size, details = 4 * used + spare, self.beam.details
            self.beam = self.beam._replace(
                records=np.resize(self._records, (size, 3)),
                details=np.resize(details[:used], size) if len(details) else details,
            )
