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
from noisecomp.decoder.network import Network
from noisecomp.lanes import prefetch
from noisecomp.vecmath import fast_exp

NO_RECORD = -1
# Columns of a record. WHAT is a node, or minus a word.
PREVIOUS, WHAT, FRAME = range(3)
# `entered` tells whether the best way into a node is other than its self-loop.
TOKEN = np.dtype(
    [
        ("cell", "u4"),
        ("node", "u4"),
        ("pdf", "i4"),
        ("cost", "f4"),
        ("trace", "i4"),
        ("entered", "i4"),
    ],
    align=True,
)
# The scalars that change as the search runs; a record array lets kernels write to them.
COUNTERS = np.dtype(
    [(name, np.int64) for name in ("frame", "tokens", "candidates", "junctions", "records")]
    + [("limit", np.float64), ("total_cost", np.float64)]
)
_NEGLIGIBLE_COST = 12.0  # a token this far behind has no posterior worth computing
_HISTOGRAM_BINS = 256
_AHEAD = 8  # tokens whose nodes are already on their way from memory
# An arc is not taken if it leaves a token this many times the beam's width behind.
_LENIENCE = 1.05


class Beam(NamedTuple):
    """The state of one search, with its scratch space."""

    counters: Array
    tokens: Array
    candidates: Array  # on the emitting nodes reached for the coming frame
    junctions: Array
    records: Array  # (capacity, 3)
    histogram: Array
    is_active: Array  # (pdfs,) which pdfs the coming frame needs scored
    active: Array  # room for a list of them
    loglikes: Array  # (pdfs,)
    posteriors: Array  # (pdfs,)


def new_beam(network: Network) -> Beam:
    """Sized for the worst case. Memory that a search never reaches is never claimed."""
    nodes, pdfs = len(network.first_arc), len(network.prepaid)
    records = network.records_per_frame + min(nodes + (1 << 16), 1 << 21)
    return Beam(
        counters=np.zeros(1, COUNTERS),
        tokens=np.empty(nodes, TOKEN),
        candidates=np.empty(nodes, TOKEN),
        junctions=np.empty(nodes, TOKEN),
        records=np.empty((records, 3), np.int32),
        histogram=np.empty(_HISTOGRAM_BINS, np.int32),
        is_active=np.empty(pdfs, np.bool_),
        active=np.empty(pdfs + 1, np.uint32),
        loglikes=np.empty(pdfs, np.float32),
        posteriors=np.empty(pdfs, np.float32),
    )


@scalar_kernel
def _record(records: Array, index: Any, previous: int, what: int, frame: int) -> None:
    records[index, PREVIOUS], records[index, WHAT], records[index, FRAME] = previous, what, frame


@scalar_kernel
def _claim(table: Array, size: int, node: Any, cell: int, cost: float) -> tuple[int, int]:
    """The node's slot in the table, or -1 if a better token is there; and the table's size."""
    slot = int(node.slot)
    if slot >= size or table[node.slot].cell != cell:
        node.slot = size
        return size, size + 1
    return (slot if cost < table[node.slot].cost else -1), size


@scalar_kernel
def _arrive(beam: Beam, token: Any, node: Any, arc: Any, cost: float, trace: int) -> None:
    token.cell, token.node, token.pdf = arc.cell, arc.node, node.pdf
    token.cost, token.trace, token.entered = cost, trace, 1
    if arc.word:
        count = beam.counters[0]
        _record(beam.records, count.records, trace, -arc.word, count.frame)
        token.trace = count.records
        count.records += 1


@scalar_kernel
def _follow_arcs(
    network: Network, beam: Beam, token: Any, limit: float, candidates: int, junctions: int
) -> tuple[int, int]:
    cell, before, trace = token.cell, token.cost, token.trace
    for index in range(cell + 1, cell + 1 + network.nodes[cell].arcs):
        arc = network.arcs[np.uint64(index)]
        cost = before + arc.cost
        if cost < limit:
            node = network.nodes[arc.cell]
            if node.pdf < 0:
                slot, junctions = _claim(beam.junctions, junctions, node, arc.cell, cost)
                if slot >= 0:
                    _arrive(beam, beam.junctions[slot], node, arc, cost, trace)
            else:
                slot, candidates = _claim(beam.candidates, candidates, node, arc.cell, cost)
                if slot >= 0:
                    _arrive(beam, beam.candidates[slot], node, arc, cost, trace)
    return candidates, junctions


@kernel
def expand(network: Network, beam: Beam) -> None:
    """Move every token along its arcs, to find the candidates for the coming frame."""
    count = beam.counters[0]
    tokens, limit = count.tokens, f32(count.limit)
    candidates = junctions = 0 * tokens  # a bare 0 would compile the callees twice
    for i in range(tokens):
        prefetch(network.nodes, beam.tokens[min(i + _AHEAD, tokens - 1)].cell)
        token = beam.tokens[i]
        node = network.nodes[token.cell]
        cost = token.cost + node.stay
        slot, candidates = _claim(beam.candidates, candidates, node, token.cell, cost)
        if slot >= 0:
            stayed = beam.candidates[slot]
            stayed.cell, stayed.node, stayed.pdf = token.cell, token.node, token.pdf
            stayed.cost, stayed.trace, stayed.entered = cost, token.trace, 0
        candidates, junctions = _follow_arcs(network, beam, token, limit, candidates, junctions)
    for level in range(1, network.levels + 1):
        for i in range(junctions):
            junction = beam.junctions[i]
            if junction.pdf == -level:
                candidates, junctions = _follow_arcs(
                    network, beam, junction, limit, candidates, junctions
                )
    count.candidates, count.junctions = candidates, junctions


