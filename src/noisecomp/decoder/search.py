"""The compiled Viterbi search.

Costs are negative log probabilities, kept relative to the best token of the last frame. A token
sits on an emitting node. Non-emitting nodes are crossed between frames. Its `trace` is
its latest record; see history.py.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from noisecomp.arrays import Array, f32
from noisecomp.decoder.history import DETAIL, FRAME, NO_RECORD, PREVIOUS, WHAT, describe, record
from noisecomp.decoder.search_graph import NODE, ROLE_BITS, SearchGraph
from noisecomp.kernels.compiled import kernel, scalar_kernel, template
from noisecomp.kernels.lanes import prefetch
from noisecomp.kernels.vecmath import fast_exp

# `entered` tells whether the best way into a node is other than its self-loop, and `paid` what its
# arcs cost. `words` is a hash of the labels so far. `stay` is the cost of the self-loop, and `pdf`
# is minus the level on a non-emitting node.
TOKEN = np.dtype(
    [
        ("cell", "u4"),
        ("stay", "f4"),
        ("pdf", "i4"),
        ("cost", "f4"),
        ("trace", "i4"),
        ("entered", "i4"),
        ("paid", "f4"),
        ("words", "u4"),
    ],
    align=True,
)
# The scalars that change as the search runs; a record array lets kernels write to them.
COUNTERS = np.dtype(
    [(name, np.int64) for name in ("frame", "tokens", "candidates", "non_emitting", "records")]
    + [("links", np.int64), ("limit", np.float64), ("total_cost", np.float64)]
)
_NEGLIGIBLE_COST = 12.0  # a token this far behind has no posterior worth computing
_HISTOGRAM_BINS = 256
_RECORDS = 1 << 18  # of a large graph, after which the dead ones are freed
_HASH = 0x9E3779B1
_AHEAD = 8  # tokens whose nodes are already on their way from memory
_CELLS_IN_A_LINE = 64 // NODE.itemsize  # of the cache
# An arc is not taken if it leaves a token this many times the beam's width behind.
_LENIENCE = 1.05
# With a lattice, what each of the last frames was like, to compare the words in them with:
# three log-likelihoods; then, from the caller, the mean log power and any embedding of the frame.
BEST, BEST_SILENCE, AVERAGE, LEVEL, EMBEDDING = range(5)
REMEMBERED_FRAMES = 1 << 14


class SearchState(NamedTuple):
    """The state of one search, with its scratch space."""

    counters: Array
    tokens: Array
    candidates: Array  # on the emitting nodes reached for the coming frame
    non_emitting: Array
    records: Array  # (capacity, 3)
    details: Array  # (capacity,) of DETAIL
    reference_scores: Array  # (REMEMBERED_FRAMES, 4 or more), a ring
    histogram: Array
    is_active: Array  # (pdfs,) which pdfs the coming frame needs scored
    active: Array  # room for a list of them
    loglikes: Array  # (pdfs,)
    posteriors: Array  # (pdfs,)


def new_search_state(graph: SearchGraph) -> SearchState:
    """Sized for the worst case. Memory that a search never reaches is never claimed."""
    nodes = graph.num_nodes + 1
    pdfs = len(graph.prepaid)
    records = graph.records_per_frame + min(nodes + (1 << 16), _RECORDS)
    return SearchState(
        counters=np.zeros(1, COUNTERS),
        tokens=np.empty(graph.most_tokens, TOKEN),
        candidates=np.empty(nodes, TOKEN),
        non_emitting=np.empty(nodes, TOKEN),
        records=np.empty((records, 3), np.int32),
        details=np.empty(records if graph.lattice_beam else 0, DETAIL),
        reference_scores=np.zeros((REMEMBERED_FRAMES if graph.lattice_beam else 0, 4), np.float32),
        histogram=np.empty(_HISTOGRAM_BINS, np.int32),
        is_active=np.empty(pdfs, np.bool_),
        active=np.empty(pdfs + 1, np.uint32),
        loglikes=np.empty(pdfs, np.float32),
        posteriors=np.empty(pdfs, np.float32),
    )


class _Way(NamedTuple):
    """A way into a node. The fields are a token's, and `word` is a label on its last arc."""

    cell: int
    cost: float
    trace: int
    entered: int
    paid: float
    words: Any
    word: Any


