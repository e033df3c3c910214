"""The compiled Viterbi search.

Costs are negative log probabilities, kept relative to the best token of the last frame. A token
sits on an emitting node. Junctions emit nothing and are crossed between frames. History is a
tree of records, one for each entry into a node and one for each word label.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from noisecomp.arrays import Array, f32
from noisecomp.compiled import allocating_kernel, kernel, scalar_kernel, template
from noisecomp.vecmath import fast_exp

UNREACHED = f32(3e38)
IMPOSSIBLE = f32(1e30)
NO_RECORD = -1
# Columns of a record. WHAT is a node, or minus a word.
PREVIOUS, WHAT, FRAME = range(3)
# The scalars that change as the search runs; a record array lets kernels write to them.
COUNTERS = np.dtype(
    [(name, np.int64) for name in ("frame", "tokens", "candidates", "junctions", "records")]
    + [("final_trace", np.int64), ("final_cost", np.float64), ("total_cost", np.float64)]
)
_NEGLIGIBLE_COST = 12.0  # a token this far behind has no posterior worth computing
_HISTOGRAM_BINS = 256


class Network(NamedTuple):
    """A graph with a model's transitions and the search weights applied. N nodes, A arcs."""

    state: Array  # (N,) the HMM state of each emitting node
    level: Array  # (N,) 0 for an emitting node; a junction is above all that lead to it
    stay: Array  # (N,) self-loop cost
    final: Array  # (N,) cost of ending at a junction
    prepaid: Array  # (N,) the word cost that a token inside a word has already paid
    first_arc: Array  # (N + 1,)
    target: Array  # (A,)
    cost: Array  # (A,)
    word: Array  # (A,) 0 for none
    levels: int
    records_per_frame: int  # at most
    beam: float
    max_active: int


class Beam(NamedTuple):
    """The state of one search, with its scratch space."""

    counters: Array
    token_node: Array
    token_cost: Array
    token_trace: Array
    candidates: Array  # emitting nodes reached for the coming frame
    junctions: Array
    best_cost: Array  # (N,) UNREACHED between frames
    best_trace: Array
    entered: Array  # (N,) whether the best way into a candidate is other than its self-loop
    records: Array  # (capacity, 3)
    histogram: Array
    active: Array  # (states,) which states the coming frame needs scored
    loglikes: Array  # (states,)
    posteriors: Array  # (states,)


def new_beam(network: Network, states: int) -> Beam:
    nodes = len(network.state)
    return Beam(
        counters=np.zeros(1, COUNTERS),
        token_node=np.empty(nodes, np.uint32),
        token_cost=np.empty(nodes, np.float32),
        token_trace=np.empty(nodes, np.int32),
        candidates=np.empty(nodes, np.uint32),
        junctions=np.empty(nodes, np.uint32),
        best_cost=np.full(nodes, UNREACHED),
        best_trace=np.empty(nodes, np.int32),
        entered=np.empty(nodes, np.bool_),
        records=np.empty((2 * network.records_per_frame + (1 << 16), 3), np.int32),
        histogram=np.empty(_HISTOGRAM_BINS, np.int32),
        active=np.empty(states, np.bool_),
        loglikes=np.empty(states, np.float32),
        posteriors=np.empty(states, np.float32),
    )


@scalar_kernel
def _record(records: Array, index: int, previous: int, what: int, frame: int) -> None:
    records[index, PREVIOUS], records[index, WHAT], records[index, FRAME] = previous, what, frame


@scalar_kernel
def _follow_arcs(network: Network, beam: Beam, node: int, cost: float, trace: int) -> None:
    count = beam.counters[0]
    for arc in range(network.first_arc[node], network.first_arc[node + 1]):
        target, total = network.target[arc], cost + network.cost[arc]
        if total < beam.best_cost[target]:
            if beam.best_cost[target] == UNREACHED:
                if network.level[target]:
                    beam.junctions[count["junctions"]] = target
                    count["junctions"] += 1
                else:
                    beam.candidates[count["candidates"]] = target
                    count["candidates"] += 1
            beam.best_cost[target], beam.best_trace[target] = total, trace
            beam.entered[target] = True
            if network.word[arc]:
                _record(beam.records, count["records"], trace, -network.word[arc], count["frame"])
                beam.best_trace[target] = count["records"]
                count["records"] += 1


