"""The acoustic model: left-to-right HMMs whose states a tree ties to Gaussian mixtures."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.features.frames import FeatureSpec
from noisecomp.features.mel import Analyser, analyser
from noisecomp.model.gaussians import Gaussians
from noisecomp.model.topology import Topology
from noisecomp.model.tree import Tree
from noisecomp.noise.prior import SpeechPrior


@dataclass(frozen=True, eq=False)
class AcousticModel:
    """N transitions, P pdfs and G Gaussians."""

    features: FeatureSpec
    topology: Topology
    tree: Tree
    gaussians: Gaussians
    self_loops: Array  # (N,) probability of staying
    visits: Array  # (N,) training frames
    # After speaker-adaptive training `gaussians` expect transformed features. These are the same
    # Gaussians as they lie among the features of speakers who have no transform yet.
    unadapted: Gaussians | None = None
    prior: SpeechPrior | None = None  # of its training speech, to learn noises with

    @property
    def analyser(self) -> Analyser:
        return analyser(self.features.options)

    @cached_property
    def speaker_independent(self) -> "AcousticModel":
        if self.unadapted is None:
            return self
        return dataclasses.replace(self, gaussians=self.unadapted, unadapted=None)

    def with_gaussians(self, **changes: Array) -> "AcousticModel":
        parts = {name: dense(values) for name, values in changes.items()}
        return dataclasses.replace(self, gaussians=dataclasses.replace(self.gaussians, **parts))

    @cached_property
    def occupancy(self) -> Array:
        """(P,) training frames."""
        return dense(np.bincount(self.tree.pdf, self.visits))

    @cached_property
    def is_silence(self) -> Array:
        """(P,)"""
        return np.bincount(self.tree.pdf, self.topology.is_silence[self.tree.state]) > 0

    @cached_property
    def silent_gaussians(self) -> Array:
        return self.is_silence[self.gaussians.pdf]

    @cached_property
    def usage(self) -> Array:
        """(G,): about how many training frames each Gaussian explains, and never none."""
        return self.gaussians.weights * (self.occupancy + 1)[self.gaussians.pdf]

    @cached_property
    def clean_logmel(self) -> Array:
        """(G, B): x in the docs, the log-mel spectrum that each static mean stands for."""
        inverse_dct = self.analyser.inverse_dct
        return dense(self.gaussians.means[:, : inverse_dct.shape[1]] @ inverse_dct.T)

    @cached_property
    def background(self) -> Array:
        """The statics of the most used silence Gaussian, normalised as the features are."""
        spec, gaussians = self.features, self.speaker_independent.gaussians
        chosen = np.argmax(self.usage * self.silent_gaussians)
        if spec.static_c0 and spec.projection is None:
            return dense(gaussians.means[chosen, : spec.options.dim])
        logmel = gaussians.logmel_means
        statics = self.analyser.statics(logmel, np.exp(logmel).sum(axis=1))
        quiet = statics[chosen]
        if spec.cms:
            mean = np.average(statics, 0, self.usage)
            spread = np.sqrt(np.average((statics - mean) ** 2, 0, self.usage) + 1e-6)
            quiet = (quiet - mean) / (spread if spec.cms.variance else 1)
        if spec.projection is not None:
            return dense(quiet)
        others = gaussians.means[chosen, : spec.options.dim - 1]
        return dense(np.insert(others, spec.c0_column, quiet[spec.c0_column]))