@scalar_kernel
def with_label(words: Any, word: Any) -> Any:
    """The hash of a token's labels after an arc with this one, which may be 0 for none."""
    return np.uint32((words + word) * _HASH) if word else words


@scalar_kernel
def add_record(
    graph: SearchGraph, state: SearchState, previous: int, what: Any, paid: float, cost: float
) -> int:
    count = state.counters[0]
    index = count.records
    record(state.records, np.uint64(index), previous, what, count.frame)
    if graph.lattice_beam:
        describe(state.details[np.uint64(index)], NO_RECORD, paid, count.total_cost + cost)
    count.records += 1
    return index


@scalar_kernel
def _take(graph: SearchGraph, state: SearchState, token: Any, way: _Way) -> None:
    token.cost = way.cost
    token.trace = way.trace
    token.entered = way.entered
    token.paid = way.paid
    token.words = way.words
    if way.word:
        token.trace = add_record(graph, state, way.trace, -way.word, f32(0), way.cost)


@scalar_kernel
def _merge_with_link(graph: SearchGraph, state: SearchState, token: Any, way: _Way) -> None:
    """Give the node to the cheaper of its token and this way, and keep the other as a link."""
    node = token.cell * (token.pdf >= 0)
    trace = way.trace
    if way.word:
        trace = add_record(graph, state, trace, -way.word, f32(0), way.cost)
    lost = trace, np.int32(node * way.entered), way.paid, way.cost
    won = token.trace, np.int32(node * token.entered), token.paid, token.cost
    if way.cost < token.cost:
        lost, won = won, lost
        token.cost = way.cost
        token.words = way.words
    link = add_record(graph, state, lost[0], lost[1], lost[2], lost[3])
    token.trace = add_record(graph, state, won[0], won[1], won[2], won[3])
    state.details[token.trace].link = link
    token.entered = 0
    token.paid = 0
    state.counters[0].links += 1


@scalar_kernel
def _offer(
    graph: SearchGraph, state: SearchState, table: Array, size: int, node: Any, way: _Way
) -> int:
    """Let a way compete for its node's place in the table, whose new size is returned."""
    if node.slot >= size or table[node.slot].cell != way.cell:
        node.slot = size
        token = table[node.slot]
        transition = node.kind >> ROLE_BITS
        emission = graph.emissions[np.uint32(max(transition, 0))]
        token.cell = way.cell
        token.stay = emission.stay
        token.pdf = emission.pdf if transition >= 0 else transition
        _take(graph, state, token, way)
        return size + 1
    token = table[node.slot]
    if (
        abs(way.cost - token.cost) < graph.lattice_beam
        and way.words != token.words
        and state.counters[0].links < graph.links_per_frame
    ):
        _merge_with_link(graph, state, token, way)
    elif way.cost < token.cost:
        _take(graph, state, token, way)
    return size


@scalar_kernel
def _follow_arcs(
    graph: SearchGraph,
    state: SearchState,
    token: Any,
    limit: float,
    candidates: int,
    non_emitting: int,
) -> tuple[int, int]:
    cell = token.cell
    before = token.cost
    trace = token.trace
    paid = token.paid
    words = token.words
    for index in range(cell + 1, cell + 1 + graph.nodes[cell].arcs):
        arc = graph.arcs[np.uint64(index)]
        cost = before + arc.cost
        if cost < limit:
            node = graph.nodes[arc.cell]
            after = with_label(words, arc.word)
            way = _Way(arc.cell, cost, trace, 1, paid + arc.cost, after, arc.word)
            if node.kind < 0:
                non_emitting = _offer(graph, state, state.non_emitting, non_emitting, node, way)
            else:
                candidates = _offer(graph, state, state.candidates, candidates, node, way)
    return candidates, non_emitting