@kernel
def expand(network: Network, beam: Beam) -> None:
    """Move every token along its arcs, to find the candidates for the coming frame."""
    count = beam.counters[0]
    tokens = count["tokens"]
    for i in range(tokens):
        node = beam.token_node[i]
        beam.candidates[i], beam.entered[node] = node, False
        beam.best_cost[node] = beam.token_cost[i] + network.stay[node]
        beam.best_trace[node] = beam.token_trace[i]
    count["candidates"], count["junctions"], count["final_cost"] = tokens, 0, IMPOSSIBLE
    for i in range(tokens):
        _follow_arcs(network, beam, beam.token_node[i], beam.token_cost[i], beam.token_trace[i])
    for level in range(1, network.levels + 1):
        for i in range(count["junctions"]):
            node = beam.junctions[i]
            if network.level[node] == level:
                cost, trace = beam.best_cost[node], beam.best_trace[node]
                beam.best_cost[node] = UNREACHED
                if cost + network.final[node] < count["final_cost"]:
                    count["final_cost"], count["final_trace"] = cost + network.final[node], trace
                if cost < network.beam:
                    _follow_arcs(network, beam, node, cost, trace)


@kernel
def mark_active(network: Network, beam: Beam) -> None:
    beam.active[:] = False
    for i in range(beam.counters[0]["candidates"]):
        beam.active[network.state[beam.candidates[i]]] = True


@kernel
def absorb(network: Network, beam: Beam, loglikes: Array) -> None:
    """Add the frame's log-likelihoods to the candidates; those within the beam become tokens."""
    count = beam.counters[0]
    candidates, best = count["candidates"], UNREACHED
    for i in range(candidates):
        node = beam.candidates[i]
        beam.token_cost[i] = beam.best_cost[node] - loglikes[network.state[node]]
        beam.best_cost[node] = UNREACHED
        best = min(best, beam.token_cost[i])
    width = f32(network.beam)
    if candidates > network.max_active:
        width = _narrowed(
            beam.token_cost[:candidates], best, width, network.max_active, beam.histogram
        )
    tokens, records, frame = 0, count["records"], count["frame"]
    for i in range(candidates):
        cost = beam.token_cost[i] - best
        if cost <= width:
            node = beam.candidates[i]
            # Written always and kept on entry, as a branch here would be mispredicted often.
            _record(beam.records, records, beam.best_trace[node], node, frame)
            beam.token_trace[tokens] = records if beam.entered[node] else beam.best_trace[node]
            records += beam.entered[node]
            beam.token_node[tokens], beam.token_cost[tokens] = node, cost
            tokens += 1
    count["tokens"], count["records"], count["frame"] = tokens, records, frame + 1
    count["total_cost"] += best


@kernel
def _narrowed(costs: Array, best: float, width: float, most: int, histogram: Array) -> float:
    """A beam width that keeps about `most` of the costs."""
    histogram[:] = 0
    step = width / f32(len(histogram))
    for cost in costs:
        if cost - best < width:
            histogram[min(int((cost - best) / step), len(histogram) - 1)] += 1
    kept = 0
    for index in range(len(histogram)):
        kept += histogram[index]
        if kept >= most:
            return f32(index + 1) * step
    return width


@kernel
def find_posteriors(network: Network, beam: Beam, scale: float) -> None:
    """Each state's share of the tokens' probability, given the frames so far.

    A word's cost counts only once the word ends. Charged at its start, it would hand the first
    frames of every word to silence, and a tracker would learn them as noise.
    """
    beam.posteriors[:] = 0
    tokens, best, total = beam.counters[0]["tokens"], UNREACHED, f32(0)
    for i in range(tokens):
        best = min(best, beam.token_cost[i] - network.prepaid[beam.token_node[i]])
    for i in range(tokens):
        node = beam.token_node[i]
        cost = (beam.token_cost[i] - network.prepaid[node] - best) * f32(scale)
        if cost < _NEGLIGIBLE_COST:
            share = fast_exp(-cost)
            beam.posteriors[network.state[node]] += share
            total += share
    for state in range(len(beam.posteriors)):
        beam.posteriors[state] /= total


