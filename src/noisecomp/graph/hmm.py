"""Decoding graphs: a graph of units, with each unit replaced by its chain of HMM states."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecomp.arrays import Array
from noisecomp.compiled import allocating_kernel
from noisecomp.errors import NoisecompError
from noisecomp.model.acoustic import Topology

START = 0  # the node that holds the token before the first frame
NOT_FINAL = 1e30
# What entering a unit means for word times.
CONTINUES, WORD_BEGINS, PAUSE_BEGINS = range(3)
ROLES = 3


def unit_label(unit: int, role: int) -> int:
    """The input label of a unit graph's arc. Label 0 consumes nothing."""
    return 1 + ROLES * unit + role


class GraphArrays(NamedTuple):
    """N nodes and A arcs; a node's arcs run from first_arc[node] to first_arc[node + 1]."""

    state: Array  # (N,) the HMM state of an emitting node
    level: Array  # (N,) 0 for an emitting node; a junction is above all that lead to it
    role: Array  # (N,)
    final: Array  # (N,)
    first_arc: Array  # (N + 1,)
    target: Array  # (A,)
    cost: Array  # (A,) from the lexicon and the language model
    word: Array  # (A,) 0 for none


@dataclass(frozen=True, eq=False)
class Graph:
    """It holds no transition probabilities, so it serves every model of the same topology."""

    arrays: GraphArrays
    words: list[str]


def expand_units(arcs: Array, final: Array, topology: Topology, words: list[str]) -> Graph:
    """From arcs (A, 5) of (source, destination, label, word, cost) and final costs (states,).

    State 0 is the start. Arcs with one label and one destination share a chain of nodes.
    """
    arrays = GraphArrays(*_expand(arcs, final, topology.first_state))
    if arrays.level.max() == 255:
        raise NoisecompError("the grammar has a loop that consumes no word; remove it from G.fst")
    return Graph(arrays, words)


@allocating_kernel
def _expand(arcs: Array, unit_final: Array, first_state: Array) -> tuple[Array, ...]:
    junctions = len(unit_final)
    entry = np.empty(len(arcs), np.int64)  # the node that each arc leads to
    chain_of = {np.int64(-1): np.int64(0)}
    nodes = np.int64(1 + junctions)
    for a in range(len(arcs)):
        label, entry[a] = np.int64(arcs[a, 2]), 1 + np.int64(arcs[a, 1])
        if label:
            key = label * (junctions + 1) + entry[a]
            if key not in chain_of:
                chain_of[key] = nodes
                nodes += first_state[(label - 1) // ROLES + 1] - first_state[(label - 1) // ROLES]
            entry[a] = chain_of[key]

    state, role = np.zeros(nodes, np.uint32), np.zeros(nodes, np.uint8)
    onward, back = np.zeros(nodes, np.uint32), np.zeros(nodes, np.uint32)
    onward[START] = 1
    for a in range(len(arcs)):
        label = np.int64(arcs[a, 2]) - 1
        if label >= 0:
            node = entry[a]
            role[node] = label % ROLES
            for hmm_state in range(first_state[label // ROLES], first_state[label // ROLES + 1]):
                state[node], onward[node] = hmm_state, node + 1
                node += 1
            onward[node - 1] = 1 + np.int64(arcs[a, 1])
            if label % ROLES == PAUSE_BEGINS and node - 1 > entry[a]:
                back[node - 1] = entry[a]  # a long pause may go round again

    first_arc = np.zeros(nodes + 1, np.uint32)
    for a in range(len(arcs)):
        first_arc[2 + np.int64(arcs[a, 0])] += 1
    for node in range(nodes):
        first_arc[node + 1] += first_arc[node] + (onward[node] > 0) + (back[node] > 0)
    target, word = np.zeros(first_arc[nodes], np.uint32), np.zeros(first_arc[nodes], np.int32)
    cost, free = np.zeros(first_arc[nodes], np.float32), first_arc.copy()
    for node in range(nodes):
        if onward[node]:
            target[first_arc[node]] = onward[node]
        if back[node]:
            target[first_arc[node] + 1] = back[node]
    for a in range(len(arcs)):
        source = 1 + np.int64(arcs[a, 0])
        target[free[source]], word[free[source]], cost[free[source]] = (
            entry[a],
            arcs[a, 3],
            arcs[a, 4],
        )
        free[source] += 1

    level, final = np.zeros(nodes, np.uint8), np.full(nodes, NOT_FINAL, np.float32)
    for junction in range(junctions):
        level[1 + junction], final[1 + junction] = 1, unit_final[junction]
    changed = True
    while changed:
        changed = False
        for a in range(len(arcs)):
            above = min(level[1 + np.int64(arcs[a, 0])] + 1, 255)
            if arcs[a, 2] == 0 and level[entry[a]] < above:
                level[entry[a]], changed = above, True
    return state, level, role, final, first_arc, target, cost, word