@scalar_kernel
def _fetch_ahead(graph: SearchGraph, tokens: Array, index: int, last: int) -> None:
    """A later token's node with its first arcs, and where a nearer one's first arc leads."""
    cell = tokens[np.uint64(min(index + 2 * _AHEAD, last))].cell
    prefetch(graph.nodes, cell)
    prefetch(graph.nodes, cell + _CELLS_IN_A_LINE)
    cell = tokens[np.uint64(min(index + _AHEAD, last))].cell
    prefetch(graph.nodes, graph.arcs[np.uint64(min(cell + 1, len(graph.arcs) - 1))].cell)


@kernel
def expand(graph: SearchGraph, state: SearchState) -> None:
    """Move every token along its arcs, to find the candidates for the coming frame."""
    count = state.counters[0]
    tokens = count.tokens
    limit = f32(count.limit)
    count.links = 0
    candidates = non_emitting = 0 * tokens  # a bare 0 would compile the callees twice
    for i in range(tokens):
        _fetch_ahead(graph, state.tokens, i, tokens - 1)
        token = state.tokens[np.uint64(i)]
        node = graph.nodes[token.cell]
        cost = token.cost + token.stay
        none = np.int32(0)
        stay = _Way(token.cell, cost, token.trace, 0, f32(0), token.words, none)
        candidates = _offer(graph, state, state.candidates, candidates, node, stay)
        candidates, non_emitting = _follow_arcs(
            graph, state, token, limit, candidates, non_emitting
        )
    for level in range(1, graph.levels + 1):
        for i in range(non_emitting):
            token = state.non_emitting[i]
            if token.pdf == -level:
                candidates, non_emitting = _follow_arcs(
                    graph, state, token, limit, candidates, non_emitting
                )
    count.candidates = candidates
    count.non_emitting = non_emitting


@kernel
def find_active(state: SearchState) -> int:
    """List the candidates' pdfs in order, and return how many they are."""
    state.is_active[:] = False
    for i in range(state.counters[0].candidates):
        state.is_active[np.uint32(state.candidates[i].pdf)] = True
    count = 0
    for pdf in range(len(state.is_active)):
        state.active[count] = pdf
        count += state.is_active[pdf]
    return count


@kernel
def absorb(graph: SearchGraph, state: SearchState) -> None:
    """Add the frame's log-likelihoods to the candidates; those within the beam become tokens."""
    count = state.counters[0]
    candidates = state.candidates[: count.candidates]
    best = f32(3e38)
    for i in range(len(candidates)):
        candidate = candidates[i]
        candidate.cost -= state.loglikes[np.uint32(candidate.pdf)]
        best = min(best, candidate.cost)
    width = f32(graph.beam)
    if len(candidates) > graph.max_active:
        width = _narrowed(candidates, best, width, graph.max_active, state.histogram)
    tokens = np.uint64(0)
    records = np.uint64(count.records)
    frame = count.frame
    total = count.total_cost
    for i in range(len(candidates)):
        candidate = candidates[i]
        token = state.tokens[tokens]
        cost = candidate.cost - best
        kept = candidate.cost - best <= width
        # Written always and kept if need be, as branches here would be mispredicted often.
        record(state.records, records, candidate.trace, candidate.cell, frame)
        if graph.lattice_beam:
            unscored = candidate.cost + state.loglikes[np.uint32(candidate.pdf)]
            describe(state.details[records], NO_RECORD, candidate.paid, total + unscored)
        token.cell = candidate.cell
        token.stay = candidate.stay
        token.pdf = candidate.pdf
        token.cost = cost
        token.paid = 0
        token.words = candidate.words
        token.trace = candidate.trace + candidate.entered * (np.int64(records) - candidate.trace)
        records += np.uint64(kept * candidate.entered)
        tokens += np.uint64(kept)
    count.tokens = tokens
    count.records = records
    count.frame = frame + 1
    count.limit = width * _LENIENCE
    count.total_cost += best
    if graph.lattice_beam:
        measure_frame(graph, state, state.reference_scores[frame % REMEMBERED_FRAMES])