@scalar_kernel
def has_room(network: Network, beam: Beam) -> bool:
    return beam.counters[0]["records"] + network.records_per_frame < len(beam.records)


@template
def drive(
    network: Network,
    beam: Beam,
    score: Callable[..., None],
    update: Callable[..., None],
    method: Any,
    block: Any,
    begin: int,
    end: int,
) -> int:
    """The frame loop for a method with feedback. Returns the frame that it stopped before.

    `score(method, block, t, active, loglikes)` fills in at least the active states, and
    `update(method, block, t, posteriors)` then hears what the search made of them.
    """
    t = begin
    while t < end and has_room(network, beam):
        expand(network, beam)
        mark_active(network, beam)
        score(method, block, t, beam.active, beam.loglikes)
        absorb(network, beam, beam.loglikes)
        find_posteriors(network, beam, method.posterior_scale)
        update(method, block, t, beam.posteriors)
        t += 1
    return t


@kernel
def drive_scored(network: Network, beam: Beam, loglikes: Array, begin: int, end: int) -> int:
    """The frame loop for log-likelihoods (T, states) that are known beforehand."""
    t = begin
    while t < end and has_room(network, beam):
        expand(network, beam)
        absorb(network, beam, loglikes[t])
        t += 1
    return t


@kernel
def fill_recent_states(network: Network, beam: Beam, settled: Array, states: Array) -> None:
    """The best token's states in the last frames. `settled` is its earlier history."""
    count, best = beam.counters[0], 0
    for i in range(count["tokens"]):
        best = i if beam.token_cost[i] < beam.token_cost[best] else best
    trace, records, entry = beam.token_trace[best], beam.records, len(settled) - 1
    for back in range(1, len(states) + 1):
        frame = count["frame"] - back
        while trace != NO_RECORD and (records[trace, WHAT] < 0 or records[trace, FRAME] > frame):
            trace = records[trace, PREVIOUS]
        while entry > 0 and settled[entry, FRAME] > frame:
            entry -= 1
        states[-back] = network.state[
            settled[entry, WHAT] if trace == NO_RECORD else records[trace, WHAT]
        ]


@allocating_kernel
def trace_back(records: Array, trace: int) -> Array:
    """The records (n, 3) on the path that ends at `trace`, oldest first."""
    length, index = 0, trace
    while index != NO_RECORD:
        length, index = length + 1, records[index, PREVIOUS]
    path = np.empty((length, 3), np.int32)
    for row in range(length - 1, -1, -1):
        _record(path, row, records[trace, PREVIOUS], records[trace, WHAT], records[trace, FRAME])
        trace = records[trace, PREVIOUS]
    return path


@allocating_kernel
def collect(beam: Beam) -> Array:
    """Drop dead records. Remove and return the history that all tokens share."""
    count, records = beam.counters[0], beam.records
    users = np.zeros(count["records"], np.int32)
    for i in range(count["tokens"]):
        if beam.token_trace[i] != NO_RECORD:
            users[beam.token_trace[i]] += 1
    shared = NO_RECORD
    for index in range(len(users) - 1, -1, -1):  # a record always follows its predecessor
        if users[index] == count["tokens"]:
            shared = index
            break
        if users[index] and records[index, PREVIOUS] != NO_RECORD:
            users[records[index, PREVIOUS]] += users[index]
    settled = trace_back(records, shared)
    moved_to, kept = users, 0  # each count is read just before it is overwritten
    for index in range(shared + 1, len(users)):
        if users[index]:
            previous = records[index, PREVIOUS]
            previous = moved_to[previous] if previous > shared else NO_RECORD
            _record(records, kept, previous, records[index, WHAT], records[index, FRAME])
            moved_to[index] = kept
            kept += 1
    for i in range(count["tokens"]):
        trace = beam.token_trace[i]
        beam.token_trace[i] = moved_to[trace] if trace > shared else NO_RECORD
    count["records"] = kept
    return settled
