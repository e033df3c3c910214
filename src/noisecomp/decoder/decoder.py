"""The decoder as Python sees it: feed it frames, ask it for words."""

import copy
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.compiled import allocating_kernel
from noisecomp.decoder import search
from noisecomp.decoder.search import FRAME, IMPOSSIBLE, NO_RECORD, UNREACHED, WHAT, Network
from noisecomp.graph.hmm import START, WORD_BEGINS, Graph
from noisecomp.io.config import within
from noisecomp.model.acoustic import AcousticModel

OPEN_BEAM = 1e20
RECENT_FRAMES = 256  # how far back `recent_states` can look


@dataclass(frozen=True)
class SearchOptions:
    """All in units of acoustic log-likelihood: Kaldi's beam 16 at scale 0.1 is 160 here."""

    beam: float = within(1, OPEN_BEAM, default=200.0)
    max_active: int = within(1, 2**31, default=7000)
    lm_weight: float = within(0, 1000, default=1.0)
    word_penalty: float = within(-1000, 10000, default=0.0)
    transition_weight: float = within(0, 1000, default=1.0)


@dataclass(frozen=True)
class Word:
    """A recognised word, with times in seconds from the start of its utterance."""

    text: str
    start: float
    end: float


def ctm_lines(key: str, words: Iterable[Word]) -> Iterator[str]:
    return (f"{key} 1 {word.start:.2f} {word.end - word.start:.2f} {word.text}" for word in words)


def build_network(graph: Graph, model: AcousticModel, options: SearchOptions) -> Network:
    stay, cost, final, prepaid, word_arcs = _weigh(
        graph.arrays,
        dense(model.self_loops),
        model.topology.is_silence,
        float(options.lm_weight),
        float(options.word_penalty),
        float(options.transition_weight),
    )
    arrays = graph.arrays
    return Network(
        state=arrays.state,
        level=arrays.level,
        stay=stay,
        final=final,
        prepaid=prepaid,
        first_arc=arrays.first_arc,
        target=arrays.target,
        cost=cost,
        word=arrays.word,
        levels=int(arrays.level.max()),
        records_per_frame=word_arcs + len(stay) + 1,
        beam=float(options.beam),
        max_active=options.max_active,
    )


@allocating_kernel
def _weigh(
    graph: Any,
    self_loops: Array,
    is_silence: Array,
    lm_weight: float,
    word_penalty: float,
    transition_weight: float,
) -> tuple[Array, Array, Array, Array, int]:
    nodes = len(graph.state)
    stay, final = np.empty(nodes, np.float32), np.empty(nodes, np.float32)
    prepaid, cost = np.empty(nodes, np.float32), np.empty(len(graph.cost), np.float32)
    word_arcs = 0
    for node in range(nodes):
        loop, leave = self_loops[graph.state[node]], 0.0
        stay[node], final[node] = IMPOSSIBLE, min(lm_weight * graph.final[node], IMPOSSIBLE)
        if graph.final[node] >= IMPOSSIBLE:
            final[node] = IMPOSSIBLE
        prepaid[node] = 0.0 if is_silence[graph.state[node]] else word_penalty
        if graph.level[node] == 0 and node != START:
            stay[node] = -transition_weight * np.log(loop)
            leave = -transition_weight * np.log(1 - loop)
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            begins_word = graph.role[graph.target[arc]] == WORD_BEGINS
            cost[arc] = leave + lm_weight * graph.cost[arc] + word_penalty * begins_word
            word_arcs += graph.word[arc] != 0
    return stay, cost, final, prepaid, word_arcs


class _Transcript:
    """Words from a path's records. A graph may delay a label, so labels and spans pair by order."""

    def __init__(self, graph: Graph, seconds_per_frame: float) -> None:
        self._graph, self._seconds = graph, seconds_per_frame
        self._labels: list[str] = []
        self._spans: list[tuple[int, int]] = []
        self._open_since: int | None = None

    def branch(self) -> "_Transcript":
        twin = copy.copy(self)
        twin._labels, twin._spans = list(self._labels), list(self._spans)
        return twin

    def extend(self, path: Array) -> None:
        roles = self._graph.arrays.role[np.maximum(path[:, WHAT], 0)]
        notable = (path[:, WHAT] < 0) | (roles != 0)
        for (_, what, frame), role in zip(
            path[notable].tolist(), roles[notable].tolist(), strict=True
        ):
            if what < 0:
                self._labels.append(self._graph.words[-what])
            else:
                self.close(frame)
                self._open_since = frame if role == WORD_BEGINS else None

    def close(self, frame: int) -> None:
        if self._open_since is not None:
            self._spans.append((self._open_since, frame))
            self._open_since = None

    def take(self) -> list[Word]:
        words = [
            Word(text, round(begin * self._seconds, 4), round(end * self._seconds, 4))
            for text, (begin, end) in zip(self._labels, self._spans, strict=False)
        ]
        del self._labels[: len(words)], self._spans[: len(words)]
        return words