@scalar_kernel
def measure_frame(graph: SearchGraph, state: SearchState, out: Array) -> None:
    best = f32(-3e38)
    silence = f32(-3e38)
    total = f32(0)
    count = 0
    for pdf in range(len(state.loglikes)):
        if state.is_active[pdf]:
            best = max(best, state.loglikes[pdf])
            total = total + state.loglikes[pdf]
            count = count + 1
            if graph.is_silence[pdf]:
                silence = max(silence, state.loglikes[pdf])
    out[BEST] = best
    out[BEST_SILENCE] = max(silence, best - f32(20))
    out[AVERAGE] = total / count


@scalar_kernel
def _narrowed(candidates: Array, best: float, width: float, most: int, histogram: Array) -> float:
    """A beam width that keeps about `most` of the candidates."""
    bins = len(histogram)
    while True:
        histogram[:] = 0
        step = width / f32(bins)
        for i in range(len(candidates)):
            histogram[np.uint32(min((candidates[i].cost - best) / step, f32(bins - 1)))] += 1
        index = 0
        kept = histogram[0]
        while kept < most:
            index += 1
            kept += histogram[index]
        width = f32(index + 1) * step
        if index >= bins // 16 or step < 0.01:  # or else the bins were too coarse to tell
            return width


@kernel
def find_posteriors(graph: SearchGraph, state: SearchState, scale: float) -> None:
    """Each pdf's share of the tokens' probability, given the frames so far.

    A word's cost counts only once the word ends. Charged at its start, it would hand the first
    frames of every word to silence, and a tracker would learn them as noise.
    """
    state.posteriors[:] = 0
    tokens = state.tokens[: state.counters[0].tokens]
    best = f32(3e38)
    total = f32(0)
    for token in tokens:
        best = min(best, token.cost - graph.prepaid[np.uint32(token.pdf)])
    for token in tokens:
        pdf = np.uint32(token.pdf)
        cost = (token.cost - graph.prepaid[pdf] - best) * f32(scale)
        if cost < _NEGLIGIBLE_COST:
            share = fast_exp(-cost)
            state.posteriors[pdf] += share
            total += share
    for index in range(len(state.posteriors)):
        state.posteriors[index] /= total


@scalar_kernel
def has_room(graph: SearchGraph, state: SearchState) -> bool:
    return state.counters[0].records + graph.records_per_frame < len(state.records)


@template
def drive(
    graph: SearchGraph,
    state: SearchState,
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
    while t < end and has_room(graph, state):
        expand(graph, state)
        active = state.active[: find_active(state)]
        score(method, block, t, active, state.loglikes)
        absorb(graph, state)
        if scale:
            find_posteriors(graph, state, scale)
            update(method, block, t, active, state.posteriors)
        t += 1
    return t


@scalar_kernel
def no_update(method: Any, block: Any, t: int, active: Array, posteriors: Array) -> None:
    pass


@kernel
def fill_recent_pdfs(
    graph: SearchGraph, state: SearchState, trace: int, settled: Array, pdfs: Array
) -> None:
    """The pdfs of the last frames on the path to `trace`. `settled` is its earlier history."""
    records = state.records
    entry = len(settled) - 1
    for back in range(1, len(pdfs) + 1):
        frame = state.counters[0].frame - back
        while trace != NO_RECORD and (records[trace, WHAT] <= 0 or records[trace, FRAME] > frame):
            trace = records[trace, PREVIOUS]
        while entry > 0 and settled[entry, FRAME] > frame:
            entry -= 1
        node = settled[entry, WHAT] if trace == NO_RECORD else records[trace, WHAT]
        pdfs[-back] = graph.emissions[graph.nodes[node].kind >> ROLE_BITS].pdf
