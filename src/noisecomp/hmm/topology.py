"""The units that speech is made of, their HMM states, and labels that place a unit in a word."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from noisecomp.arrays import Array

# What entering a unit means for the words.
CONTINUES, WORD_BEGINS, PAUSE_BEGINS = range(3)
ROLES = 3
# Speech never begins a pause, so in a graph of units that role marks a later piece of a word. It
# is a word to the search, and the inside of one to the tree.
PIECE_BEGINS = PAUSE_BEGINS


def unit_label(unit: Any, role: Any) -> Any:
    """A unit in a role, as graphs and alignments name it. Label 0 is no unit."""
    return 1 + ROLES * unit + role


def split_labels(labels: Array) -> tuple[Array, Array]:
    """Units and roles."""
    return np.divmod(labels - 1, ROLES)


EDGE = unit_label(0, PAUSE_BEGINS)  # beyond an utterance's ends lies the first unit, silence


@dataclass(frozen=True)
class Topology:
    """The units (phones or whole words) and how many left-to-right states each has."""

    units: list[str]
    lengths: list[int]
    silences: list[str]
    whole_word: bool

    @cached_property
    def first_state(self) -> Array:
        """(units + 1,): unit u owns the states from first_state[u] to first_state[u + 1]."""
        return np.cumsum([0, *self.lengths])

    @property
    def num_states(self) -> int:
        return int(self.first_state[-1])

    @cached_property
    def unit_of_state(self) -> Array:
        return np.repeat(np.arange(len(self.units)), self.lengths)

    @cached_property
    def is_silence(self) -> Array:
        """(states,)"""
        return np.repeat([unit in self.silences for unit in self.units], self.lengths)