class Decoder:
    """One search through a graph. It can stop after any frame and go on later."""

    def __init__(self, graph: Graph, model: AcousticModel, options: SearchOptions) -> None:
        self.graph = graph
        self.network = build_network(graph, model, options)
        self.beam = search.new_beam(self.network, model.topology.num_states)
        self._seconds_per_frame = model.features.options.seconds_per_frame
        self._scout: Decoder | None = None
        self.restart()

    def restart(self, keep_alignment: bool = True) -> None:
        """Begin an utterance."""
        beam = self.beam
        beam.counters.fill(0)
        beam.counters["tokens"] = 1
        beam.token_node[0], beam.token_cost[0], beam.token_trace[0] = START, 0, NO_RECORD
        self._transcript = _Transcript(self.graph, self._seconds_per_frame)
        self._settled: list[Array] | None = [] if keep_alignment else None
        self._last_settled = np.array([[NO_RECORD, START, 0]], np.int32)
        self.reached_end = False

    @property
    def frame(self) -> int:
        return int(self.beam.counters["frame"][0])

    def accept(self, loglikes: Array) -> None:
        """Advance over frames whose log-likelihoods (T, states) are already known."""
        if loglikes.ndim != 2 or loglikes.shape[1] != len(self.beam.loglikes):
            raise ValueError(f"expected (frames, {len(self.beam.loglikes)}), not {loglikes.shape}")
        self.run(search.drive_scored, len(loglikes), dense(loglikes))

    def run(self, loop: Callable[..., int], frames: int, *arguments: Any) -> None:
        """Advance with `loop(network, beam, *arguments, begin, end)`, made with `search.drive`."""
        done = 0
        while (done := loop(self.network, self.beam, *arguments, done, frames)) < frames:
            self._make_room()

    def scout(self) -> "Decoder":
        """A decoder that stands where this one does, for a trial run over the coming frames."""
        if self._scout is None:
            self._scout = copy.copy(self)
            self._scout.beam = search.new_beam(self.network, len(self.beam.loglikes))
        scout, tokens = self._scout, self.beam.counters["tokens"][0]
        scout.restart()
        scout.beam.counters["tokens"] = tokens
        scout.beam.token_node[:tokens] = self.beam.token_node[:tokens]
        scout.beam.token_cost[:tokens] = self.beam.token_cost[:tokens]
        scout.beam.token_trace[:tokens] = np.arange(tokens)
        scout.beam.records[:tokens] = NO_RECORD, 0, 0  # each history begins at its token's node
        scout.beam.records[:tokens, WHAT] = self.beam.token_node[:tokens]
        scout.beam.counters["records"] = tokens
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
        search.expand(self.network, self.beam)
        count = self.beam.counters[0]
        self.beam.best_cost[self.beam.candidates[: count["candidates"]]] = UNREACHED
        self.reached_end = bool(count["final_cost"] < IMPOSSIBLE)
        trace = int(count["final_trace"]) if self.reached_end else self._best_trace()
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
        count = self.beam.counters[0]
        return float(count["total_cost"] + (count["final_cost"] if self.reached_end else 0))

    def alignment(self) -> Array:
        """The HMM state of each frame, after `finish`."""
        assert self._settled, "the utterance is unfinished, or its alignment was not kept"
        path = np.concatenate(self._settled)
        path = path[path[:, WHAT] > 0]
        durations = np.append(path[1:, FRAME], self.frame)[: len(path)] - path[:, FRAME]
        return np.repeat(self.network.state[path[:, WHAT]], durations).astype(np.int32)

    def recent_states(self, most: int) -> Array:
        """The HMM states of up to `most` last frames, on the path that is best so far."""
        states = np.empty(min(most, self.frame, RECENT_FRAMES), np.int32)
        search.fill_recent_states(self.network, self.beam, self._last_settled, states)
        return states

    def _best_trace(self) -> int:
        tokens = self.beam.counters["tokens"][0]
        return int(self.beam.token_trace[np.argmin(self.beam.token_cost[:tokens])])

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
        records = self.beam.records
        if self.beam.counters["records"][0] + self.network.records_per_frame > len(records) // 2:
            self.beam = self.beam._replace(records=np.concatenate([records, records]))