@kernel
def find_active(beam: Beam) -> int:
    """List the candidates' pdfs in order, and return how many they are."""
    beam.is_active[:] = False
    for i in range(beam.counters[0].candidates):
        beam.is_active[np.uint32(beam.candidates[i].pdf)] = True
    count = 0
    for pdf in range(len(beam.is_active)):
        beam.active[count] = pdf
        count += beam.is_active[pdf]
    return count


@kernel
def absorb(network: Network, beam: Beam) -> None:
    """Add the frame's log-likelihoods to the candidates; those within the beam become tokens."""
    count = beam.counters[0]
    candidates, best = beam.candidates[: count.candidates], f32(3e38)
    for i in range(len(candidates)):
        candidate = candidates[i]
        candidate.cost -= beam.loglikes[np.uint32(candidate.pdf)]
        best = min(best, candidate.cost)
    width = f32(network.beam)
    if len(candidates) > network.max_active:
        width = _narrowed(candidates, best, width, network.max_active, beam.histogram)
    tokens, records, frame = np.uint64(0), np.uint64(count.records), count.frame
    for i in range(len(candidates)):
        candidate, token = candidates[i], beam.tokens[tokens]
        cost, kept = candidate.cost - best, candidate.cost - best <= width
        # Written always and kept if need be, as branches here would be mispredicted often.
        _record(beam.records, records, candidate.trace, candidate.node, frame)
        token.cell, token.node = candidate.cell, candidate.node
        token.pdf, token.cost = candidate.pdf, cost
        token.trace = candidate.trace + candidate.entered * (np.int64(records) - candidate.trace)
        records += np.uint64(kept * candidate.entered)
        tokens += np.uint64(kept)
    count.tokens, count.records, count.frame = tokens, records, frame + 1
    count.limit = width * _LENIENCE
    count.total_cost += best


@scalar_kernel
def _narrowed(candidates: Array, best: float, width: float, most: int, histogram: Array) -> float:
    """A beam width that keeps about `most` of the candidates."""
    bins = len(histogram)
    while True:
        histogram[:] = 0
        step = width / f32(bins)
        for i in range(len(candidates)):
            histogram[np.uint32(min((candidates[i].cost - best) / step, f32(bins - 1)))] += 1
        index, kept = 0, histogram[0]
        while kept < most:
            index += 1
            kept += histogram[index]
        width = f32(index + 1) * step
        if index >= bins // 16 or step < 0.01:  # or else the bins were too coarse to tell
            return width


@kernel
def find_posteriors(network: Network, beam: Beam, scale: float) -> None:
    """Each pdf's share of the tokens' probability, given the frames so far.

    A word's cost counts only once the word ends. Charged at its start, it would hand the first
    frames of every word to silence, and a tracker would learn them as noise.
    """
    beam.posteriors[:] = 0
    tokens, best, total = beam.tokens[: beam.counters[0].tokens], f32(3e38), f32(0)
    for token in tokens:
        best = min(best, token.cost - network.prepaid[np.uint32(token.pdf)])
    for token in tokens:
        pdf = np.uint32(token.pdf)
        cost = (token.cost - network.prepaid[pdf] - best) * f32(scale)
        if cost < _NEGLIGIBLE_COST:
            share = fast_exp(-cost)
            beam.posteriors[pdf] += share
            total += share
    for index in range(len(beam.posteriors)):
        beam.posteriors[index] /= total


@scalar_kernel
def has_room(network: Network, beam: Beam) -> bool:
    return beam.counters[0].records + network.records_per_frame < len(beam.records)


@template
def drive(
    network: Network,
    beam: Beam,
    score: Callable[..., None],
    update: Callable[..., None],
    method: Any,
    block: Any,
    scale: float,
    begin: int,
    end: int,
) -> int:
    """The frame loop. Returns the frame that it stopped before.

    `score(method, block, t, active, loglikes)` fills in the pdfs that `active` lists. Then
    `update(method, block, t, active, posteriors)` hears what the search made of them, with costs
    multiplied by `scale`. A scale of 0 is for a method that wants no feedback.
    """
    t = begin
    while t < end and has_room(network, beam):
        expand(network, beam)
        active = beam.active[: find_active(beam)]
        score(method, block, t, active, beam.loglikes)
        absorb(network, beam)
        if scale:
            find_posteriors(network, beam, scale)
            update(method, block, t, active, beam.posteriors)
        t += 1
    return t


@scalar_kernel
def no_update(method: Any, block: Any, t: int, active: Array, posteriors: Array) -> None:
    pass


@kernel
def fill_recent_pdfs(network: Network, beam: Beam, trace: int, settled: Array, pdfs: Array) -> None:
    """The pdfs of the last frames on the path to `trace`. `settled` is its earlier history."""
    records, entry = beam.records, len(settled) - 1
    for back in range(1, len(pdfs) + 1):
        frame = beam.counters[0].frame - back
        while trace != NO_RECORD and (records[trace, WHAT] < 0 or records[trace, FRAME] > frame):
            trace = records[trace, PREVIOUS]
        while entry > 0 and settled[entry, FRAME] > frame:
            entry -= 1
        node = settled[entry, WHAT] if trace == NO_RECORD else records[trace, WHAT]
        pdfs[-back] = network.nodes[node + network.first_arc[node]].pdf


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
    users = np.zeros(count.records, np.int32)
    for i in range(count.tokens):
        if beam.tokens[i].trace != NO_RECORD:
            users[beam.tokens[i].trace] += 1
    shared = NO_RECORD
    for index in range(len(users) - 1, -1, -1):  # a record always follows its predecessor
        if users[index] == count.tokens:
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
    for i in range(count.tokens):
        trace = beam.tokens[i].trace
        beam.tokens[i].trace = moved_to[trace] if trace > shared else NO_RECORD
    count.records = kept
    return settled
