"""The second half of a network's frame.

A network gives a frame every 20 ms, and an HMM's states are learnt at 10 ms. The search merges and
prunes its tokens once for each of the network's frames. But fast speech has many states that last
only half of one, and a search that could not follow them made half as many errors again. So between
two whole steps each token stays in its place, and a good one also sends copies to its next states.
"""

from typing import Any

import numpy as np

from noisecomp.arrays import f32
from noisecomp.decoder.search import (
    REMEMBERED_FRAMES,
    SearchState,
    add_record,
    measure_frame,
    with_label,
)
from noisecomp.decoder.search_graph import ROLE_BITS, SearchGraph
from noisecomp.kernels.compiled import kernel, scalar_kernel

_MOVING_SHARE = 0.85  # of the beam, within which tokens move


@kernel
def half_step(graph: SearchGraph, state: SearchState) -> None:
    """In place of `expand` and `absorb`, with the frame's log-likelihoods in `state`."""
    count = state.counters[0]
    staying = state.tokens[: count.tokens]
    best = f32(3e38)
    for token in staying:
        best = min(best, _after_staying(state, token))
    width = f32(_MOVING_SHARE * count.limit)
    for token in staying:
        if token.cost < width:
            _send_copies(graph, state, token, best, width)
        token.cost = _after_staying(state, token) - best
    count.total_cost += best
    if graph.lattice_beam:
        measure_frame(graph, state, state.reference_scores[count.frame % REMEMBERED_FRAMES])
    count.frame += 1


@scalar_kernel
def _after_staying(state: SearchState, token: Any) -> float:
    return token.cost + token.stay - state.loglikes[np.uint32(token.pdf)]


@scalar_kernel
def _send_copies(
    graph: SearchGraph, state: SearchState, token: Any, best: float, width: float
) -> None:
    """A way through a non-emitting node waits for the next whole step."""
    count = state.counters[0]
    for index in range(token.cell + 1, token.cell + 1 + graph.nodes[token.cell].arcs):
        arc = graph.arcs[np.uint64(index)]
        kind = graph.nodes[arc.cell].kind
        if kind < 0:
            continue
        emission = graph.emissions[np.uint32(kind >> ROLE_BITS)]
        unscored = token.cost + arc.cost
        cost = unscored - state.loglikes[np.uint32(emission.pdf)] - best
        if cost >= width:
            continue
        trace = token.trace
        if arc.word:
            trace = add_record(graph, state, trace, -arc.word, f32(0), unscored)
        copy = state.tokens[np.uint64(count.tokens)]
        count.tokens += 1
        copy.cell = arc.cell
        copy.stay = emission.stay
        copy.pdf = emission.pdf
        copy.cost = cost
        copy.trace = add_record(graph, state, trace, arc.cell, arc.cost, unscored)
        copy.paid = 0
        copy.words = with_label(token.words, arc.word)
