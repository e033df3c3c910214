"""A graph with a model's transitions and the search weights applied, packed for the search."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecomp.arrays import Array, dense, f32
from noisecomp.graph.graph import START, Graph, GraphArrays
from noisecomp.hmm.model import Hmm
from noisecomp.hmm.topology import WORD_BEGINS
from noisecomp.io.config import within
from noisecomp.kernels.compiled import kernel

OPEN_BEAM = 1e20
IMPOSSIBLE = f32(1e30)
_MOST_LINKS = 1 << 15
# A search graph is one array of cells, in which each node is followed by its arcs. In a large graph
# the search mostly waits for memory, and this way a token finds all that it needs in one place.
# `pdf` is minus the level of a non-emitting node. `slot` is scratch for search.expand, which checks
# it before use, so searches can share one.
NODE = np.dtype([("pdf", "i4"), ("stay", "f4"), ("arcs", "u4"), ("slot", "u4")], True)
WEIGHED_ARC = np.dtype([("cell", "u4"), ("node", "u4"), ("cost", "f4"), ("word", "i4")], True)


@dataclass(frozen=True)
class SearchOptions:
    """All in units of acoustic log-likelihood: Kaldi's beam 16 at scale 0.1 is 160 here."""

    beam: float = within(1, OPEN_BEAM, default=200.0)
    max_active: int = within(1, 2**31, default=7000)
    lm_weight: float = within(0, 1000, default=1.0)
    word_penalty: float = within(-1000, 10000, default=0.0)
    transition_weight: float = within(0, 1000, default=1.0)
    lattice_beam: float = within(0, 10000, default=0.0)  # 0 for no lattice and no confidences


class SearchGraph(NamedTuple):
    nodes: Array  # the cells as NODE
    arcs: Array  # and as WEIGHED_ARC
    first_arc: Array  # the graph's: node n is in cell n + first_arc[n]
    prepaid: Array  # (pdfs,) the word cost that a token in this pdf has already paid
    levels: int
    records_per_frame: int  # at most
    beam: float
    max_active: int
    lattice_beam: float
    links_per_frame: int  # at most
    is_silence: Array  # (pdfs,)


def build_search_graph(graph: Graph, hmm: Hmm, options: SearchOptions) -> SearchGraph:
    arrays, loops = graph.arrays, hmm.self_loops
    cells = np.zeros(len(arrays.level) + len(arrays.cost), NODE)
    links = min(len(cells), _MOST_LINKS) if options.lattice_beam else 0
    packed = SearchGraph(
        nodes=cells,
        arcs=cells.view(WEIGHED_ARC),
        first_arc=arrays.first_arc,
        prepaid=dense(options.word_penalty * ~hmm.is_silence),
        levels=int(arrays.level.max()),
        records_per_frame=int(np.count_nonzero(arrays.word)) + len(arrays.first_arc) + 2 * links,
        beam=float(options.beam),
        max_active=options.max_active,
        lattice_beam=f32(options.lattice_beam),
        links_per_frame=links,
        is_silence=hmm.is_silence,
    )
    stay, leave = (dense(-options.transition_weight * np.log(p)) for p in (loops, 1 - loops))
    weights = float(options.lm_weight), float(options.word_penalty)
    _weigh(arrays, hmm.tree.pdf, stay, leave, weights, packed)
    if hmm.branches is not None:
        # As in Kaldi, the choice among branches is weighed like the language model.
        costs = dense(-options.lm_weight * np.log(np.maximum(hmm.branches, 1e-30)))
        state = hmm.tree.state
        _add_branches(arrays, costs, hmm.topology.ways[state], hmm.topology.position[state], packed)
    return packed


@kernel
def _weigh(
    graph: GraphArrays,
    pdfs: Array,
    stay: Array,
    leave: Array,
    weights: tuple[float, float],
    out: SearchGraph,
) -> None:
    lm_weight, word_penalty = weights
    for index in range(len(graph.transition)):
        node = out.nodes[index + graph.first_arc[index]]
        transition = graph.transition[index]
        leaving = 0.0
        node.pdf, node.stay = -np.int32(graph.level[index]), IMPOSSIBLE
        if graph.level[index] == 0 and index != START:
            node.pdf, node.stay, leaving = pdfs[transition], stay[transition], leave[transition]
        node.arcs = graph.first_arc[index + 1] - graph.first_arc[index]
        for a in range(graph.first_arc[index], graph.first_arc[index + 1]):
            arc, target = out.arcs[index + 1 + a], graph.target[a]
            arc.cell, arc.node, arc.word = target + graph.first_arc[target], target, graph.word[a]
            begins_word = graph.role[target] == WORD_BEGINS
            arc.cost = leaving + lm_weight * graph.cost[a] + word_penalty * begins_word


@kernel
def _add_branches(
    graph: GraphArrays, costs: Array, ways: Array, position: Array, out: SearchGraph
) -> None:
    for index in range(START + 1, len(graph.transition)):
        transition = graph.transition[index]
        if graph.level[index] == 0 and ways[transition]:
            for a in range(graph.first_arc[index], graph.first_arc[index + 1]):
                target = graph.target[a]
                place = position[graph.transition[target]] * (graph.level[target] == 0)
                out.arcs[index + 1 + a].cost += costs[transition, place]
