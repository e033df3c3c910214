"""The HMM: what every acoustic model shares with the graph and the search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisecomp.arrays import Array
from noisecomp.hmm.topology import Topology
from noisecomp.hmm.tree import Tree


@dataclass(frozen=True, eq=False)
class Hmm:
    topology: Topology
    tree: Tree
    self_loops: Array  # (transitions,) the probability of staying for another frame
    seconds_per_frame: float
    # Only where units branch. (transitions, positions): given that a state is left, the probability
    # of each position in its unit. Position 0 is the beginning of the next unit.
    branches: Array | None = None

    @cached_property
    def is_silence(self) -> Array:
        """(pdfs,)"""
        return np.bincount(self.tree.pdf, self.topology.is_silence[self.tree.state]) > 0

    def frames(self, seconds: float) -> int:
        return max(round(seconds / self.seconds_per_frame), 1)
