"""A graph with a model's transitions and the search weights applied, packed for the search."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecomp.arrays import Array, dense, f32
from noisecomp.graph.graph import NOT_FINAL, START, Graph, GraphArrays
from noisecomp.hmm.model import Hmm
from noisecomp.hmm.topology import WORD_BEGINS
from noisecomp.io.config import within
from noisecomp.kernels.compiled import kernel

OPEN_BEAM = 1e20
IMPOSSIBLE = f32(1e30)
_MOST_LINKS = 1 << 15
# A search graph is one array of cells, in which each node is followed by its arcs. In a large graph
# the search mostly waits for memory, and this way a token finds all that it needs in one place.
# From here on a node is known by its cell. `kind` holds its role, and above that its transition or,
# for a non-emitting node, minus its level. `slot` is scratch for search.expand, which checks it
# before use, so searches can share one.
NODE = np.dtype([("kind", "i4"), ("arcs", "u4"), ("slot", "u4")], True)
WEIGHED_ARC = np.dtype([("cell", "u4"), ("cost", "f4"), ("word", "i4")], True)
EMISSION = np.dtype([("pdf", "i4"), ("stay", "f4")], True)
ROLE_BITS = 2
ROLE_MASK = 3


@dataclass(frozen=True)
class SearchOptions:
    """All in units of acoustic log-likelihood: Kaldi's beam 16 at scale 0.1 is 160 here."""

    beam: float = within(1, OPEN_BEAM, default=200.0)
    max_active: int = within(1, 2**31, default=7000)
    lm_weight: float = within(0, 1000, default=1.0)
    word_penalty: float = within(-1000, 10000, default=0.0)
    transition_weight: float = within(0, 1000, default=1.0)
    lattice_beam: float = within(0, 10000, default=0.0)  # 0 for no lattice and no confidences
    half_steps: bool = False  # for a network whose frames last two of the HMM's; see half_step.py


class SearchGraph(NamedTuple):
    nodes: Array  # the cells as NODE
    arcs: Array  # and as WEIGHED_ARC
    num_nodes: int
    emissions: Array  # (transitions,) of EMISSION
    final_cells: Array  # in order
    final_costs: Array  # not weighed
    prepaid: Array  # (pdfs,) the word cost that a token in this pdf has already paid
    levels: int
    records_per_frame: int  # at most
    beam: float
    max_active: int
    lattice_beam: float
    links_per_frame: int  # at most
    half_steps: bool
    most_tokens: int
    is_silence: Array  # (pdfs,)


class _Costs(NamedTuple):
    leave: Array  # (transitions,)
    lm_weight: float
    word_penalty: float


def stay_costs(hmm: Hmm, options: SearchOptions) -> Array:
    """(transitions,) of taking each self-loop."""
    return -options.transition_weight * np.log(hmm.self_loops)


def leave_costs(hmm: Hmm, options: SearchOptions) -> Array:
    """(transitions,) of leaving each state."""
    return dense(-options.transition_weight * np.log(1 - hmm.self_loops))


def build_search_graph(graph: Graph, hmm: Hmm, options: SearchOptions) -> SearchGraph:
    """The graph is read a run at a time, so that only the cells need room."""
    arrays = graph.arrays
    cells = np.zeros(len(arrays.level) + len(arrays.cost), NODE)
    emissions = np.empty(len(hmm.self_loops), EMISSION)
    emissions["pdf"] = hmm.tree.pdf
    emissions["stay"] = stay_costs(hmm, options)
    costs = _Costs(leave_costs(hmm, options), float(options.lm_weight), float(options.word_penalty))
    first_arcs = arrays.first_arc[:]
    roles = arrays.role[:]
    arcs = cells.view(WEIGHED_ARC)
    final_cells = []
    final_costs = []
    labels = 0
    levels = 0
    for begin, run in arrays.runs():
        _pack(run, begin, first_arcs, roles, costs, cells, arcs)
        ends = np.flatnonzero(run.final < NOT_FINAL / 2)
        final_cells.append(begin + ends + run.first_arc[ends])
        final_costs.append(run.final[ends])
        labels = labels + int(np.count_nonzero(run.word))
        levels = max(levels, int(run.level.max()))
    links = min(len(cells), _MOST_LINKS) if options.lattice_beam else 0
    most_tokens = 1 + (len(cells) if options.half_steps else len(roles))
    packed = SearchGraph(
        nodes=cells,
        arcs=arcs,
        num_nodes=len(roles),
        emissions=emissions,
        final_cells=np.concatenate(final_cells),
        final_costs=np.concatenate(final_costs),
        prepaid=dense(options.word_penalty * ~hmm.is_silence),
        levels=levels,
        records_per_frame=labels + most_tokens + 2 * links,
        beam=float(options.beam),
        max_active=options.max_active,
        lattice_beam=f32(options.lattice_beam),
        links_per_frame=links,
        half_steps=options.half_steps,
        most_tokens=most_tokens,
        is_silence=hmm.is_silence,
    )
    if hmm.branches is not None:
        # As in Kaldi, the choice among branches is weighed like the language model.
        choices = dense(-options.lm_weight * np.log(np.maximum(hmm.branches, 1e-30)))
        state = hmm.tree.state
        _add_branches(packed, choices, hmm.topology.ways[state], hmm.topology.position[state])
    return packed


