"""The acoustic model: left-to-right HMMs with diagonal Gaussian mixtures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.features.frames import FeatureSpec
from noisecomp.features.mel import Analyser, analyser
from noisecomp.model.gaussians import Mixtures


@dataclass(frozen=True)
class Topology:
    """The units (phones or whole words) and how many states each has."""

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
    def is_silence(self) -> Array:
        return np.repeat([unit in self.silences for unit in self.units], self.lengths)


@dataclass(frozen=True, eq=False)
class AcousticModel:
    """M Gaussians for each of S states, in D dimensions and B mel bands.

    States come last so that loops over them are long and contiguous. A state with fewer than M
    Gaussians gives the rest zero weight. Flattened, Gaussian m of state s has index m·S + s.
    """

    features: FeatureSpec
    topology: Topology
    self_loops: Array  # (S,) probability of staying
    weights: Array  # (M, S)
    means: Array  # (D, M, S)
    variances: Array  # (D, M, S)
    logmel_means: Array  # (B, M, S), of the frames that each Gaussian explains
    logmel_variances: Array  # (B, M, S)
    occupancy: Array  # (S,) training frames

    @property
    def analyser(self) -> Analyser:
        return analyser(self.features.options)

    @cached_property
    def mixtures(self) -> Mixtures:
        return Mixtures(self.weights, self.means, self.variances)

    @cached_property
    def clean_logmel(self) -> Array:
        """(B, M·S): x in the docs, the log-mel spectrum that each static mean stands for."""
        inverse_dct = self.analyser.inverse_dct
        return dense(
            inverse_dct @ self.means[: inverse_dct.shape[1]].reshape(-1, self.weights.size)
        )

    @cached_property
    def background(self) -> Array:
        """The statics of the most used silence Gaussian, normalised as the features are."""
        share = self.weights * self.occupancy
        mixture, state = np.unravel_index(
            np.argmax((share + 1) * self.topology.is_silence), share.shape
        )
        spec = self.features
        if spec.static_c0:
            return dense(self.means[: spec.options.dim, mixture, state])
        logmel = self.logmel_means[:, mixture, state]
        if spec.cms:
            logmel = logmel - np.einsum("bms,ms->b", self.logmel_means, share / share.sum())
        others = self.means[: spec.options.dim - 1, mixture, state]
        return dense(np.insert(others, spec.c0_column, self.analyser.dct[0] @ logmel))