def roles_at(graph: SearchGraph, cells: Array) -> Array:
    return graph.nodes["kind"][cells] & ROLE_MASK


def transitions_at(graph: SearchGraph, cells: Array) -> Array:
    """Of emitting nodes."""
    return graph.nodes["kind"][cells] >> ROLE_BITS


def final_costs_at(graph: SearchGraph, cells: Array) -> Array:
    """NOT_FINAL where the graph cannot end."""
    if not len(graph.final_cells):
        return dense(np.full(len(cells), NOT_FINAL))
    places = np.searchsorted(graph.final_cells[:-1], cells)
    return np.where(graph.final_cells[places] == cells, graph.final_costs[places], NOT_FINAL)


def may_end(graph: SearchGraph, cell: int) -> bool:
    """Whether the grammar can end from here without another word."""
    seen = {cell}
    waiting = [cell]
    while waiting:
        if final_costs_at(graph, np.array([cell := waiting.pop()]))[0] < NOT_FINAL / 2:
            return True
        arcs = graph.arcs[cell + 1 : cell + 1 + graph.nodes["arcs"][cell]]
        onward = arcs["cell"][(roles_at(graph, arcs["cell"]) != WORD_BEGINS) & (arcs["word"] == 0)]
        waiting += (fresh := set(onward.tolist()) - seen)
        seen |= fresh
    return False


@kernel
def _pack(
    run: GraphArrays,
    begin: int,
    first_arcs: Array,
    roles: Array,
    costs: _Costs,
    nodes: Array,
    arcs: Array,
) -> None:
    """`first_arcs` and `roles` are the whole graph's. Node n goes in cell n + first_arcs[n]."""
    for index in range(len(run.level)):
        cell = begin + index + run.first_arc[index]
        level = np.int32(run.level[index])
        node = nodes[cell]
        transition = np.int32(run.transition[index])
        node.kind = (-level if level else transition) << ROLE_BITS | run.role[index]
        node.arcs = run.first_arc[index + 1] - run.first_arc[index]
        leaving = 0.0
        if level == 0 and cell != START:
            leaving = costs.leave[transition]
        for number in range(node.arcs):
            a = np.int64(run.first_arc[index] - run.first_arc[0]) + number
            arc = arcs[cell + 1 + number]
            target = run.target[a]
            arc.cell = target + first_arcs[target]
            arc.word = run.word[a]
            begins_word = roles[target] == WORD_BEGINS
            arc.cost = leaving + costs.lm_weight * run.cost[a] + costs.word_penalty * begins_word


@kernel
def _add_branches(graph: SearchGraph, costs: Array, ways: Array, position: Array) -> None:
    cell = START + 1 + graph.nodes[START].arcs
    while cell < len(graph.nodes):
        transition = graph.nodes[cell].kind >> ROLE_BITS
        end = cell + 1 + graph.nodes[cell].arcs
        if transition >= 0 and ways[transition]:
            for index in range(cell + 1, end):
                target = graph.nodes[graph.arcs[index].cell].kind >> ROLE_BITS
                graph.arcs[index].cost += costs[transition, position[target] if target >= 0 else 0]
        cell = end
